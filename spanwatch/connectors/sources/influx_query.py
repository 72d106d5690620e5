"""Asking an InfluxDB for a column's points, by InfluxQL on `/query`."""

import base64
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from urllib3 import PoolManager, Retry, Timeout
from urllib3.exceptions import HTTPError

from spanwatch.connectors.sources.influx_source import TOKEN_VARIABLE, InfluxSource
from spanwatch.models.arrays import Floats, Ints

Span = tuple[int, int]
"""A first time in nanoseconds, and the time before which it ends."""
Tags = Mapping[str, str]

_TIMEOUT = Timeout(connect=10, read=120)
_RETRY = Retry(
    total=3,
    redirect=0,
    backoff_factor=0.3,
    status_forcelist=(429, 502, 503, 504),
    raise_on_status=False,
    raise_on_redirect=False,
    respect_retry_after_header=False,
)


class QueryError(Exception):
    """The server has not answered a query. The text says why."""


class ColumnError(Exception):
    """A column's points are not one signal of numbers. The text says why."""


class InfluxQuery:
    """A connection that only reads. Each method raises `QueryError`."""

    def __init__(self, source: InfluxSource) -> None:
        self._source, self._token = source, os.environ.get(TOKEN_VARIABLE, "").strip()
        self._pool = PoolManager(timeout=_TIMEOUT, retries=_RETRY)

    def close(self) -> None:
        """Close the connection."""
        self._pool.clear()

    def tags(self, column: str, span: Span) -> Tags | None:
        """Return the tags of the one series that a column has in this time, if it has points.

        Raises `ColumnError` if it has several.
        """
        series = self._select(column, span, limit=1)
        return _only_tags([_tags(one) for one in series]) if series else None

    def points(self, column: str, span: Span, limit: int, tags: Tags) -> tuple[Ints, Floats]:
        """Return the first points of a column in this time. A server may cut them short.

        Raises `ColumnError` if they are not numbers, or another series than `tags` has appeared.
        """
        series = self._select(column, span, limit)
        _only_tags([tags, *map(_tags, series)])
        rows = [row for one in series for row in one["values"]]
        if {type(row[1]) for row in rows} - {int, float, type(None)}:
            found = next(row[1] for row in rows if type(row[1]) not in (int, float, type(None)))
            raise ColumnError(f"holds {found!r:.50}, which is no number")
        times = np.array([row[0] for row in rows], np.int64)
        if rows and (times[0] < span[0] or times[-1] >= span[1] or (np.diff(times) <= 0).any()):
            raise QueryError("it answered with times that are out of order, or not as asked")
        return times, np.array([row[1] for row in rows], np.float64)

    def contents(self) -> str:
        """Say what the bucket has, for a user who has asked for something else."""
        source = self._source
        within = f"FROM {_identifier(source.measurement)}"
        if not (fields := self._names(f"SHOW FIELD KEYS {within}")):
            return f"The bucket's measurements are {self._names('SHOW MEASUREMENTS') or 'none'}"
        tags = self._names(f"SHOW TAG KEYS {within}")
        found = f"Its fields are {fields}, and its tags are {tags or 'none'}"
        if not source.tag:
            return f"{found}. If a tag names the gauges, set --source-tag"
        query = f"SHOW TAG VALUES {within} WITH KEY = {_identifier(source.tag)}"
        return f"{found}. {source.tag!r} has the values {self._names(query, 1) or 'none'}"

    def _names(self, query: str, column: int = 0) -> str:
        rows = (row for series in self._ask(query) for row in series["values"])
        return ", ".join(repr(row[column]) for row in rows)[:300]

    def _select(self, column: str, span: Span, limit: int) -> list[dict[str, Any]]:
        source, field, tags = self._source, column, dict(self._source.where)
        if source.tag:
            field, tags[source.tag] = source.field or "value", column
        terms = [f"time >= {span[0]}", f"time < {span[1]}"]
        terms += [f"{_identifier(tag)}::tag = {_literal(value)}" for tag, value in tags.items()]
        return self._ask(
            f"SELECT {_identifier(field)}::field FROM {_identifier(source.measurement)} "
            f"WHERE {' AND '.join(terms)} GROUP BY * LIMIT {limit}"
        )

    def _ask(self, query: str) -> list[dict[str, Any]]:
        """Return the series of a query's answer that have rows."""
        database, _, policy = self._source.bucket.partition("/")
        fields = {"db": database, "q": query, "epoch": "ns"} | ({"rp": policy} if policy else {})
        url = f"{self._source.url.rstrip('/')}/query"
        try:
            answer = self._pool.request("GET", url, fields=fields, headers=self._headers())
        except HTTPError as error:
            reason = getattr(error, "reason", None) or error
            raise QueryError(f"no answer ({reason.__cause__ or reason})") from None
        start = " ".join(answer.data[:300].decode(errors="replace").split())
        if answer.status != 200:
            advice = f". Check {TOKEN_VARIABLE}" if answer.status in (401, 403) else ""
            raise QueryError(f"it answered {answer.status} {start}{advice}")
        try:
            (result,) = json.loads(answer.data)["results"]
            if "error" in result:
                raise QueryError(f"it answered: {result['error']!s:.300}")
            return [series for series in result.get("series", []) if series.get("values")]
        except (ValueError, LookupError, TypeError, AttributeError):
            raise QueryError(f"its answer is not that of an InfluxDB: {start!r:.100}") from None

    def _headers(self) -> dict[str, str]:
        headers, token = {"Accept": "application/json", "Accept-Encoding": "gzip"}, self._token
        if not (token.isascii() and token.isprintable()):
            raise QueryError(f"{TOKEN_VARIABLE} holds characters that no token has")
        if ":" in token:  # user:password, which 1.x takes only as Basic before 1.8
            headers["Authorization"] = f"Basic {base64.b64encode(token.encode()).decode()}"
        elif token:
            headers["Authorization"] = f"Token {token}"
        return headers


def _tags(series: Mapping[str, Any]) -> Tags:
    """Return the tags that a series has. The server lists those of other series as empty."""
    return {tag: value for tag, value in series.get("tags", {}).items() if value}


def _only_tags(series: list[Tags]) -> Tags:
    """Return the tags that all these series have, or raise `ColumnError` if they differ."""
    for tag in sorted({tag for tags in series for tag in tags}):
        values = sorted({tags.get(tag, "") for tags in series})
        if len(values) > 1:
            found = ", ".join(map(repr, values))
            raise ColumnError(
                f"has several series, which would merge into one signal: the tag {tag!r} is "
                f"{found:.200}. Choose one with --source-where {tag}={values[-1]}, or set "
                "--source-tag if it names the gauges"
            )
    return series[0]


def _identifier(name: str) -> str:
    return _quoted(name, '"')


def _literal(text: str) -> str:
    return _quoted(text, "'")


def _quoted(text: str, mark: str) -> str:
    escaped = text.replace("\\", "\\\\").replace(mark, f"\\{mark}").replace("\n", "\\n")
    return f"{mark}{escaped}{mark}"
