"""Running the application on a socket."""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.dashboard.app import application
from spanwatch.dashboard.auth import TOKEN_VARIABLE, Auth, is_loopback
from spanwatch.dashboard.background_tasks import renewing_outdated
from spanwatch.dashboard.pages import prepare
from spanwatch.dashboard.users import TrustedProxies
from spanwatch.errors import SpanwatchError, StoreError
from spanwatch.store import accounts

USUAL_PORT = 8269
_SHORTEST_TOKEN = 16


def check_access(store: Path, host: str, token: str | None, proxies: TrustedProxies) -> None:
    """Raise `SpanwatchError` if others could come in unasked, or the token is weak."""
    advice = "`python -c 'import secrets; print(secrets.token_urlsafe())'` makes one"
    has_accounts = bool(accounts.load(store))
    if token is None and not (is_loopback(host) or has_accounts or proxies.networks):
        raise SpanwatchError(
            f'others could reach "{host}", so it needs a token in {TOKEN_VARIABLE}. {advice}. '
            "Or add accounts with `spanwatch account add`"
        )
    if token is not None and not (
        len(token) >= _SHORTEST_TOKEN and all("!" <= letter <= "~" for letter in token)
    ):
        raise SpanwatchError(
            f"a token has at least {_SHORTEST_TOKEN} ASCII characters and no blank. {advice}"
        )


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in [USUAL_PORT, 0] if port is None else [port]:
        try:
            return socket.create_server((host, candidate), family=family)
        except (OSError, OverflowError, TypeError) as error:
            cause = error
    raise SpanwatchError(f"cannot serve on {host}, port {candidate}: {cause}")


@contextmanager
def serving(
    store: Path,
    host: str,
    port: int | None,
    token: str | None,
    proxies: TrustedProxies,
    recipients: Sequence[Recipient],
) -> Iterator[str]:
    """Serve the dashboard while the `with` block runs, and yield its URL.

    With no port given it takes the usual one, or any free one if that is taken.
    """
    check_access(store, host, token, proxies)
    if store.exists() and not store.is_dir():
        raise StoreError(f"{store}: is a file, but a store is a folder")
    prepare(store)
    config = uvicorn.Config(
        application(store, Auth(store, token, proxies, is_loopback(host)), recipients),
        proxy_headers=False,  # a proxy is known by its own address, which no header may replace
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
    )
    with _listen(host, port) as listener, renewing_outdated(store, recipients):
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[listener]], name="dashboard")
        thread.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join()
