"""A run or an experiment on a server, and its results in the types that local ones have."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd

from .analysis import Analysis, Experiment, runs_frame
from .calibration import Calibration
from .connection import Connection, route
from .errors import RunError, ServerError
from .progress import Progress, watching
from .results import Result, Tables

Kind: TypeAlias = Literal["runs", "experiments", "calibrations"]

_PAGE_ROWS = 25_000
_POLL_S = 0.5


@dataclass
class Work:
    """A run, an experiment or a calibration that a server has accepted."""

    connection: Connection
    kind: Kind
    id: str
    #: The caller's name for each trace that was sent by its id.
    names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def find(cls, connection: Connection, id: str) -> Work:
        if not isinstance(id, str) or not id:
            raise TypeError(f"expected the id of a run or an experiment, and not {id!r:.40}")
        kinds: tuple[Kind, ...] = ("runs", "experiments")
        for kind in kinds:
            if found := connection.find(route(kind, id)):
                return cls(connection, "calibrations" if found.get("is_calibration") else kind, id)
        raise ServerError(f"{connection.url} has no run or experiment with the id `{id}`, or it is private", 404)

    @property
    def url(self) -> str:
        return f"{self.connection.url}/#/{route(self.kind, self.id)}"

    def uses(self, trace_id: str) -> bool:
        """Whether a run of this experiment is on that trace."""
        return bool(
            self.connection.json("GET", "runs", {"experiment": self.id, "trace": trace_id, "limit": 1})["items"]
        )

    def cancel(self) -> None:
        self.connection.send("POST", self._route("cancel"))

    def delete(self) -> None:
        try:
            self.connection.send("DELETE", self._route())
        except ServerError as error:
            # The answer to an earlier try was lost.
            if error.status != 404:
                raise

    def discard(self) -> None:
        with suppress(ServerError):
            self.cancel()
        self.delete()

    def wait(self, progress: Progress, *, is_own: bool = False) -> dict[str, Any]:
        """Its description, once it has ended. Work that `is_own` is cancelled if the caller gives up on it."""
        try:
            return self._watch(progress)
        except ServerError as error:
            mend = "" if error.status == 404 else f"; it is not cancelled, and `result({self.id!r})` waits for it again"
            raise ServerError(f"{error}{mend}", error.status) from None
        except BaseException:
            if is_own:
                with suppress(ServerError):
                    self.cancel()
            raise

    def result(self, run: Mapping[str, Any]) -> Result:
        self._check_succeeded(run)
        tables = Tables(run["tables"], lambda name: self._table("tables", name))
        series = Tables(["series"], self._table)
        return Result(run["summary"], run["warnings"], run["scenario"], tables, series, id=self.id, url=self.url)

    def calibration(self, run: Mapping[str, Any]) -> Calibration:
        self._check_succeeded(run)
        return Calibration(**run["result"], points=self._table("tables", "calibration"), id=self.id, url=self.url)

    def experiment(self, design: Mapping[str, Any]) -> Experiment:
        if design["status"] == "cancelled":
            raise RunError(f"the experiment {self.id} was cancelled; `analyze` takes the runs that had ended")
        return Experiment(self._runs(design["factors"]), Analysis(self.analyse({})), self.analyse, self.id, self.url)

    def analyse(self, options: Mapping[str, Any]) -> dict[str, Any]:
        factors = options.get("factors")
        query = {**options, "factors": None if factors is None else ",".join(factors)}
        return dict(with_names(self.connection.json("GET", self._route("analysis"), query), self.names))

    def _check_succeeded(self, run: Mapping[str, Any]) -> None:
        if run["status"] != "succeeded":
            raise RunError(run["error"] if run["status"] == "failed" else f"the run {self.id} was cancelled")

    def _route(self, *parts: str) -> str:
        """A calibration is cancelled, deleted and read by the routes of runs."""
        return route("runs" if self.kind == "calibrations" else self.kind, self.id, *parts)

    def _watch(self, progress: Progress) -> dict[str, Any]:
        query, done, is_told = {"wait": min(_POLL_S, self.connection.timeout_s / 2)}, 0.0, False
        with watching(progress) as watch:
            while True:
                state = dict(self.connection.json("GET", route(self.kind, self.id), query))
                share = state["progress"]["fraction"] if isinstance(state["progress"], dict) else state["progress"]
                # A run that gives up its worker starts afresh.
                done = 1.0 if state["status"] == "succeeded" else max(done, share or 0.0)
                watch(done)
                if state["status"] not in ("queued", "running"):
                    return state
                if state.get("queue_paused") and not is_told:
                    is_told = True
                    warnings.warn(f"an admin has paused the queue of {self.connection.url}; waiting", stacklevel=4)

    def _table(self, *parts: str) -> pd.DataFrame:
        """From JSON, since CSV tells neither 1.0 from 1, nor "007" from 7, nor empty text from null."""
        pages, offset = [], 0
        while offset is not None:
            query = {"format": "json", "offset": offset, "limit": _PAGE_ROWS}
            page = self.connection.json("GET", self._route(*parts), query)
            pages.append([_array(cells) for cells in zip(*page["rows"], strict=True)])
            offset = page["next_offset"]
        units = {column["name"]: column["unit"] for column in page["columns"]}
        data = {name: _joined([it[index] for it in pages if it]) for index, name in enumerate(units)}
        frame = pd.DataFrame(data, copy=False)
        frame.attrs["units"] = units
        return frame

    def _runs(self, factors: Mapping[str, Sequence[object]]) -> pd.DataFrame:
        """From CSV, which alone has each run's labels and seed."""
        text = io.BytesIO(self.connection.send("GET", self._route("results")))
        header, *rows = pd.read_csv(text, header=None, dtype=object, na_filter=False).to_numpy().tolist()
        cells: list[dict[str, str]] = []
        runs: list[dict[str, Any]] = []
        metrics = header[len(factors) + 5 :]
        # The file has newer metrics after older ones. A summary has them by subject.
        listed = dict.fromkeys(metric["name"] for metric in self.connection.json("GET", "metrics"))
        for row in rows:
            labels = zip(factors.items(), row, strict=False)
            cells.append({name: label if label in levels else _unescaped(label) for (name, levels), label in labels})
            replication, seed, status, error, warned, *figures = row[len(factors) :]
            # A summary has every built-in figure, but only those of scripts that its run recorded.
            named = zip(metrics, figures, strict=True)
            summary = {name: float(it) if it else None for name, it in named if it or not name.startswith("script.")}
            runs.append(
                {
                    "cell": len(runs),
                    "replication": int(replication),
                    "seed": int(seed),
                    "status": status,
                    "error": _unescaped(error) or None,
                    "warnings": [_unescaped(warned)],
                    "summary": listed | summary if status == "succeeded" else {},
                }
            )
        return runs_frame(with_names(cells, self.names), with_names(runs, self.names))


def with_names(value: Any, names: Mapping[str, str]) -> Any:
    """Puts the names of traces in place of their ids, in every text."""
    if names and isinstance(value, dict):
        return {key: with_names(member, names) for key, member in value.items()}
    if names and isinstance(value, list | tuple):
        return [with_names(item, names) for item in value]
    if isinstance(value, str):
        for id, name in names.items():
            value = value.replace(id, name)
    return value


def _unescaped(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@", "'\t", "'\r")) else text


def _array(cells: Sequence[object]) -> npt.NDArray[Any]:
    types = set(map(type, cells))
    return np.array(cells, dtype=object if str in types else np.int64 if types == {int} else np.float64)


def _joined(parts: list[npt.NDArray[Any]]) -> npt.NDArray[Any]:
    if not parts:
        return np.empty(0)
    column = np.concatenate(parts)
    if column.dtype == object:
        # A page without any text has NaN for null.
        column[pd.isna(column)] = None
    return column
