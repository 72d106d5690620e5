"""A run of whole days in UTC, which is how the ledger keeps them."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta

from spanwatch.errors import SpanwatchError
from spanwatch.models.time import DAY

_EPOCH = date(1970, 1, 1)


def date_of(day: int) -> date:
    return _EPOCH + timedelta(day)


@dataclass(frozen=True)
class Period:
    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> "Period":
        """A year, a month or a day, or two of them with `..` between."""
        start, dots, end = text.partition("..")
        try:
            period = cls(_one(start).first, _one(end if dots else start).last)
        except ValueError:
            raise SpanwatchError(
                f'the period is "{text}"; write it like 2026, 2026-03 or 2026-03-02..2026-03-15'
            ) from None
        if period.last < period.first:
            raise SpanwatchError(f'the period "{text}" ends before it begins')
        return period

    @property
    def days(self) -> tuple[int, int]:
        """The first and the last, counted from 1970."""
        return (self.first - _EPOCH).days, (self.last - _EPOCH).days

    @property
    def span_ns(self) -> tuple[int, int]:
        first, last = self.days
        return first * DAY, (last + 1) * DAY

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    def __str__(self) -> str:
        return f"{self.first} to {self.last}" if self.first < self.last else str(self.first)


def _one(text: str) -> Period:
    found = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text.strip())
    if not found or not 1850 <= int(found[1]) <= 2200:
        raise ValueError(text)
    year, month, day = found.groups()
    first, last_month = date(int(year), int(month or 1), int(day or 1)), int(month or 12)
    length = calendar.monthrange(first.year, last_month)[1]
    return Period(first, date(first.year, last_month, int(day or length)))
