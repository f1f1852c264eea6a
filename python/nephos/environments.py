"""Placement, queueing and autoscaling as environments for Gymnasium."""

from __future__ import annotations

import copy
import json
import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal, SupportsIndex, TypeAlias

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from . import _native
from .documents import Document, Edits, Encoder, opened
from .traces import Traces, as_traces

Decision: TypeAlias = Literal["placement", "queue", "autoscale"]
Observation: TypeAlias = NDArray[np.float32]

_LARGEST = float(np.finfo(np.float32).max)


def _setup(
    decision: Decision,
    scenario: Document,
    traces: Traces | None = None,
    *,
    set: Edits | None = None,
    reward: str | Mapping[str, float] = "mean_wait_s",
    only: str | None = None,
    episode_jobs: int | None = None,
    window: int | None = None,
    most_change: int | None = None,
) -> tuple[_native.Setup, dict[str, object]]:
    options = {"decision": decision, "reward": reward, "only": only, "episode_jobs": episode_jobs}
    plain = Encoder().plain(options | {"window": window, "most_change": most_change})
    with opened(scenario, as_traces(traces), set) as (request, policies):
        return _native.Setup(request, json.dumps(plain), policies), policies


def _spaces(setup: _native.Setup) -> tuple[gymnasium.Space[Any], Discrete[np.int64]]:
    # A host can have less than nothing free, once some of its cores have been switched off.
    return Box(-_LARGEST, _LARGEST, tuple(setup.shape), np.float32), Discrete(setup.actions)


def _checked(seed: SupportsIndex, options: Mapping[str, Any] | None = None) -> int:
    if options:
        raise ValueError(f"`reset` takes no options, and was given {list(options)}")
    if not 0 <= (whole := operator.index(seed)) < 2**64:
        raise ValueError(f"the seed {seed} is not from 0 to 2^64 - 1")
    return whole


class Environment(gymnasium.Env[Observation, np.int64]):
    """A scenario in which an agent takes one kind of decision. It belongs to the thread that resets it."""

    def __init__(
        self,
        decision: Decision,
        scenario: Document,
        traces: Traces | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError("this environment has no rendering, so `render_mode` must be None")
        self._setup, self._policies = _setup(decision, scenario, traces, **options)
        self.decision = decision
        #: The names of the columns of an observation.
        self.columns = self._setup.columns
        self.observation_space, self.action_space = _spaces(self._setup)
        self._episode: _native.Episode | None = None
        self._next_seed = self._setup.seed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The seed becomes the scenario's. Without one, the first episode has the scenario's own."""
        own_seed = _checked(self._next_seed if seed is None else seed, options)
        super().reset(seed=None if seed is None else own_seed)
        self._episode = None
        self._episode = _native.Episode(self._setup, own_seed, seed is None)
        self._next_seed = self._setup.next_seed(self._episode.seed())
        return self._episode.observation(), {"seed": self._episode.seed()}

    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """`info` says whether the action was `masked`. The last step's has the `summary`, `warnings` and `seed`."""
        observation, reward, was_masked, ending = (self._episode or self._begun()).step(action)
        if ending is None:
            return observation, reward, False, False, {"masked": was_masked}
        return observation, reward, True, False, {"masked": was_masked, **json.loads(ending)}

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are allowed now."""
        return (self._episode or self._begun()).mask()

    @property
    def now_s(self) -> float | None:
        """The simulated time of the decision, or `None` once the episode has ended."""
        return self._begun().now_s()

    def fork(self) -> Environment:
        """An independent copy that is at the same decision, for looking ahead."""
        other = copy.copy(self)
        other._episode = self._episode and self._episode.fork()
        return other

    def __deepcopy__(self, _: object) -> Environment:
        other = self.fork()
        other.action_space, other._np_random = copy.deepcopy((self.action_space, self._np_random))
        return other

    def close(self) -> None:
        self._episode = None

    def _begun(self) -> _native.Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call `reset` first")
        return self._episode


class VectorEnvironment(VectorEnv[Observation, Any, Any]):
    """Many environments that are stepped together, by default on all cores.

    One whose episode has ended begins the next at the following step, and its action is then not used.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        decision: Decision,
        scenario: Document,
        traces: Traces | None = None,
        *,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        if not 1 <= num_envs <= 10_000 or (threads is not None and threads < 1):
            raise ValueError("`num_envs` must be from 1 to 10,000, and `threads` at least 1")
        self._setup, _ = _setup(decision, scenario, traces, **options)
        self.num_envs, self._threads, self.columns = num_envs, threads, self._setup.columns
        self.single_observation_space, self.single_action_space = _spaces(self._setup)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._vector: _native.Vector | None = None
        self._masks = np.ones((num_envs, self._setup.actions), bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """With one seed, environment i has that seed plus i."""
        _checked(0, options)
        if seed is None or isinstance(seed, SupportsIndex) and np.ndim(seed) == 0:
            super().reset(seed=None if seed is None else _checked(seed))
            seed = [None if seed is None else _checked(seed) + index for index in range(self.num_envs)]
        seeds = [None if it is None else _checked(it) for it in seed]  # type: ignore[union-attr]
        if self._vector is None or not self._vector.is_ready():
            self._vector = _native.Vector(self._setup, self.num_envs, self._threads)
        observations, self._masks, *_ = self._vector.reset(seeds)
        return observations, {}

    def step(
        self, actions: ArrayLike
    ) -> tuple[Observation, NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_], dict[str, Any]]:
        """`infos` has what those of single environments do, with a value for each environment."""
        if self._vector is None:
            raise gymnasium.error.ResetNeeded("call `reset` first")
        observations, self._masks, rewards, masked, endings = self._vector.step(np.asarray(actions).tolist())
        ended = np.zeros(self.num_envs, bool)
        infos: dict[str, Any] = {"masked": masked, "_masked": ~ended}
        if endings:
            for name in ("summary", "warnings", "seed"):
                infos[name], infos[f"_{name}"] = np.full(self.num_envs, None), ended
            for index, ending in endings:
                ended[index] = True
                for name, value in json.loads(ending).items():
                    infos[name][index] = value
        return observations, rewards, ended.copy(), np.zeros(self.num_envs, bool), infos

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are allowed now, with a row for each environment."""
        return self._masks

    def close_extras(self, **_: Any) -> None:
        self._vector = None
