"""A proxy between the operator and the API server, which records requests and can be made to misbehave."""

from __future__ import annotations

import contextlib
import http.client
import json
import socket
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from .client import UNREACHABLE, Client


@dataclass
class Request:
    method: str
    path: str
    body: bytes

    @property
    def is_watch(self) -> bool:
        return "watch=true" in self.path

    @property
    def plural(self) -> str:
        parts = self.path.split("?")[0].strip("/").split("/")
        below_version = parts[2:] if parts[0] == "api" else parts[3:]
        return below_version[2] if below_version[0] == "namespaces" else below_version[0]

    @property
    def is_write(self) -> bool:
        """Whether it changes what the operator manages. Events and the Lease are not that."""
        return self.method != "GET" and self.plural not in ("events", "leases") and "dryRun" not in self.path


class Drop(Exception):  # noqa: N818
    """Closes the connection without a word."""


class Faults:
    """What the proxy does to each request. This one does nothing."""

    # The seconds for which a 429 asks the client to wait.
    retry_after: int | None = None

    def before(self, request: Request) -> int | None:
        """An error code to answer with, instead of passing the request on."""
        return None

    def after(self, request: Request, code: int) -> None:
        """Called once the API server has answered, and before the operator hears of it."""

    def event(self, request: Request, line: bytes) -> bytes:
        """What to pass on for one event of a watch."""
        return line


def status(code: int) -> dict[str, object]:
    reasons = {409: "Conflict", 410: "Expired", 429: "TooManyRequests", 500: "InternalError"}
    reason = reasons.get(code, "")
    return {
        "kind": "Status",
        "apiVersion": "v1",
        "status": "Failure",
        "code": code,
        "reason": reason,
        "message": "a fault",
    }


def expired_event() -> bytes:
    """The event with which the API server tells a watcher to list again."""
    return json.dumps({"type": "ERROR", "object": status(410)}).encode() + b"\n"


class Proxy(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, upstream: Client, faults: Faults | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = upstream
        self.faults = faults or Faults()
        self.requests: list[Request] = []
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def writes(self) -> list[Request]:
        return [request for request in self.requests if request.is_write]

    def stop(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: Proxy

    def handle(self) -> None:
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._upstream = self.server.upstream.connect()
        with contextlib.closing(self._upstream), contextlib.suppress(Drop, *UNREACHABLE):
            super().handle()

    def _pass_on(self) -> None:
        request = Request(self.command, self.path, self.rfile.read(int(self.headers.get("Content-Length", 0))))
        self.server.requests.append(request)
        if code := self.server.faults.before(request):
            return self._answer(code, json.dumps(status(code)).encode())
        headers = {
            name: self.headers[name] for name in ("Authorization", "Accept", "Content-Type") if name in self.headers
        }
        self._upstream.request(request.method, request.path, request.body, headers)
        response = self._upstream.getresponse()
        if request.is_watch and response.status == 200:
            return self._stream(request, response)
        body = response.read()
        self.server.faults.after(request, response.status)
        return self._answer(response.status, body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _pass_on  # noqa: N815

    def _answer(self, code: int, body: bytes) -> None:
        self.send_response(code)
        self.send_header("Content-Length", str(len(body)))
        if code == 429 and self.server.faults.retry_after:
            self.send_header("Retry-After", str(self.server.faults.retry_after))
        self.end_headers()
        self.wfile.write(body)

    def _stream(self, request: Request, response: http.client.HTTPResponse) -> None:
        self.send_response(200)
        self.send_header("Connection", "close")
        self.end_headers()
        for line in response:
            self.wfile.write(self.server.faults.event(request, line))

    def log_message(self, format: str, *arguments: object) -> None:
        """Requests are kept in the proxy's list instead."""
