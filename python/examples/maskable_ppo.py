"""MaskablePPO learns the order of a queue. It needs `pip install sb3-contrib`, and takes some minutes."""

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.wrappers import TransformObservation, TransformReward
from sb3_contrib import MaskablePPO

import nephos

jobs = {
    "count": 256,
    "interarrival_s": {"type": "exponential", "mean": 30},
    "runtime_s": {"type": "exponential", "mean": 100},
    "cores": {"type": "uniform", "min": 1, "max": 16},
}
scenario = {"datacenters": [{"hosts": [{"cores": 32}]}], "workloads": [{"type": "jobs", "generate": jobs}]}
plain = gymnasium.make("nephos/Queue-v0", scenario=scenario, window=8, reward="mean_bounded_slowdown")
# Observations are in their own units, and a network wants numbers near 1.
space = Box(-50, 50, plain.observation_space.shape)
scaled = TransformObservation(plain, lambda values: np.arcsinh(values) / 4, space)
env = TransformReward(scaled, lambda reward: 10 * float(reward))

model = MaskablePPO("MlpPolicy", env, seed=1, batch_size=256).learn(200_000)
print(nephos.evaluate(env, lambda values, mask: model.predict(values, action_masks=mask, deterministic=True)[0]))
