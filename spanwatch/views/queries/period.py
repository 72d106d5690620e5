"""A run of whole days in UTC, which is how the ledger keeps them."""

import calendar
import re
from dataclasses import dataclass
from datetime import date

from spanwatch.errors import SpanwatchError
from spanwatch.models.time import DAY

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class DateRange:
    """The days from `first` to `last`, both included."""

    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> "DateRange":
        """Parse a year, a month or a day, or two of them with `..` between.

        Raises:
            SpanwatchError: The text is none of these, or the period ends before it begins.
        """
        start, dots, end = text.partition("..")
        try:
            period = cls(_parse_single(start).first, _parse_single(end if dots else start).last)
        except ValueError:
            raise SpanwatchError(
                f'the period is "{text}"; write it like 2026, 2026-03 or 2026-03-02..2026-03-15'
            ) from None
        if period.last < period.first:
            raise SpanwatchError(f'the period "{text}" ends before it begins')
        return period

    @property
    def days(self) -> tuple[int, int]:
        """The first and the last day, counted from 1970."""
        return (self.first - _EPOCH).days, (self.last - _EPOCH).days

    @property
    def span_ns(self) -> tuple[int, int]:
        """The midnights at which the period begins and ends."""
        first, last = self.days
        return first * DAY, (last + 1) * DAY

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    def __str__(self) -> str:
        return f"{self.first} to {self.last}" if self.first < self.last else str(self.first)


def _parse_single(text: str) -> DateRange:
    found = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text.strip())
    if not found or not 1850 <= int(found[1]) <= 2200:
        raise ValueError(text)
    year, month, day = found.groups()
    first, last_month = date(int(year), int(month or 1), int(day or 1)), int(month or 12)
    length = calendar.monthrange(first.year, last_month)[1]
    return DateRange(first, date(first.year, last_month, int(day or length)))
