"""Sending a document so that its trace names mean the content that was given, whatever they mean to others."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from .connection import Connection, invalid
from .documents import Document, Edits, child_pointer, load
from .errors import NephosError, ScenarioError
from .remote import Kind, Work, with_names
from .traces import Trace
from .uploads import Uploads, content_of

_DEFAULT_SEED = 1


class Submission:
    """A document whose traces are on the server.

    A scenario goes as an export, which pins them by hash. An experiment has no pins, so it names them by id,
    except where the server knows one by the given name, which reads better on the dashboard.
    """

    def __init__(
        self,
        connection: Connection,
        uploads: Uploads,
        document: Document,
        traces: Mapping[str, Trace],
        edits: Edits | None = None,
        kind: Kind | None = None,
    ) -> None:
        self._connection = connection
        self._document = _load(document, edits)
        is_experiment = "scenario" in self._document and "seed" not in self._document
        self._kind: Kind = kind or ("experiments" if is_experiment else "runs")
        self._pins: dict[str, Any] = {}
        self._ids: dict[str, str] = {}
        self._kept_names: set[str] = set()
        self._fields: Mapping[str, Any] | None = None

        # The rows of a calibration's measurements may name traces too.
        used = set(traces) if self._kind == "calibrations" else _trace_names(self._document)
        can_pin = self._kind != "experiments" and _is_well_formed(self._export())
        for name in (name for name in traces if name in used):
            if can_pin:
                self._pin(uploads, name, traces[name])
                continue
            with content_of(name, traces[name]) as content:
                # Two levels of a factor must differ, even if their content does not.
                self._ids[name] = uploads.ensure_trace(name, content, frozenset(self._ids.values()))["id"]
            if (uploads.named(name) or {}).get("id") == self._ids[name]:
                self._kept_names.add(name)

    def beside(self, fields: Mapping[str, Any]) -> Submission:
        """Has the document go as the `scenario` of a request with these other fields."""
        self._fields = fields
        return self

    def validate(self) -> dict[str, Any]:
        self._kept_names.clear()
        scenario = self._post("validate")["scenario"]
        return self._document if self._kind == "experiments" else dict(scenario)

    def queue(self, visibility: str | None) -> Work:
        key = uuid.uuid4().hex

        def post() -> Work:
            accepted = self._post(self._kind, {"visibility": visibility}, key)
            return Work(self._connection, self._kind, accepted["id"], self._names())

        work = None
        try:
            work = post()
            is_sound = all(work.uses(self._ids[name]) for name in self._kept_names)
        except KeyboardInterrupt:
            # It may be queued though no answer has come. The same key then gives its id.
            with suppress(NephosError):
                (work or post()).cancel()
            raise
        if is_sound:
            return work
        # An upload has taken one of the names in the meantime.
        work.discard()
        self._kept_names.clear()
        return self.queue(visibility)

    def _pin(self, uploads: Uploads, name: str, trace: Trace) -> None:
        with content_of(name, trace) as content:
            if pinned := self._export()["traces"].get(name):
                if pinned.get("sha256") != content.sha256:
                    raise NephosError(f"`{name}`: the export needs the content whose SHA-256 is {pinned.get('sha256')}")
                content.format = content.format or pinned.get("format")
                content.columns = content.columns or pinned.get("columns", {})
            uploads.ensure_file(name, content)
            self._pins[name] = content.pin

    def _export(self) -> dict[str, Any]:
        if "scenario" in self._document:
            return {"traces": {}, **self._document}
        seed = self._document.get("seed")
        return {"seed": _DEFAULT_SEED if seed is None else seed, "traces": {}, "scenario": self._document}

    def _names(self) -> dict[str, str]:
        return {id: name for name, id in self._ids.items() if name not in self._kept_names}

    def _post(self, path: str, query: Mapping[str, object] | None = None, key: str | None = None) -> Any:
        if self._pins:
            body = self._export()
            body["traces"] = body["traces"] | self._pins
        else:
            ids = {name: id for id, name in self._names().items()}
            body = _renamed(self._document, lambda name: ids.get(name, name))
        if self._fields is not None:
            body = {**self._fields, "scenario": body}
        try:
            return self._connection.json("POST", path, query, body, key=key)
        except ScenarioError as error:
            if self._fields is not None:
                error = invalid([(fault.pointer.removeprefix("/scenario"), fault.message) for fault in error.errors])
            raise ScenarioError(*with_names([str(error), error.errors], self._names())) from None


def _load(document: Document, edits: Edits | None) -> dict[str, Any]:
    loaded, _ = load(document, edits)
    if not isinstance(loaded, dict):
        raise invalid([("", "expected a JSON object")])
    if faults := _python_policies(loaded):
        raise invalid(faults, "a server cannot run policies in Python; write them in Rhai, or run them here")
    return loaded


def _python_policies(value: object, pointer: str = "") -> list[tuple[str, str]]:
    if isinstance(value, dict) and value.get("type") == "script" and value.get("rust") is not None:
        return [(pointer, f"`{value['rust']}` is a policy in Python")]
    members = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [
        fault
        for key, member in members
        if isinstance(member, dict | list)
        for fault in _python_policies(member, child_pointer(pointer, key))
    ]


def _is_well_formed(export: Mapping[str, Any]) -> bool:
    """If not, the document goes as it is, so that the server points at the fault where it was written."""
    seed, pins = export.get("seed"), export["traces"]
    are_pins = isinstance(pins, dict) and all(isinstance(pin, dict) for pin in pins.values())
    return are_pins and type(seed) is int and 0 <= seed < 2**64


def _trace_names(document: object) -> set[str]:
    names: set[str] = set()

    def note(name: str) -> str:
        names.add(name)
        return name

    _renamed(document, note)
    return names


def _renamed(value: Any, rename: Callable[[str], str], field: str = "") -> Any:
    """A trace is named by a field `trace`, or by the levels of a factor whose pointer ends in one."""
    path = field.split("/")
    if "params" in path:
        return value
    if isinstance(value, dict):
        return {key: _renamed(member, rename, key) for key, member in value.items()}
    if isinstance(value, list):
        return [_renamed(item, rename, field) for item in value]
    return rename(value) if isinstance(value, str) and path[-1] == "trace" else value
