"""What one run gives, here or on a server."""

from __future__ import annotations

import html
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import _native
from .display import shown_once, warnings_html
from .traces import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tables(Mapping[str, pd.DataFrame]):
    """DataFrames by name. Each is made when it is first asked for, and has its columns' units in `attrs["units"]`."""

    def __init__(self, names: Iterable[str], read: Callable[[str], pd.DataFrame]) -> None:
        self._frames: dict[str, pd.DataFrame | None] = dict.fromkeys(sorted(names))
        self._read = read

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._frames:
            raise KeyError(f"this run has no table {name!r}; it has {list(self)}")
        frame = self._frames[name]
        if frame is None:
            frame = self._frames[name] = self._read(name)
        return frame

    def __contains__(self, name: object) -> bool:
        return name in self._frames

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)

    def __repr__(self) -> str:
        return f"Tables({list(self)})"

    def __reduce__(self) -> tuple[type, tuple[dict[str, pd.DataFrame]]]:
        return dict, (dict(self),)


@dataclass(eq=False, repr=False)
class Result:
    """The figures of a run. One that is undefined is `None` in the summary, and NaN in a DataFrame."""

    summary: dict[str, Any]
    warnings: list[str]
    #: With every default written out.
    scenario: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    _series: Mapping[str, pd.DataFrame]
    #: What a local run was given, so that it can be shared.
    traces: dict[str, Trace] = field(default_factory=dict)
    #: Those of a run on a server. The URL is that of its page.
    id: str | None = None
    url: str | None = None

    @property
    def series(self) -> pd.DataFrame:
        """The time series. Its first column is `time_s`."""
        return self._series["series"]

    def plot(self, columns: str | Sequence[str] | None = None) -> Figure:
        """Draws some of the series over time, each in a panel. By default they are power, utilisation and queue."""
        from matplotlib import pyplot

        series = self.series
        if columns is None:
            columns = [name for name in ("power_w", "utilisation", "queue_length") if series[name].notna().any()]
        names = [columns] if isinstance(columns, str) else list(columns)
        if not names or not set(names) <= set(series.columns):
            raise ValueError(f"cannot plot {names}; the series are {list(series.columns[1:])}")
        figure, panels = pyplot.subplots(
            len(names), sharex=True, squeeze=False, figsize=(8, 0.6 + 1.9 * len(names)), layout="constrained"
        )
        unit, seconds = next(it for it in _TIME_UNITS if series["time_s"].iloc[-1] >= 3 * it[1] or it[1] == 1)
        for panel, name in zip(panels[:, 0], names, strict=True):
            # A row holds for the interval that it ends.
            panel.plot(series["time_s"] / seconds, series[name], drawstyle="steps-pre", linewidth=1)
            panel.set_ylabel(name)
            panel.set_ylim(bottom=0)
        panels[-1, 0].set_xlabel(f"time, {unit}")
        figure.suptitle(self.scenario.get("name") or "", parse_math=False)
        return shown_once(figure)

    def _headlines(self) -> dict[str, str]:
        shown = {name: value for name, value in self.summary.items() if name in _HEADLINES and value is not None}
        return {name: _figure(value) for name, value in shown.items() if value or not name.startswith("tasks_")}

    def __repr__(self) -> str:
        figures = [f"{name}={value}" for name, value in self._headlines().items()]
        return f"<Result {', '.join([*figures, f'warnings={len(self.warnings)}'])}>"

    def _repr_html_(self) -> str:
        def table(figures: Mapping[str, str]) -> str:
            rows = (f"<tr><th>{html.escape(name)}</th><td>{value}</td></tr>" for name, value in figures.items())
            return f"<table>{''.join(rows)}</table>"

        defined = {name: _figure(value) for name, value in self.summary.items() if value is not None}
        return (
            f"<div><strong>{html.escape(self.scenario.get('name') or 'Run')}</strong>{table(self._headlines())}"
            + warnings_html(self.warnings)
            + f"<details><summary>All figures</summary>{table(defined)}</details>"
            + f"<p>Tables: {html.escape(', '.join(self.tables) or 'none')}</p></div>"
        )


_TIME_UNITS = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1))
_HEADLINES = {"makespan_s", "energy_kwh", "cost", "carbon_kg", "mean_wait_s", "mean_utilisation"} | {
    f"tasks_{state}" for state in ("finished", "rejected", "failed", "unfinished")
}


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}"


def _read_as(trace: Trace, format: str | None, columns: Mapping[str, Mapping[str, str]]) -> Trace:
    return Trace(trace.source, format, {name: ":".join(source.values()) for name, source in columns.items()})


def local_result(report: _native.Report, traces: dict[str, Trace]) -> Result:
    def read(name: str) -> pd.DataFrame:
        columns = report.table(name)
        data = {
            column: values if texts is None else np.array([*texts, None], dtype=object)[values]
            for column, _, values, texts in columns
        }
        frame = pd.DataFrame(data, copy=False)
        frame.attrs["units"] = {column: unit for column, unit, _, _ in columns}
        return frame

    head = json.loads(report.head())
    tables, series = Tables(head["tables"], read), Tables(["series"], read)
    # An export may have said how they are read.
    traces = {name: _read_as(traces[name], **reading) for name, reading in head["readings"].items()}
    return Result(head["summary"], head["warnings"], head["scenario"], tables, series, traces)
