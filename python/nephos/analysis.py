"""What an experiment gives, and the statistics of any tidy table."""

from __future__ import annotations

import html
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas as pd

from . import _native
from .traces import Trace

Tail: TypeAlias = Literal["less", "greater"]


@dataclass(eq=False, repr=False)
class Analysis:
    """The statistics of one metric. `data` is all of it, as `nephos analyze --json` prints it."""

    data: dict[str, Any]

    @property
    def verdict(self) -> str:
        """The finding in words. If some cells did less work than others, it begins with that."""
        return str(self.data["verdict"])

    @property
    def notes(self) -> list[str]:
        return list(self.data["notes"])

    @property
    def cells(self) -> pd.DataFrame:
        return pd.json_normalize(self.data["cells"])

    @property
    def comparisons(self) -> pd.DataFrame:
        return pd.json_normalize(self.data["comparisons"])

    @property
    def anova(self) -> pd.DataFrame:
        return pd.json_normalize(self.data["anova"])

    def _overview(self) -> pd.DataFrame:
        return self.cells.filter(["label", "n", "mean", "sd", "median", "min", "max"])

    def __repr__(self) -> str:
        return "\n\n".join([self.verdict, self._overview().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in self.notes)
        return f"<div><p>{html.escape(self.verdict)}</p>{self._overview().to_html(index=False)}{notes}</div>"


def analysis_options(
    metric: str | None, factors: str | Sequence[str] | None, repeated_measures: bool, one_tailed: Tail | None
) -> dict[str, Any]:
    listed = None if factors is None else [factors] if isinstance(factors, str) else list(factors)
    return {"metric": metric, "factors": listed, "repeated_measures": repeated_measures, "one_tailed": one_tailed}


@dataclass(eq=False, repr=False)
class Experiment:
    """The runs of an experiment, here or on a server."""

    #: A row for each run: its factors' levels, `replication`, `seed`, `status`, `error`, `warnings` and its summary.
    runs: pd.DataFrame
    #: That of the experiment's own metric.
    analysis: Analysis
    _analyze: Callable[[Mapping[str, Any]], dict[str, Any]]
    #: Those of an experiment on a server. The URL is that of its page.
    id: str | None = None
    url: str | None = None

    def analyze(
        self,
        metric: str | None = None,
        factors: str | Sequence[str] | None = None,
        *,
        repeated_measures: bool = False,
        one_tailed: Tail | None = None,
    ) -> Analysis:
        """Analyses another metric, or only some of the factors."""
        return Analysis(self._analyze(analysis_options(metric, factors, repeated_measures, one_tailed)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_analyze": TableAnalyser(self.runs, self.analysis.data)}

    def __repr__(self) -> str:
        return repr(self.analysis)

    def _repr_html_(self) -> str:
        return self.analysis._repr_html_()


@dataclass
class TableAnalyser:
    """Analyses runs that are only a table. By default it has the `metric`, `factors` and `better` of `own`."""

    runs: pd.DataFrame
    own: Mapping[str, Any]

    def __call__(self, options: Mapping[str, Any]) -> dict[str, Any]:
        asked = {name: self.own[name] for name in ("metric", "factors")}
        asked |= {name: value for name, value in options.items() if value is not None}
        if asked["metric"] == self.own["metric"]:
            asked["better"] = self.own["better"]
        with Trace(self.runs).file() as path:
            return dict(json.loads(_native.analyze(str(path), json.dumps(asked))))


def runs_frame(cells: Sequence[Mapping[str, str]], runs: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """From the `cells` and `runs` that `nephos experiment --json` prints."""
    columns: dict[str, Any] = {factor: [cells[run["cell"]][factor] for run in runs] for factor in cells[0]}
    columns |= {name: [run[name] for run in runs] for name in ("replication", "seed", "status", "error")}
    columns["warnings"] = [" ".join(run["warnings"]) for run in runs]
    for metric in {metric: None for run in runs for metric in run["summary"]}:
        columns[metric] = pd.Series([run["summary"].get(metric) for run in runs], dtype=float)
    return pd.DataFrame(columns)
