"""A learner in NumPy: the cross-entropy method finds a linear score for hosts, and it is tried on other seeds."""

import gymnasium
import numpy as np
from numpy.typing import NDArray

import nephos

hosts = [{"count": 3, "cores": 8, "mips": mips} for mips in (500, 2000, 1000)]
jobs = {
    "count": 100,
    "interarrival_s": {"type": "exponential", "mean": 10},
    "runtime_s": {"type": "exponential", "mean": 100},
    "cores": {"type": "uniform", "min": 1, "max": 6},
}
scenario = {"datacenters": [{"hosts": hosts}], "workloads": [{"type": "jobs", "generate": jobs}]}
env = gymnasium.make("nephos/Placement-v0", scenario=scenario, reward="mean_turnaround_s")
features = [env.get_wrapper_attr("columns").index(name) for name in ("mips", "free_cores")]
action_masks = env.get_wrapper_attr("action_masks")


def act(weights: NDArray[np.float64], observation: NDArray[np.float32], mask: NDArray[np.bool_]) -> int:
    scores = observation[:, features] / [1000, 8] @ weights
    return int(np.where(mask, scores, -np.inf).argmax())


def play(weights: NDArray[np.float64], seed: int) -> float:
    (observation, _), total, is_over = env.reset(seed=seed), 0.0, False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(act(weights, observation, action_masks()))
        total += float(reward)
    return total


draws, mean, spread = np.random.default_rng(0), np.zeros(2), np.ones(2)
for generation in range(6):
    candidates = draws.normal(mean, spread, (16, 2))
    best = candidates[np.argsort([play(weights, generation) for weights in candidates])[-4:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05

study = nephos.evaluate(env, lambda observation, mask: act(mean, observation, mask), seeds=range(1000, 1020))
print(study)
