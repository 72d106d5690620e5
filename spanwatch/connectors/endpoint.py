"""The HTTP endpoint of `watch`, with `/health` and `/metrics`, on loopback."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from spanwatch.connectors.telemetry import Telemetry
from spanwatch.errors import SpanwatchError

USUAL_PORT = 9269


@contextmanager
def serving(telemetry: Telemetry, port: int | None) -> Iterator[str]:
    """Serve the endpoint while the `with` block runs, and yield its URL.

    With no port given it takes the usual one, or any free one if that is taken.
    """

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            code, content_type, body = _answer(telemetry, self.path.partition("?")[0])
            self.send_response(code)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            """A scrape is no event."""

    for candidate in [USUAL_PORT, 0] if port is None else [port]:
        try:
            server = ThreadingHTTPServer(("127.0.0.1", candidate), Handler)
            break
        except (OSError, OverflowError) as error:
            cause = error
    else:
        raise SpanwatchError(f"cannot serve health and metrics on port {candidate}: {cause}")
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            telemetry.url = f"http://127.0.0.1:{server.server_port}"
            yield telemetry.url
        finally:
            server.shutdown()


def _answer(telemetry: Telemetry, route: str) -> tuple[int, str, bytes]:
    """Return the status code, content type and body for a route."""
    if route == "/metrics":
        return 200, CONTENT_TYPE_PLAIN_0_0_4, generate_latest(telemetry.registry)
    if route == "/health":
        problems = telemetry.health()
        body = json.dumps({"healthy": not problems, "problems": problems}).encode()
        return 503 if problems else 200, "application/json", body
    return 404, "text/plain", b"There are /health and /metrics.\n"
