"""Writing lines to InfluxDB, by the 1.x or the 2.x API."""

import base64
import gzip
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3 import Retry
from urllib3.exceptions import HTTPError

from spanwatch.connectors.sinks.influx_target import TOKEN_VARIABLE, Influx

_TIMEOUT_MS = 30_000
_GZIP_LEVEL = 3  # higher ones take far longer, and gain little
_MAX_UNEXPLAINED = (
    40  # rejections: enough to halve 5,000 lines down to one, and to try its neighbours
)
_BLAMES_POINTS = re.compile(r"\b(pars(e|ing)|line|points?|field|column|schema|retention)\b")
_BLAMES_ORG = re.compile(r"organization (name .* )?not found|orgID or org")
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


class _Rejection(NamedTuple):
    """An answer that objects to what a request holds."""

    text: str
    is_partial: bool
    """Whether the server has stored the lines to which it does not object."""


class InfluxWriter:
    """A synchronous connection to one server."""

    def __init__(self, target: Influx) -> None:
        self._target, self._api = target, target.api
        self._token = os.environ.get(TOKEN_VARIABLE, "").strip()
        self._takes_gzip: bool | None = None
        self._client = InfluxDBClient(
            target.url.rstrip("/"), self._token or None, timeout=_TIMEOUT_MS, retries=_RETRY
        )

    def close(self) -> None:
        """Close the connection."""
        self._client.close()

    def write(self, lines: Sequence[str]) -> None:
        """Write the lines. A request that is rejected whole is split until the bad ones are found.

        Raises:
            PartlyRefusedError: All lines are stored but for some that the server will never take.
            NotWrittenError: The server cannot be reached, or takes nothing.
        """
        if not (self._token.isascii() and self._token.isprintable()):
            raise NotWrittenError(f"{TOKEN_VARIABLE} holds characters that no token has")
        stack = [lines] if lines else []
        bad_lines: list[tuple[str, str]] = []
        partial_write, has_stored, unexplained = None, False, 0
        while stack:
            part = stack.pop()
            rejection = self._send(part)
            if rejection is None or rejection.is_partial:
                has_stored = True
                partial_write = rejection.text if rejection else partial_write
                continue
            if len(part) > 1:
                stack += reversed(_split(part))
            else:
                bad_lines.append((part[0], rejection.text))
            # A server that takes nothing and blames no point is wrongly set up, so all must wait.
            if not has_stored and not _BLAMES_POINTS.search(rejection.text):
                unexplained += 1
                if unexplained >= _MAX_UNEXPLAINED or not stack:
                    raise NotWrittenError(f"it answered {rejection.text}")
        reports = [partial_write] if partial_write else []
        if bad_lines:
            line, answer = bad_lines[0]
            reports.append(f"{len(bad_lines):,} in all, the first being `{line:.120}`: {answer}")
        if reports:
            raise PartlyRefusedError("; ".join(reports))

    def _send(self, lines: Sequence[str]) -> _Rejection | None:
        """Send the lines compressed, unless it turns out that the server cannot read that."""
        body = "\n".join(lines).encode()
        rejection = self._request(body, compress=self._takes_gzip is not False)
        if self._takes_gzip is None:
            if rejection is None or rejection.is_partial:
                self._takes_gzip = True
            elif len(lines) == 1:
                rejection = self._request(body, compress=False)
                if rejection is None or rejection.is_partial:
                    self._takes_gzip = False
        return rejection

    def _request(self, body: bytes, compress: bool) -> _Rejection | None:
        try:
            self._write(gzip.compress(body, _GZIP_LEVEL) if compress else body, compress)
        except ApiException as error:
            answer = f"{error.status} {_error_body(error) or error.reason}"
            advice = self._advice(error.status, answer)
            if error.status in (400, 413, 415, 422) and not advice:
                return _Rejection(answer, is_partial="partial write" in answer)
            raise NotWrittenError(f"it answered {answer}{advice}") from None
        except HTTPError as error:
            reason = getattr(error, "reason", None) or error
            raise NotWrittenError(f"no answer ({reason.__cause__ or reason})") from None
        return None

    def _advice(self, status: int, answer: str) -> str:
        """Return the setting that an answer points to, as a sentence to append."""
        if status in (401, 403):
            return f". Check {TOKEN_VARIABLE}"
        if status in (400, 404) and _BLAMES_ORG.search(answer):
            need = "Check" if self._target.org else "InfluxDB 2 needs the organisation: set"
            return f". {need} --influx-org or SPANWATCH_INFLUX_ORG"
        if status == 404 and "bucket" in answer:
            return ". Create the bucket, or check --influx-bucket or SPANWATCH_INFLUX_BUCKET"
        return ""

    def _write(self, body: bytes, is_compressed: bool) -> None:
        bucket = self._target.bucket
        if self._api != "v1":
            org = self._target.org or "-"  # which 1.8, 3 and VictoriaMetrics ignore
            try:
                self._post(
                    "/api/v2/write", body, is_compressed, org=org, bucket=bucket, precision="ns"
                )
                return
            except ApiException as error:
                answer = _error_body(error)
                if self._api == "v2" or error.status != 404 or not _may_be_1x(answer):
                    raise
            self._api = "v1"
        if ":" in self._token:  # user:password, which 1.x takes only as Basic before 1.8
            self._client.api_client.set_default_header(
                "Authorization", f"Basic {base64.b64encode(self._token.encode()).decode()}"
            )
        try:
            self._post("/write", body, is_compressed, db=bucket, precision="n")
        except ApiException as error:
            if error.status != 404 or "database not found" not in _error_body(error):
                raise
            name = bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", b"", False, q=f'CREATE DATABASE "{name}"')
            self._post("/write", body, is_compressed, db=bucket, precision="n")

    def _post(self, route: str, body: bytes, is_compressed: bool, **query: str) -> None:
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if is_compressed:
            headers["Content-Encoding"] = "gzip"
        self._client.api_client.call_api(
            route, "POST", query_params=list(query.items()), header_params=headers, body=body
        )


def _split(lines: Sequence[str]) -> list[Sequence[str]]:
    """Split lines by measurement, with the alerts first, or halve those of one measurement."""
    by_measurement: dict[str, list[str]] = {}
    for line in lines:
        by_measurement.setdefault(line.partition(",")[0], []).append(line)
    if len(by_measurement) == 1:
        return [lines[: len(lines) // 2], lines[len(lines) // 2 :]]
    names = sorted(by_measurement, key=lambda name: name != "spanwatch_alerts")
    return [by_measurement[name] for name in names]


def _may_be_1x(answer: str) -> bool:
    """Tell whether a 404 from the 2.x route could come from a 1.x server.

    Before 1.8 there is no 2.x route. From 1.8 there is, but it cannot create a database.
    """
    return "database not found" in answer or not answer.startswith("{")


def _error_body(error: ApiException) -> str:
    body = error.body or ""
    text = body.decode(errors="replace") if isinstance(body, bytes) else str(body)
    return " ".join(text.split())[:300]
