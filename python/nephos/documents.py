"""Scenarios and experiments on their way to the engine."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from . import _native
from .errors import ScenarioError
from .traces import Trace

Document: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
Edits: TypeAlias = Mapping[str, Any]

_MOST_DEPTH = 100


class Encoder:
    """Makes plain JSON of Python values. A policy is replaced by a name, under which `policies` keeps it."""

    def __init__(self) -> None:
        self.policies: dict[str, object] = {}

    def plain(self, value: object, pointer: str = "", depth: int = 0) -> Any:
        if depth > _MOST_DEPTH:
            raise _invalid(pointer, "it is nested too deeply, or contains itself")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, float) and not np.isfinite(value):
            raise _invalid(pointer, f"{value} is not a finite number; leave out a limit that does not apply")
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, list | tuple | range):
            return [self.plain(item, f"{pointer}/{index}", depth + 1) for index, item in enumerate(value)]
        if isinstance(value, Mapping):
            if value.get("type") == "script" and _is_policy(value.get("source")):
                value = {**value, "rust": self._name(value["source"])}
                del value["source"]
            return {str(key): self.plain(item, child_pointer(pointer, key), depth + 1) for key, item in value.items()}
        if _is_policy(value):
            return {"type": "script", "rust": self._name(value)}
        raise _invalid(pointer, f"a {type(value).__name__} is neither JSON nor a policy")

    def _name(self, policy: object) -> str:
        stem = str(getattr(policy, "__name__", type(policy).__name__)).strip("<>")[:60] or "policy"
        name, count = stem, 1
        while self.policies.setdefault(name, policy) is not policy:
            count += 1
            name = f"{stem} {count}"
        return name


def _is_policy(value: object) -> bool:
    return callable(value) or any(callable(getattr(value, name, None)) for name in _native.POLICY_FUNCTIONS)


def child_pointer(pointer: str, key: object) -> str:
    return f"{pointer}/{str(key).replace('~', '~0').replace('/', '~1')}"


def _invalid(pointer: str, message: str) -> ScenarioError:
    return ScenarioError(f"{pointer[:200]}: {message}", [(pointer, message)])


def encode(document: Document, edits: Edits | None = None) -> tuple[dict[str, Any], dict[str, object]]:
    """A request without traces, and the policies that it names."""
    encoder = Encoder()
    request: dict[str, Any] = {
        "edits": [(pointer, json.dumps(encoder.plain(value, pointer))) for pointer, value in (edits or {}).items()]
    }
    if isinstance(document, Mapping):
        request["text"] = json.dumps(encoder.plain(document))
    elif isinstance(document, str) and document.lstrip().startswith("{"):
        request["text"] = document
    elif isinstance(document, str | os.PathLike):
        request["path"] = str(Path(document).expanduser())
    else:
        raise TypeError(f"expected a dict or a path, and not {type(document).__name__}")
    return request, encoder.policies


def describe(name: str, trace: Trace, path: Path) -> dict[str, Any]:
    return {"name": name, "path": str(path), "format": trace.format, "columns": trace.mappings}


@contextmanager
def opened(
    document: Document, traces: Mapping[str, Trace], edits: Edits | None = None
) -> Iterator[tuple[str, dict[str, object]]]:
    """A request as JSON, and its policies. The files of its traces last until the block ends."""
    request, policies = encode(document, edits)
    with ExitStack() as files:
        request["traces"] = [describe(name, it, files.enter_context(it.file(name))) for name, it in traces.items()]
        yield json.dumps(request), policies


def load(document: Document, edits: Edits | None = None) -> tuple[dict[str, Any], dict[str, object]]:
    """A document with its edits made and its scripts' files read in, and its policies. It is not validated."""
    request, policies = encode(document, edits)
    return json.loads(_native.load(json.dumps(request))), policies
