"""The commands, as functions."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from . import _native
from .analysis import Analysis, Experiment, Tail, analysis_options, runs_frame
from .calibration import Bounds, Calibration, Date, asked
from .documents import Document, Edits, describe, opened
from .progress import Progress, watching
from .results import Result, local_result
from .traces import Table, Trace, Traces, as_trace, as_traces


def run(
    scenario: Document, traces: Traces | None = None, *, set: Edits | None = None, progress: Progress = None
) -> Result:
    """Runs a scenario or an export. `set` changes values by their JSON pointers, as in `{"/seed": 7}`."""
    given = as_traces(traces)
    with opened(scenario, given, set) as (request, policies), watching(progress) as watch:
        return local_result(_native.run(request, policies, watch), given)


def experiment(
    design: Document,
    traces: Traces | None = None,
    *,
    set: Edits | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Experiment:
    """Runs every cell of an experiment, by default on all cores. A run that fails has that `status` in `runs`."""
    _check_workers(workers)
    with opened(design, as_traces(traces), set) as (request, policies), watching(progress) as watch:
        trials = _native.experiment(request, policies, workers, watch)

    def analyse(options: Mapping[str, Any]) -> dict[str, Any]:
        return dict(json.loads(trials.analyse(json.dumps(options))))

    return Experiment(runs_frame(**json.loads(trials.runs())), Analysis(analyse({})), analyse)


def calibrate(
    scenario: Document,
    measured: Table | Trace,
    traces: Traces | None = None,
    *,
    y: str,
    fit: Bounds,
    x: str | None = None,
    table: str | None = None,
    hold_out: float = 0.5,
    start: Date | None = None,
    max_candidates: int | None = None,
    set: Edits | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fits numbers of a scenario to the column `y` of some measurements, and tests the fit on their later rows.

    `fit` gives the lower and upper bound for each number's JSON pointer. A `Trace` maps the measurements' columns.
    """
    _check_workers(workers)
    readings, options = asked(measured, y, fit, x, table, hold_out, start, max_candidates)
    with (
        opened(scenario, as_traces(traces), set) as (request, policies),
        readings.file("measured") as path,
        watching(progress) as watch,
    ):
        outcome, points = _native.calibrate(request, str(path), json.dumps(options), policies, workers, watch)
    frame = pd.DataFrame(json.loads(points)).astype({"simulated": float, "before": float})
    return Calibration(**json.loads(outcome), points=frame)


def analyze(
    table: Table,
    factors: str | Sequence[str],
    metric: str,
    *,
    pair_by: str | None = None,
    better: Literal["less", "more"] | None = None,
    repeated_measures: bool = False,
    one_tailed: Tail | None = None,
) -> Analysis:
    """Analyses a table with a row for each observation. Rows are paired by `seed`, if there is such a column.

    `better` says which way a metric of your own improves. Left out, the least comes first.
    """
    options = analysis_options(metric, factors, repeated_measures, one_tailed) | {"pair_by": pair_by, "better": better}
    with Trace(table).file() as path:
        return Analysis(json.loads(_native.analyze(str(path), json.dumps(options))))


def validate(document: Document, traces: Traces | None = None, *, set: Edits | None = None) -> dict[str, Any]:
    """Checks a scenario or an experiment, and raises `ScenarioError` with all its faults.

    It gives a scenario with every default written out. A field that can have no effect gets a `UserWarning`.
    """
    with opened(document, as_traces(traces), set) as (request, _):
        resolved, inert = _native.validate(request)
    for warning in inert:
        warnings.warn(warning, stacklevel=2)
    return dict(json.loads(resolved))


def inspect(trace: Table | Trace) -> dict[str, Any]:
    """What a trace holds and what would be skipped, as `nephos trace inspect --json` prints it."""
    given = as_trace(trace)
    with given.file() as path:
        return dict(json.loads(_native.inspect(json.dumps(describe("", given, path)))))


def _check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= 4096:
        raise ValueError(f"`workers` is {workers}, and must be from 1 to 4096")
