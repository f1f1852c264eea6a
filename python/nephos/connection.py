"""Requests to a server's API, sent again until they are answered."""

from __future__ import annotations

import http.client
import itertools
import json
import random
import re
import ssl
import time
import urllib.request
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.error import URLError
from urllib.parse import quote, urlencode, urlsplit

from .errors import NephosError, ScenarioError, ServerError

_PREFIX = "/api/v1"
_PAGE_ITEMS = 1000
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 60.0
#: A server says nothing while it reads an upload.
_UPLOAD_TIMEOUT_S = 3600.0


class Connection:
    """Any request may be sent twice, so it must do no harm the second time, or have an idempotency `key`."""

    def __init__(self, url: str, token: str | None, retries: int, timeout_s: float) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc or parts.port == 0:
            raise ValueError("`url` must be like http://127.0.0.1:8080 or https://lab.example/nephos, with no password")
        self._token = (token or "").strip()
        # Otherwise http.client would refuse the header, and quote it.
        if not re.fullmatch("[!-~]*", self._token):
            raise ValueError("the token contains a space or an invalid character; copy it again")
        if retries < 0 or not timeout_s > 0:
            raise ValueError("`retries` must be at least 0, and `timeout_s` above 0")
        self.url = f"{parts.scheme}://{parts.netloc}{quote(parts.path, '/%').rstrip('/').removesuffix(_PREFIX)}"
        self.timeout_s = timeout_s
        self._retries = retries
        # It has no handler for redirects, so the token goes nowhere else.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())
        if parts.hostname not in ("127.0.0.1", "::1", "localhost"):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def json(
        self,
        method: str,
        path: str,
        query: Mapping[str, object] | None = None,
        body: object = None,
        *,
        key: str | None = None,
    ) -> Any:
        reply = self.send(method, path, query, body, key=key)
        try:
            return json.loads(reply)
        except ValueError:
            raise ServerError(f"{self.url} did not answer in JSON; is that a Nephos server?", 200) from None

    def find(self, path: str) -> dict[str, Any] | None:
        try:
            return dict(self.json("GET", path))
        except ServerError as error:
            if error.status != 404:
                raise
            return None

    def items(self, path: str, query: Mapping[str, object] | None = None) -> Iterator[dict[str, Any]]:
        """Those of every page of a list."""
        query = {**(query or {}), "limit": _PAGE_ITEMS}
        while True:
            page = self.json("GET", path, query)
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def user(self) -> str | None:
        """The caller's name, or `None` on a server without accounts."""
        name: str | None = (self.json("GET", "session")["user"] or {}).get("name")
        return name

    def send(
        self,
        method: str,
        path: str,
        query: Mapping[str, object] | None = None,
        body: object = None,
        *,
        key: str | None = None,
    ) -> bytes:
        """A `body` that is a `Path` is streamed, and any other is sent as JSON."""
        url = f"{self.url}{_PREFIX}/{path}?{_encoded(query or {})}".removesuffix("?")
        for attempt in itertools.count():
            pause_s = _FIRST_PAUSE_S * 2 ** min(attempt, 8) * random.SystemRandom().uniform(0.75, 1.25)
            try:
                status, headers, reply = self._exchange(method, url, body, key)
            except (OSError, http.client.HTTPException) as error:
                cause = error.reason if isinstance(error, URLError) else error
                if attempt >= self._retries or isinstance(cause, ssl.SSLCertVerificationError):
                    raise ServerError(self._without_token(f"cannot reach {self.url}: {cause}")) from None
            else:
                if status < 300:
                    break
                if attempt >= self._retries or not (status == 429 or status >= 500):
                    raise self._refusal(status, headers, reply)
                if (asked := headers.get("Retry-After", "")).isdecimal():
                    pause_s = max(pause_s, float(asked))
            time.sleep(min(pause_s, _LONGEST_PAUSE_S))
        return reply

    def _exchange(
        self, method: str, url: str, body: object, key: str | None
    ) -> tuple[int, http.client.HTTPMessage, bytes]:
        request, timeout_s = urllib.request.Request(url, method=method), self.timeout_s
        if isinstance(body, Path):
            size, timeout_s = body.stat().st_size, max(timeout_s, _UPLOAD_TIMEOUT_S)
            request.data = _blocks(body, size)
            request.add_header("Content-Length", str(size))
            request.add_header("Content-Type", "application/octet-stream")
        elif body is not None:
            request.data = json.dumps(body, separators=(",", ":")).encode()
            request.add_header("Content-Type", "application/json")
        if self._token:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        if key:
            request.add_header("Idempotency-Key", key)
        with self._opener.open(request, timeout=timeout_s) as response:
            return response.status, response.headers, response.read()

    def _refusal(self, status: int, headers: http.client.HTTPMessage, reply: bytes) -> NephosError:
        try:
            problem = json.loads(reply)
            detail = str(problem["detail"])
            faults = [(fault["pointer"], fault["message"]) for fault in problem.get("errors", [])]
        except (ValueError, LookupError, TypeError):
            detail, faults = f"{self.url} answered {status} {http.client.responses.get(status, '')}".strip(), []
        if faults:
            return invalid(faults)
        if status < 400:
            detail = f"{self.url} redirects to {headers.get('Location')}; if that is the server, give its address"
        elif status == 401 and not self._token:
            detail = f"{self.url} needs a token; give `token`, or set NEPHOS_TOKEN"
        return ServerError(self._without_token(detail), status)

    def _without_token(self, text: str) -> str:
        return text.replace(self._token, "***") if self._token else text


def invalid(faults: list[tuple[str, str]], heading: str = "the document is not valid") -> ScenarioError:
    lines = (f"{pointer}: {message}" if pointer else message for pointer, message in faults)
    return ScenarioError("\n  ".join([heading, *lines]), faults)


def route(*parts: str) -> str:
    return "/".join(quote(part, safe="") for part in parts)


def _encoded(query: Mapping[str, object]) -> str:
    given = {name: value for name, value in query.items() if value is not None}
    return urlencode({name: str(it).lower() if isinstance(it, bool) else it for name, it in given.items()}, doseq=True)


def _blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while size:
            block = file.read(min(size, 1 << 20))
            if not block:
                raise NephosError(f"{path} changed while it was being sent")
            size -= len(block)
            yield block
