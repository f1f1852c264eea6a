"""Real servers on loopback, and a proxy that puts faults between a client and one of them."""

from __future__ import annotations

import http.client
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

NEPHOS = [sys.executable, "-m", "nephos"]


@contextmanager
def serving(folder: Path, *flags: str) -> Iterator[str]:
    command = [*NEPHOS, "serve", "--listen", "127.0.0.1:0", "--database", f"sqlite://{folder}/db", "--workers", "2"]
    with subprocess.Popen([*command, "--log-level", "error", *flags], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield "http://" + urlsplit(server.stdout.readline().split()[-1]).netloc
        finally:
            server.kill()


class Proxy(ThreadingHTTPServer):
    """Passes requests on. Each of its `faults` befalls the first request that starts with its text."""

    def __init__(self, target: str) -> None:
        super().__init__(("127.0.0.1", 0), Relay)
        self.target = urlsplit(target).netloc
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests: list[str] = []
        self.faults: list[tuple[str, Callable[[Relay], object]]] = []

    def count(self, start: str) -> int:
        return sum(request.startswith(start) for request in self.requests)


class Relay(BaseHTTPRequestHandler):
    server: Proxy

    def do_GET(self) -> None:
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = f"{self.command} {self.path.partition('/api/v1/')[2]}"
        self.server.requests.append(request)
        fault = next((fault for fault in self.server.faults if request.startswith(fault[0])), None)
        if fault:
            self.server.faults.remove(fault)
            fault[1](self)
        else:
            self.answer(*self.forward())

    do_POST = do_PATCH = do_DELETE = do_GET

    def forward(self) -> tuple[int, bytes]:
        """As a fault, it loses the reply."""
        upstream = http.client.HTTPConnection(self.server.target)
        upstream.request(self.command, self.path, self.body, dict(self.headers))
        with upstream.getresponse() as response:
            reply = response.status, response.read()
        upstream.close()
        return reply

    def answer(self, status: int, body: bytes = b"", missing_bytes: int = 0, **headers: str) -> None:
        self.send_response(status)
        for name, value in {"Content-Length": str(len(body) + missing_bytes), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object, **__: object) -> None:
        pass


@contextmanager
def proxying(target: str) -> Iterator[Proxy]:
    with Proxy(target) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
