"""Puts coded texts into words, by the catalogue in `wording.toml`."""

import math
import tomllib
from collections.abc import Callable
from datetime import datetime
from functools import cache
from gettext import NullTranslations
from importlib.resources import files
from string import Formatter
from typing import Any

from spanwatch.models.coded_text import CodedText
from spanwatch.models.time import format_duration

Entry = str | dict[str, str]
"""One wording, or its forms `one` and `other`."""


@cache
def catalogue() -> dict[str, Entry]:
    """Return the English entry of each code."""
    tables = tomllib.loads((files("spanwatch.results") / "wording.toml").read_text("utf-8"))
    return {f"{name}.{key}": entry for name in tables for key, entry in tables[name].items()}


class Wording:
    """Words coded texts in English, or in the language of a gettext translation.

    For gettext, an entry's code is the message's context, and its English is the message's id.
    """

    def __init__(self, translations: NullTranslations | None = None) -> None:
        self._translations = translations or NullTranslations()
        self._named_formats: dict[str, Callable[[Any, str], str]] = {
            "time": self._time,
            "duration": self._duration,
            "percent": self._percent,
            "signed": self._signed,
            "range": self._range,
            "term": self._term,
            "quoted": self._quoted,
            "list": self._list,
            "sentences": self._sentences,
        }

    def word(self, text: CodedText) -> str:
        """Return the text in words. Raises `KeyError` for a code or a value that is missing."""
        pieces = []
        template = self._template(text.code, text.values.get("count"))
        for literal, placeholder, spec, _ in Formatter().parse(template):
            pieces.append(literal)
            if placeholder:
                pieces.append(self._format(text.values[placeholder], spec or ""))
        return "".join(pieces)

    def _template(self, code: str, count: Any = None) -> str:
        entry = catalogue()[code]
        if isinstance(entry, str):
            return self._translations.pgettext(code, entry)
        return self._translations.npgettext(code, entry["one"], entry["other"], math.ceil(count))

    def _format(self, value: Any, spec: str) -> str:
        name, _, inner_spec = spec.partition(" ")
        if name in self._named_formats:
            return self._named_formats[name](value, inner_spec)
        if isinstance(value, CodedText):
            return self.word(value)
        if isinstance(value, str):
            return value
        return self._with_marks(format(value, spec))

    def _with_marks(self, number: str) -> str:
        marks = {
            ord("."): self._template("formats.decimal_mark"),
            ord(","): self._template("formats.thousands_mark"),
        }
        return number.translate(marks)

    def _time(self, iso: str, precision: str) -> str:
        return datetime.fromisoformat(iso).strftime(self._template(f"formats.{precision}"))

    def _duration(self, seconds: float | str, _: str) -> str:
        amount, unit = format_duration(float(seconds)).split()
        return f"{self._with_marks(amount)} {self._template(f'terms.{unit}')}"

    def _percent(self, share: float | str, spec: str) -> str:
        return self._template("formats.percent").format(self._format(100 * float(share), spec))

    def _signed(self, number: float | str, spec: str) -> str:
        return self._format(number, f"+{spec}").replace("-", "−")

    def _range(self, ends: tuple[float, float], spec: str) -> str:
        low, high = (self._format(end, spec) for end in ends)
        return low if low == high else self._template("formats.range").format(low, high)

    def _term(self, term: str, _: str) -> str:
        code = f"terms.{term}"
        return self._template(code) if code in catalogue() else term

    def _quoted(self, name: str, _: str) -> str:
        return self._template("formats.quoted").format(name)

    def _list(self, items: tuple[Any, ...], spec: str) -> str:
        return self._template("formats.list").join(self._format(item, spec) for item in items)

    def _sentences(self, items: tuple[Any, ...], spec: str) -> str:
        return " ".join(self._format(item, spec) for item in items)


_ENGLISH = Wording()


def word(text: CodedText) -> str:
    """Return the text in English."""
    return _ENGLISH.word(text)
