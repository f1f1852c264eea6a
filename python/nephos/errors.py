"""What Nephos raises. A policy's own exception is raised as it is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing that is wrong with a document. The pointer is an RFC 6901 JSON pointer."""

    pointer: str
    message: str


class NephosError(Exception):
    """The base of the others. It is raised itself for a file that cannot be read, or a bad option."""


class ScenarioError(NephosError, ValueError):
    """A scenario, an experiment or an action is not valid."""

    def __init__(self, message: str, errors: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.errors = [Fault(*error) for error in errors]

    @property
    def pointers(self) -> list[str]:
        """Where each of the `errors` is."""
        return [error.pointer for error in self.errors]


class RunError(NephosError):
    """A run could not go on, or was cancelled."""


class ActionError(NephosError):
    """A valid action cannot be done now. `reason` is as in the table of actions, or `ended`."""

    def __init__(self, message: str, reason: str = "ended") -> None:
        super().__init__(message)
        self.reason = reason


class ServerError(NephosError):
    """A server refused a request, or could not be reached. Then `status` is `None`."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
