"""Traces as files, whatever they were given as."""

from __future__ import annotations

import csv
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Trace:
    """A path or a DataFrame, with what cannot be told from its content.

    `columns` says which column holds a field, and perhaps in which unit, as in `{"submit_s": "arrival:ms"}`.
    """

    source: Table
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | os.PathLike | pd.DataFrame):
            raise TypeError(f"expected a path or a DataFrame, and not {type(self.source).__name__}")

    @property
    def mappings(self) -> list[str]:
        """The `columns`, each as `FIELD=COLUMN[:UNIT]`."""
        return [f"{name}={column}" for name, column in self.columns.items()]

    @contextmanager
    def file(self, name: str = "table") -> Iterator[Path]:
        """Its path. A DataFrame is saved as CSV for the time being, under a name that errors will show."""
        if not isinstance(self.source, pd.DataFrame):
            yield Path(self.source).expanduser()
            return
        with tempfile.TemporaryDirectory(prefix="nephos-") as folder:
            path = Path(folder, "".join(letter if letter.isalnum() else "_" for letter in name[:40]) + ".csv")
            _plain(self.source).to_csv(path, index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
            yield path


Traces: TypeAlias = Mapping[str, Table | Trace]


def as_trace(given: Table | Trace) -> Trace:
    return given if isinstance(given, Trace) else Trace(given)


def as_traces(given: Traces | None) -> dict[str, Trace]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError("`traces` is a dict, from the names that the scenario uses to paths or DataFrames")
    return {name: as_trace(trace) for name, trace in (given or {}).items()}


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """An index of dates or with a name becomes a column, and a duration has its unit, whatever its column says."""
    if not all(isinstance(label, str) for label in frame.columns):
        raise ValueError("the columns of a DataFrame need names that are text, and not numbers or tuples")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time_utc")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame.copy(deep=False)
    for position, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "m":
            frame.isetitem(position, np.array([_with_unit(it) for it in column.to_numpy() / np.timedelta64(1, "s")]))
    return frame


def _with_unit(seconds: float) -> str:
    return "" if np.isnan(seconds) else f"{np.format_float_positional(seconds, trim='-')} s"
