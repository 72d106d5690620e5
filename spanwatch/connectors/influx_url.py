"""Checking the address of an InfluxDB server that is read or written."""

from urllib.parse import urlsplit

from spanwatch.errors import SpanwatchError


def check_influx_url(url: str, label: str, token_variable: str) -> None:
    """Raise `SpanwatchError` unless the URL is HTTP and has no login or query.

    `label` names the URL in the message, as one that may hold a secret is not shown.
    """
    if "@" in url or "?" in url:
        raise SpanwatchError(
            f"{label} holds a login or a query; put the secret in {token_variable}"
        )
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise SpanwatchError(f"{url!r} is no InfluxDB URL like http://localhost:8086")
