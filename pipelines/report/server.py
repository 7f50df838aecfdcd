"""Serves the live page, and the newest summaries, on loopback."""

import json
import re
import socketserver
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from rollsieve.pipelines.report.recent import Recent
from rollsieve.pipelines.report.render import render

# Any site can point a name of its own at 127.0.0.1, and its pages could then read ours. A tunnel may change the port.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ReportServer(socketserver.ThreadingTCPServer):
    """`problem` says what the viewer should know of the source, if anything."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, port: int, title: str, recent: Recent, problem: Callable[[], str]) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.page, self.recent, self.problem = render({"title": title}, live=True), recent, problem
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # as when a tab is closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ReportServer
    timeout = 60

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _LOOPBACK.fullmatch(self.headers.get("Host", "")):
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", f"Open {self.server.url}")
        elif path == "/":
            self._answer(HTTPStatus.OK, "text/html", self.server.page)
        elif path not in ("/summaries", "/newest"):
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", "No such page")
        elif self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", "No page of another site may ask for this")
        elif path == "/newest":
            self._answer(HTTPStatus.OK, "application/json", self.server.recent.newest())
        else:
            self._answer_with_summaries(dict(parse_qsl(query)))

    def _answer_with_summaries(self, query: dict[str, str]) -> None:
        try:
            key = json.loads(query.get("key", "null"))
        except (ValueError, RecursionError):
            return self._answer(HTTPStatus.BAD_REQUEST, "text/plain", "The key must be JSON")
        shown = self.server.recent.shown(query.get("view", ""), key, query.get("version", ""))
        return self._answer(HTTPStatus.OK, "application/json", json.dumps(shown | {"problem": self.server.problem()}))

    def _answer(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks every second."""
