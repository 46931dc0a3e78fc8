"""A small web server for this machine alone."""

import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

_OWN_NAMES = ("127.0.0.1", "localhost")
_LARGEST_BODY = 1_000_000
_ALWAYS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY", "Cache-Control": "no-store"}


@dataclass(frozen=True)
class Request:
    """``path`` has no slash in front, and no query."""

    method: str
    path: str
    headers: Message
    body: bytes


@dataclass(frozen=True)
class Response:
    body: bytes | str
    kind: str = "text/plain; charset=utf-8"
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


def redirect(url: str) -> Response:
    return Response("", status=302, headers={"Location": url})


@contextmanager
def serving(listener: socket.socket, respond: Callable[[Request], Response]) -> Iterator[None]:
    """Answer in a thread. Requests under another host's name, or posted by another site's page, are refused."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self) -> None:
            host, length = self.headers.get("Host", ""), self.headers.get("Content-Length", "0")
            foreign = self.command == "POST" and self.headers.get("Origin") != f"http://{host}"
            if foreign or host.partition(":")[0] not in _OWN_NAMES:
                response = Response("This server answers only its own pages, on this machine.", status=403)
            elif not length.isdecimal() or int(length) > _LARGEST_BODY:
                response = Response("The request is too large.", status=413)
            else:
                path = unquote(self.path.partition("?")[0]).removeprefix("/")
                response = respond(Request(self.command, path, self.headers, self.rfile.read(int(length))))
            body = response.body.encode() if isinstance(response.body, str) else response.body
            with suppress(ConnectionError):  # The reader has moved on.
                self.send_response(response.status)
                described = {"Content-Type": response.kind, "Content-Length": str(len(body))}
                for name, value in {**_ALWAYS, **described, **response.headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = answer

        def log_message(self, format: str, *args: object) -> None:
            pass

    server = ThreadingHTTPServer(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
