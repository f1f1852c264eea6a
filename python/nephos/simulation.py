"""A run that is stepped, read, acted on and forked."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import _native
from .documents import Document, Edits, Encoder, opened
from .progress import Progress, watching
from .results import Result, local_result
from .traces import Traces, as_traces


class Simulation:
    """A run under way. Stepping, reading and forking change no bit of its result.

    It belongs to the thread that made it.
    """

    def __init__(self, scenario: Document, traces: Traces | None = None, *, set: Edits | None = None) -> None:
        self._traces = as_traces(traces)
        with opened(scenario, self._traces, set) as (request, policies):
            self._run = _native.Simulation(request, policies)

    @property
    def now_s(self) -> float:
        """The time that it has been run until, or at which it ended."""
        return self._run.now_s()

    @property
    def is_over(self) -> bool:
        """Whether running on would change nothing."""
        return self._run.is_over()

    def run_until(self, time_s: float, *, progress: Progress = None) -> None:
        """Runs up to a time, or to the end if that comes first."""
        with watching(progress) as watch:
            self._run.run_until(time_s, watch)

    def hosts(self) -> pd.DataFrame:
        """Every host, as a policy would see it."""
        return pd.DataFrame(self._run.hosts())

    def queue(self) -> pd.DataFrame:
        """The VMs that wait for a first host, each datacenter's in order."""
        return pd.DataFrame(self._run.queue())

    def act(self, action: Mapping[str, Any]) -> None:
        """Does one of a scenario's `actions` now, so it has no `at_s`. If it cannot, it raises `ActionError`."""
        self._run.act(json.dumps(Encoder().plain(action)))

    def fork(self) -> Simulation:
        """An independent copy. Its policies in Python are made by `copy.deepcopy`."""
        other = copy.copy(self)
        other._run = self._run.fork()
        return other

    def __deepcopy__(self, _: object) -> Simulation:
        return self.fork()

    def report(self) -> Result:
        """The result so far, as if the run were cut off now."""
        return local_result(self._run.report(), self._traces)

    def finish(self, *, progress: Progress = None) -> Result:
        """Runs to the end."""
        self.run_until(float("inf"), progress=progress)
        return self.report()
