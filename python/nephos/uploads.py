"""Traces on a server, found by their content and sent only if it lacks them."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .connection import Connection, route
from .errors import NephosError, ServerError
from .traces import Trace

_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


@dataclass
class Content:
    """A file, and how it is read."""

    path: Path
    sha256: str
    format: str | None
    columns: dict[str, dict[str, str]]

    @property
    def pin(self) -> dict[str, Any]:
        """What an export says of it."""
        return {"sha256": self.sha256, "format": self.format, "columns": self.columns}

    @property
    def query(self) -> dict[str, object]:
        mappings = [f"{field}={it['column']}:{it.get('unit') or ''}" for field, it in self.columns.items()]
        return {"format": self.format, "column": mappings}

    def is_read_by(self, stored: Mapping[str, Any]) -> bool:
        found = stored["sha256"], stored.get("forced_format"), stored.get("mapping", {})
        return found == (self.sha256, self.format, self.columns) and stored["error"] is None


@contextmanager
def content_of(name: str, trace: Trace) -> Iterator[Content]:
    """The file lasts until the block ends."""
    with ExitStack() as files:
        source = path = files.enter_context(trace.file(name))
        try:
            if not source.is_file():
                path = Path(files.enter_context(tempfile.TemporaryDirectory(prefix="nephos-")), "trace")
                (_pack if source.is_dir() else _drain)(source, path)
            sha256 = _sha256(path)
        except OSError as error:
            raise NephosError(f"{error.filename or source}: {error.strerror or error}") from error
        yield Content(
            path, sha256, trace.format, {field.strip(): column_source(it) for field, it in trace.columns.items()}
        )


class Uploads:
    """Those of one call. None takes a name from another trace, which other scenarios may rely on."""

    def __init__(self, connection: Connection, visibility: str | None) -> None:
        self._connection = connection
        self._visibility = visibility
        #: The ids of the traces whose files were sent.
        self.sent: list[str] = []

    def ensure_file(self, name: str, content: Content) -> None:
        """Enough for a pin, since the server then reads the file as the pin says."""
        if not any(self._copies(name, content)):
            self._upload(name, content)

    def ensure_trace(self, name: str, content: Content, other_than: frozenset[str] = frozenset()) -> dict[str, Any]:
        """The description of a trace that reads this content in this way."""
        copies = []
        for stored in self._copies(name, content):
            if content.is_read_by(stored) and stored["id"] not in other_than:
                return stored
            copies.append(stored)
        # Only its owner can have a file read in another way.
        user = self._connection.user() if copies else None
        own = next((stored for stored in copies if stored["owner"] == user), None)
        if own is None:
            return self._upload(name, content)
        query = {"name": self._free_name(name, content), **content.query}
        return dict(self._connection.json("POST", route("traces", own["id"], "readings"), query))

    def named(self, name: str) -> dict[str, Any] | None:
        """The trace that a name means to the caller."""
        return self._connection.find(route("traces", name)) if name and name.isprintable() else None

    def _copies(self, name: str, content: Content) -> Iterator[dict[str, Any]]:
        # The name is the likeliest place, and the list cannot be filtered by hash.
        named = self.named(name)
        if named and named["sha256"] == content.sha256:
            yield named
        yield from (stored for stored in self._connection.items("traces") if stored["sha256"] == content.sha256)

    def _upload(self, name: str, content: Content) -> dict[str, Any]:
        query = {"name": self._free_name(name, content), "visibility": self._visibility, **content.query}
        try:
            stored = dict(self._connection.json("POST", "traces", query, content.path))
        except ServerError as error:
            raise ServerError(f"the trace `{name}`: {error}", error.status) from None
        self.sent.append(stored["id"])
        if stored["sha256"] != content.sha256:
            raise NephosError(f"{content.path} changed while it was being sent")
        return stored

    def _free_name(self, name: str, content: Content) -> str:
        name = "".join(filter(str.isprintable, name))[:180] or "trace"
        if not _ID.fullmatch(name) and self.named(name) is None:
            return name
        return f"{name}-{hashlib.sha256(json.dumps(content.pin, sort_keys=True).encode()).hexdigest()[:12]}"


def column_source(text: str) -> dict[str, str]:
    """`COLUMN[:UNIT]`, as the server shows it."""
    column, _, unit = text.rpartition(":") if ":" in text else (text, "", "")
    return {"column": column.strip()} | ({"unit": unit.strip()} if unit.strip() else {})


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _drain(pipe: Path, target: Path) -> None:
    """A pipe can be read only once, and a trace is read for its hash and again to be sent."""
    with pipe.open("rb") as source, target.open("wb") as copy:
        shutil.copyfileobj(source, copy)


def _pack(folder: Path, target: Path) -> None:
    """Without times or owners, so that equal folders have one hash."""
    with tarfile.open(target, "w", format=tarfile.GNU_FORMAT) as archive:
        for path in _files(folder):
            member = tarfile.TarInfo(path.relative_to(folder).as_posix())
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)
        if not archive.getmembers():
            raise NephosError(f"{folder}: the folder holds no files")


def _files(folder: Path) -> Iterator[Path]:
    """Like the engine, it follows links to files but not to folders, and passes over what is hidden, such as `.git`."""
    for name in sorted(name for name in os.listdir(folder) if not name.startswith(".")):
        path = folder / name
        if path.is_file():
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _files(path)
