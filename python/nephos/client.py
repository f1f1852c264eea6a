"""The commands, on a lab's server."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import pandas as pd

from .analysis import Analysis, Experiment, Tail, analysis_options
from .calibration import Bounds, Calibration, Date, asked
from .connection import Connection, route
from .documents import Document, Edits
from .errors import RunError, ServerError
from .progress import Progress
from .remote import Kind, Work
from .results import Result
from .submission import Submission
from .traces import Table, Trace, Traces, as_trace, as_traces
from .uploads import Uploads, content_of

Visibility: TypeAlias = Literal["lab", "private"]

_RUN_COLUMNS = ["id", "name", "status", "owner", "visibility", "tags", "notes", "experiment", "error", "warnings"]
_RUN_TIMES = ["created_at", "started_at", "ended_at"]
_TRACE_COLUMNS = ["id", "name", "owner", "visibility", "superseded", "sha256", "size_bytes", "format", "records"]
#: What a server says of a trace beside what is in it.
_TRACE_RECORD = {*_TRACE_COLUMNS, "created_at", "forced_format", "mapping", "error", "outdated"} - {"format", "records"}


class Client:
    """A server, whose address may have a base path. The token is by default that in NEPHOS_TOKEN.

    A request is tried up to `retries` more times if the server is away or busy, and never queues anything twice.
    `timeout_s` is how long the server may be silent.
    """

    def __init__(self, url: str, token: str | None = None, *, retries: int = 6, timeout_s: float = 120) -> None:
        token = os.environ.get("NEPHOS_TOKEN") if token is None else token
        self._connection = Connection(url, token, retries, timeout_s)

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"

    def run(
        self,
        scenario: Document,
        traces: Traces | None = None,
        *,
        set: Edits | None = None,
        visibility: Visibility | None = None,
        progress: Progress = None,
    ) -> Result:
        """As `nephos.run`. A name that is not in `traces` means the server's trace. Ctrl-C cancels the run."""
        work = self._prepare(scenario, traces, set, visibility, "runs").queue(visibility)
        return work.result(work.wait(progress, is_own=True))

    def experiment(
        self,
        design: Document,
        traces: Traces | None = None,
        *,
        set: Edits | None = None,
        visibility: Visibility | None = None,
        progress: Progress = None,
    ) -> Experiment:
        """As `nephos.experiment`, on the server's workers. Ctrl-C cancels the runs that have not ended."""
        work = self._prepare(design, traces, set, visibility, "experiments").queue(visibility)
        return work.experiment(work.wait(progress, is_own=True))

    def calibrate(
        self,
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
        visibility: Visibility | None = None,
        progress: Progress = None,
    ) -> Calibration:
        """As `nephos.calibrate`, on one of the server's workers. It stores the measurements. Ctrl-C cancels it."""
        readings, options = asked(measured, y, fit, x, table, hold_out, start, max_candidates)
        submission = self._prepare(scenario, traces, set, visibility, "calibrations")
        stored = self._store(readings, None, "measured", visibility)
        work = submission.beside(options | {"measured": stored["id"]}).queue(visibility)
        return work.calibration(work.wait(progress, is_own=True))

    def analyze(
        self,
        id: str,
        factors: str | Sequence[str] | None = None,
        metric: str | None = None,
        *,
        repeated_measures: bool = False,
        one_tailed: Tail | None = None,
    ) -> Analysis:
        """Analyses the runs of one of the server's experiments that have ended so far."""
        if not isinstance(id, str):
            raise TypeError("a server analyses its experiments, by their ids; for a table, use `nephos.analyze`")
        options = analysis_options(metric, factors, repeated_measures, one_tailed)
        return Analysis(Work(self._connection, "experiments", id).analyse(options))

    def validate(
        self,
        document: Document,
        traces: Traces | None = None,
        *,
        set: Edits | None = None,
        visibility: Visibility | None = None,
    ) -> dict[str, Any]:
        """As `nephos.validate`, against the server's traces and limits. It stores the `traces`."""
        return self._prepare(document, traces, set, visibility).validate()

    def inspect(
        self, trace: Table | Trace, *, name: str | None = None, visibility: Visibility | None = None
    ) -> dict[str, Any]:
        """As `nephos.inspect`. A trace that is new to the server is stored, under `name` or that of its file."""
        stored = self._store(as_trace(trace), name, "table", visibility)
        return {key: value for key, value in stored.items() if key not in _TRACE_RECORD}

    def submit(
        self,
        document: Document,
        traces: Traces | None = None,
        *,
        set: Edits | None = None,
        visibility: Visibility | None = None,
    ) -> str:
        """Queues a scenario or an experiment, and gives its id."""
        return self._prepare(document, traces, set, visibility).queue(visibility).id

    def result(self, id: str, *, progress: Progress = None) -> Result | Experiment | Calibration:
        """Waits for a run, an experiment or a calibration. Ctrl-C ends only the waiting."""
        work = Work.find(self._connection, id)
        state = work.wait(progress)
        if work.kind == "calibrations":
            return work.calibration(state)
        return work.result(state) if work.kind == "runs" else work.experiment(state)

    def cancel(self, id: str) -> None:
        """Stops a run or an experiment."""
        Work.find(self._connection, id).cancel()

    def delete(self, id: str) -> None:
        """Deletes a run or an experiment that has ended."""
        Work.find(self._connection, id).delete()

    def runs(self, *, limit: int | None = None, **filters: str | bool | None) -> pd.DataFrame:
        """The runs with their summaries, newest first. The filters are those of `GET /runs`, as in `tag="paper"`."""
        runs = list(itertools.islice(self._connection.items("runs", filters), limit))
        rows = [run | {"experiment": (run["experiment"] or {}).get("id")} for run in runs]
        frame = _listing(rows, [*_RUN_COLUMNS, "engine_version"], _RUN_TIMES)
        figures = pd.DataFrame([run["summary"] or {} for run in runs], dtype=float)
        return frame.join(figures.drop(columns=frame.columns, errors="ignore"))

    def traces(self) -> pd.DataFrame:
        """The traces that the caller sees, newest first."""
        return _listing(list(self._connection.items("traces")), _TRACE_COLUMNS, ["created_at"])

    def share(self, result: Result, *, progress: Progress = None) -> Result:
        """Has the server repeat a local run for the lab to see, and gives its result, with the `url` of its page.

        If the summaries differ, it raises `RunError` and deletes the run and the traces that it sent.
        """
        # Where there are accounts, nobody sees it until it is known to be the same.
        hidden = "private" if self._connection.user() else None
        uploads, work = Uploads(self._connection, hidden), None
        try:
            work = Submission(self._connection, uploads, result.scenario, result.traces).queue(hidden)
            shared = work.result(work.wait(progress))
            _check_same(result, shared)
        except BaseException:
            if work:
                with suppress(ServerError):
                    work.discard()
            for id in uploads.sent:
                with suppress(ServerError):
                    self._connection.send("DELETE", route("traces", id))
            raise
        if hidden:
            for path in [*(route("traces", id) for id in uploads.sent), route("runs", work.id)]:
                self._connection.send("PATCH", path, body={"visibility": "lab"})
        return shared

    def _store(self, trace: Trace, name: str | None, frame_name: str, visibility: Visibility | None) -> dict[str, Any]:
        with content_of(name or frame_name, trace) as content:
            name = name or (frame_name if isinstance(trace.source, pd.DataFrame) else os.path.basename(trace.source))
            return Uploads(self._connection, visibility).ensure_trace(name, content)

    def _prepare(
        self,
        document: Document,
        traces: Traces | None,
        edits: Edits | None,
        visibility: Visibility | None,
        kind: Kind | None = None,
    ) -> Submission:
        uploads = Uploads(self._connection, visibility)
        return Submission(self._connection, uploads, document, as_traces(traces), edits, kind)


def _listing(items: list[dict[str, Any]], columns: list[str], times: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(items, columns=[*columns, *times])
    return frame.assign(**{name: pd.to_datetime(frame[name], utc=True, format="ISO8601") for name in times})


def _check_same(local: Result, shared: Result) -> None:
    pairs = {name: (local.summary.get(name), shared.summary.get(name)) for name in local.summary | shared.summary}
    unlike = [f"`{name}` is {here} here and {there} there" for name, (here, there) in pairs.items() if here != there]
    if unlike:
        raise RunError(
            f"the server's result differs, so it is not shared: {', '.join(unlike[:3])}. A trace may have changed, "
            "a Simulation may have been acted on or cut off, or the server may have another version of Nephos"
        )
