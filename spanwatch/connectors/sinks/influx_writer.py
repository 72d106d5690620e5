"""Writing lines to InfluxDB, by the 1.x or the 2.x API."""

import base64
import os
from collections.abc import Sequence

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3 import Retry
from urllib3.exceptions import HTTPError

from spanwatch.connectors.sinks.influx_target import TOKEN_VARIABLE, Influx

_TIMEOUT_MS = 30_000
# A point written twice replaces itself, so any write may be retried. A redirect is not followed,
# as it could turn the write into a GET whose 200 would pass for success.
_RETRY = Retry(
    total=3,
    redirect=0,
    backoff_factor=0.3,
    status_forcelist=(429, 502, 503, 504),
    allowed_methods=None,
    raise_on_status=False,
    raise_on_redirect=False,
    retry_after_max=20,
)


class NotWrittenError(Exception):
    """The lines are not known to be stored."""


class PartlyRefusedError(Exception):
    """The server stored what it could. It would refuse the rest again."""


class InfluxWriter:
    """A synchronous connection to one server."""

    def __init__(self, target: Influx) -> None:
        self._target, self._api = target, target.api
        self._token = os.environ.get(TOKEN_VARIABLE, "").strip()
        self._client = InfluxDBClient(
            target.url.rstrip("/"),
            self._token or None,
            org=target.org or "-",
            timeout=_TIMEOUT_MS,
            retries=_RETRY,
        )

    def close(self) -> None:
        """Close the connection."""
        self._client.close()

    def write(self, lines: Sequence[str]) -> None:
        """Write the lines in one request, or raise `NotWrittenError` or `PartlyRefusedError`."""
        if not (self._token.isascii() and self._token.isprintable()):
            raise NotWrittenError(f"{TOKEN_VARIABLE} holds characters that no token has")
        try:
            self._write("\n".join(lines).encode())
        except ApiException as error:
            answer = f"{error.status} {_error_body(error) or error.reason}"
            if error.status in (400, 422) and ("partial write" in answer or "retention" in answer):
                raise PartlyRefusedError(answer) from None
            advice = f". Check {TOKEN_VARIABLE}" if error.status in (401, 403) else ""
            raise NotWrittenError(f"it answered {answer}{advice}") from None
        except HTTPError as error:
            reason = getattr(error, "reason", None) or error
            raise NotWrittenError(f"no answer ({reason.__cause__ or reason})") from None

    def _write(self, body: bytes) -> None:
        if self._api != "v1":
            try:
                self._client.write_api(SYNCHRONOUS).write(self._target.bucket, record=body)
                return
            except ApiException as error:
                answer = _error_body(error)
                if self._api == "v2" or error.status != 404 or not _may_be_1x(answer):
                    raise
            self._api = "v1"
        try:
            self._post("/write", body, db=self._target.bucket, precision="n")
        except ApiException as error:
            if error.status != 404 or "database not found" not in _error_body(error):
                raise
            name = self._target.bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", b"", q=f'CREATE DATABASE "{name}"')
            self._post("/write", body, db=self._target.bucket, precision="n")

    def _post(self, route: str, body: bytes, **query: str) -> None:
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        api = self._client.api_client
        if ":" in self._token:  # user:password, which 1.x takes only as Basic before 1.8
            api.set_default_header(
                "Authorization", f"Basic {base64.b64encode(self._token.encode()).decode()}"
            )
        api.call_api(
            route, "POST", query_params=list(query.items()), header_params=headers, body=body
        )


def _may_be_1x(answer: str) -> bool:
    """Tell whether a 404 from the 2.x route could come from a 1.x server.

    Before 1.8 there is no 2.x route. From 1.8 there is, but it cannot create a database.
    """
    return "database not found" in answer or not answer.startswith("{")


def _error_body(error: ApiException) -> str:
    body = error.body or ""
    text = body.decode(errors="replace") if isinstance(body, bytes) else str(body)
    return " ".join(text.split())[:300]
