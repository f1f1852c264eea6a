"""An agent beside the built-in policies, on the same episodes."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .analysis import Analysis, Experiment, TableAnalyser, runs_frame
from .documents import Encoder, load
from .environments import Environment
from .errors import RunError
from .progress import Progress, watching

_ON_A_QUEUE = "fn scale(pool) { if pool.queue_length == 0 { -1 } else if pool.queue_length > pool.starting { 1 } }"
_BUILT_IN: dict[str, dict[str, Any]] = {
    "placement": {name: {"type": name} for name in ("first_fit", "best_fit", "worst_fit", "round_robin", "random")},
    "queue": {name: {"type": name} for name in ("fifo", "smallest_first", "easy", "conservative")}
    | {"easy, shortest first": {"type": "easy", "order": "shortest_estimate"}},
    "autoscale": {
        "as given": None,
        "on a queue": {"type": "script", "source": _ON_A_QUEUE},
        "never": {"type": "script", "source": "fn scale(pool) { 0 }"},
    },
}


def evaluate(
    env: gymnasium.Env[Any, Any],
    agent: Callable[[Any, NDArray[np.bool_]], Any],
    seeds: Iterable[int] = range(1000, 1030),
    *,
    against: Mapping[str, object] | None = None,
    progress: Progress = None,
) -> Experiment:
    """Plays an episode for each seed with `agent(observation, mask)`, and again with each built-in policy.

    `against` names other policies, as a scenario gives them; `None` is the scenario's own. The factor is `policy`.
    The analysis is of the reward's metric or, if it has several, of the `reward` itself.
    """
    own = env.unwrapped
    if not isinstance(own, Environment):
        raise TypeError("expected one of Nephos's environments, and not a vector of them")
    policies, seeds = dict(_BUILT_IN[own.decision] if against is None else against), [int(seed) for seed in seeds]
    if "agent" in policies or not seeds or len(set(seeds)) < len(seeds):
        raise ValueError("`seeds` must be one or more different seeds, and no policy may be named `agent`")
    asked, seeds = len(seeds), [seed for seed in seeds if own._setup.has_decisions(seed)]
    if not seeds:
        raise RunError("none of these episodes has a decision for the agent")
    encoder = Encoder()
    encoder.policies = dict(own._policies)
    texts = [None if policy is None else json.dumps(load(encoder.plain(policy))[0]) for policy in policies.values()]
    runs = []
    with watching(progress) as watch:
        for replication, seed in enumerate(seeds):
            endings = [json.loads(own._setup.baseline(text, encoder.policies, seed)) for text in texts]
            for cell, ending in enumerate([_play(env, own, agent, seed), *endings]):
                runs.append({**ending, "cell": cell, "replication": replication, "status": "succeeded", "error": None})
            watch((replication + 1) / len(seeds))
    runs.sort(key=lambda run: run["cell"])
    frame = runs_frame([{"policy": name} for name in ("agent", *policies)], runs).copy()
    weights = own._setup.weights
    frame["reward"] = sum(weight * frame[metric] for metric, weight in weights)
    own_analysis = {"factors": ["policy"], "metric": "reward", "better": "more"}
    if len(weights) == 1 and weights[0][1]:
        own_analysis |= {"metric": weights[0][0], "better": "more" if weights[0][1] > 0 else "less"}
    cautions = []
    if len(seeds) < asked:
        cautions.append(f"{asked - len(seeds)} episodes had no decision for the agent, and are left out.")
    if overlaps := own._setup.overlaps(seeds):
        cautions.append(f"{overlaps} of {len(seeds)} episodes have jobs in common, so the intervals are too narrow.")

    def analyse(options: Mapping[str, Any]) -> dict[str, Any]:
        data = TableAnalyser(frame, own_analysis)(options)
        return data | {"verdict": " ".join([data["verdict"], *cautions])}

    return Experiment(frame, Analysis(analyse({})), analyse)


def _play(
    env: gymnasium.Env[Any, Any], own: Environment, agent: Callable[[Any, NDArray[np.bool_]], Any], seed: int
) -> dict[str, Any]:
    observation, _ = env.reset(seed=seed)
    masked = 0
    while True:
        observation, _, is_over, is_cut_off, info = env.step(agent(observation, own.action_masks()))
        masked += info["masked"]
        if is_over:
            warnings = [f"The agent chose {masked} actions that were masked."] if masked else []
            return {"summary": info["summary"], "seed": seed, "warnings": warnings + info["warnings"]}
        if is_cut_off:
            raise ValueError("a wrapper has cut an episode short, so it cannot be compared")
