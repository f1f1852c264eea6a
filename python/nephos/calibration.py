"""What a calibration is asked, and what it gives, here or on a server."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from .display import shown_once, warnings_html
from .traces import Table, Trace, as_trace
from .uploads import column_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Bounds: TypeAlias = Mapping[str, Sequence[float]]
Date: TypeAlias = str | datetime.date


@dataclass(eq=False, repr=False)
class Calibration:
    """Fitted values, and how close they bring a scenario to measurements. `held_out` is the error to quote."""

    #: The value of each number, by its JSON pointer.
    fitted: dict[str, float]
    #: Each has `n`, `relative_error`, `rmse`, `bias` and more.
    fit: dict[str, Any]
    held_out: dict[str, Any]
    #: The `values`, `fit` and `held_out` of the scenario as it was given.
    before: dict[str, Any]
    table: str
    x: str
    y: str
    held_out_from: float | str
    runs: int
    warnings: list[str]
    #: The fitted scenario, with every default written out.
    scenario: dict[str, Any]
    #: A row for each measurement: `x`, `measured`, `simulated`, `before` and `part`.
    points: pd.DataFrame
    #: Those of a calibration on a server. The URL is that of its page.
    id: str | None = None
    url: str | None = None

    @property
    def errors(self) -> pd.DataFrame:
        """The errors on both parts of the rows, before and after."""
        parts = {"fit": self.fit, "held_out": self.held_out}
        rows = {
            (part, when): accuracy or {}
            for part, after in parts.items()
            for when, accuracy in (("before", self.before[part]), ("after", after))
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["part", "when"])
        return pd.DataFrame(list(rows.values()), index, ["n", "relative_error", "rmse", "bias", "r_squared"])

    def plot(self) -> Figure:
        """Draws the measured and the simulated values, with the held-out rows shaded."""
        from matplotlib import pyplot

        points = self.points
        # Names are drawn by their position, since there may be thousands.
        is_numeric = pd.api.types.is_numeric_dtype(points["x"])
        places = points["x"] if is_numeric else pd.Series(range(1, len(points) + 1))
        figure, panel = pyplot.subplots(figsize=(8, 3.6), layout="constrained")
        look: dict[str, Any] = {"linewidth": 1} if self.table == "series" else {"linestyle": "", "marker": "."}
        for column, color in (("before", "0.7"), ("measured", "#0072b2"), ("simulated", "#d55e00")):
            panel.plot(places, points[column], label=column, color=color, **look)
        first = int((points["part"] == "fit").sum())
        edge = (places.iloc[first - 1] + places.iloc[first]) / 2
        panel.axvspan(edge, places.iloc[-1], color="0.5", alpha=0.15, linewidth=0, label="held out")
        panel.set_xlabel(self.x if is_numeric else f"{self.x}, in order", parse_math=False)
        panel.set_ylabel(self.y, parse_math=False)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
        return shown_once(figure)

    def __repr__(self) -> str:
        error = self.held_out["relative_error"]
        held_out = f"rmse={self.held_out['rmse']:.6g}" if error is None else f"{error:.2%}"
        return f"<Calibration {self.fitted}, held out: {held_out}, warnings={len(self.warnings)}>"

    def _repr_html_(self) -> str:
        values = pd.DataFrame({"before": self.before["values"], "fitted": self.fitted})
        return f"<div>{values.to_html()}{self.errors.to_html()}{warnings_html(self.warnings)}</div>"


def asked(
    measured: Table | Trace,
    y: str,
    fit: Bounds,
    x: str | None,
    table: str | None,
    hold_out: float,
    start: Date | None,
    max_candidates: int | None,
) -> tuple[Trace, dict[str, Any]]:
    """The measurements as a server stores them, and the fields of the request."""
    given = as_trace(measured)
    if given.format not in (None, "measurements"):
        raise ValueError(f"measurements are a plain table, and cannot have the format `{given.format}`")
    if not isinstance(fit, Mapping):
        raise TypeError("`fit` is a dict, from JSON pointers to the lower and upper bound of each")
    if not math.isfinite(hold_out):
        raise ValueError(f"`hold_out` is {hold_out}, and must be above 0 and below 1")
    return Trace(given.source, "measurements"), {
        "fit": {pointer: _bounds(pointer, bounds) for pointer, bounds in fit.items()},
        "y": y,
        "x": x,
        "table": table,
        "hold_out": float(hold_out),
        "start": start.isoformat() if isinstance(start, datetime.date) else start,
        "columns": {field: column_source(column) for field, column in given.columns.items()},
        "max_candidates": max_candidates,
    }


def _bounds(pointer: str, bounds: Sequence[float]) -> list[float]:
    try:
        least, most = bounds
        if math.isfinite(least) and math.isfinite(most):
            return [float(least), float(most)]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"the bounds of `{pointer}` are {bounds!r:.60}, and must be two finite numbers")
