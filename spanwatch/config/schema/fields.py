"""The kinds of value that a bridge file holds, each with a message for a wrong one."""

import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


class WrongKeyError(ValueError):
    """A fault in one key of the table that is being checked."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def hint(word: str, choices: Iterable[str]) -> str:
    """Suggest the choice nearest to a misspelt word, or else list the choices."""
    choices = list(choices)
    if close := get_close_matches(word.casefold(), choices, 1):
        return f'did you mean "{close[0]}"?'
    return f"choose from {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}"


class SettingsTable(BaseModel):
    """A table of the bridge file: frozen, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _has_no_unknown_key(cls, table: Any) -> Any:
        """Refuse unknown keys, and fold the letter case of keys and of fixed choices."""
        if not isinstance(table, dict):
            return table
        plain = {}
        for key, value in table.items():
            name = key.strip().casefold()
            if name not in cls.model_fields:
                raise WrongKeyError(key, f"unknown key; {hint(key, cls.model_fields)}")
            if name in plain:
                raise WrongKeyError(key, "is given twice")
            is_choice = isinstance(value, str) and _is_choice(cls.model_fields[name].annotation)
            plain[name] = value.strip().casefold() if is_choice else value
        return plain


def _is_choice(annotation: Any) -> bool:
    return any(get_origin(option) is Literal for option in (annotation, *get_args(annotation)))


def _identifier(text: str) -> str:
    # InfluxDB's line protocol has no way to write every backslash or a line break in a tag.
    if not 0 < len(text) <= 100 or text != text.strip() or "\\" in text or not text.isprintable():
        raise ValueError(
            f"found {text!r}; an id has 1 to 100 printable characters, "
            "no backslash, and no space at either end"
        )
    return text


def time_zone(name: str) -> tzinfo:
    """Return the time zone of an IANA name or an offset like `+01:00`, or raise `ValueError`."""
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]\d):([0-5]\d)", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
        return timezone(size if offset[1] == "+" else -size)
    with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return zoneinfo.ZoneInfo(name)
    for known in zoneinfo.available_timezones():
        if known.casefold() == name.strip().casefold():
            return zoneinfo.ZoneInfo(known)
    raise ValueError(
        f'no time zone is named {name!r}; write one like "Europe/Zurich", "UTC" or "+01:00"'
    )


def _zone_name(name: str) -> str:
    time_zone(name)
    return name


def _day(value: Any) -> date:
    try:
        day = date(value, 1, 1) if type(value) is int else value
        if isinstance(day, str):
            day = date.fromisoformat(re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})$", r"\3-\2-\1", day))
    except (ValueError, OverflowError):
        day = None
    if not isinstance(day, date) or not 1850 <= day.year <= 2200:
        raise ValueError(f"found {value}; write a date like 1968-06-30, from 1850 to 2200")
    return day.date() if isinstance(day, datetime) else day


def _shares(value: Any) -> float | dict[int, float]:
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    shares = value.values() if isinstance(value, dict) else [value]
    if not shares or not all(type(share) in (int, float) and abs(share) <= 10 for share in shares):
        raise ValueError(
            f"found {value!r}; write a share like 0.1, or one for each lane like "
            "{ 1 = 0.1, 2 = 0.04 }"
        )
    if not isinstance(value, dict):
        if value <= 0:
            raise ValueError(f"found {value}; a share for all lanes is greater than 0")
        return float(value)
    if not all(str(lane).isdecimal() for lane in value):
        raise ValueError(f"found the lanes {', '.join(map(str, value))}; a lane is a whole number")
    return {int(lane): float(share) for lane, share in value.items()}


Id = Annotated[str, AfterValidator(_identifier)]
ZoneName = Annotated[str, AfterValidator(_zone_name)]
Day = Annotated[date, BeforeValidator(_day)]
LaneShares = Annotated[float | dict[int, float], BeforeValidator(_shares)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Factor = Annotated[float, Field(gt=0, le=10)]
Millimetres = Annotated[float, Field(ge=20, le=100_000)]  # the floor catches metres
Metres = Annotated[float, Field(ge=0.1, le=500)]  # the ceiling catches millimetres


Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
"""A list of names, or one name alone."""
