"""Time is an integer count of nanoseconds since 1970 UTC; an hour is named by its index."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 8766 * HOUR  # 365.25 days

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time_ns: int) -> datetime:
    """Convert nanoseconds since 1970 to a UTC datetime, rounded down to a microsecond."""
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def to_ns(moment: datetime) -> int:
    """Convert a datetime that has a time zone to nanoseconds since 1970."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def format_time(time_ns: int) -> str:
    """Format a time for a message, to the second and in UTC."""
    return f"{to_datetime(time_ns):%Y-%m-%d %H:%M:%S} UTC"


def format_duration(seconds: float) -> str:
    """Format a duration in the largest unit of which it holds at least two."""
    for unit, size in (("years", YEAR / SECOND), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}".replace(".0 ", " ")
    return f"{seconds:.3g} s"
