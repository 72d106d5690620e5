"""What an alert or a note says, as a code with its values. `results/wording.py` words it."""

import math
from dataclasses import dataclass, field
from datetime import date
from typing import Any


@dataclass(frozen=True)
class CodedText:
    """A text in no language: the code of a wording, and the values that fill it in."""

    code: str
    """Such as `fatigue_limit.exceeded`."""
    values: "dict[str, Value]" = field(hash=False)
    """Numbers, names, ISO 8601 times, further coded texts, and lists of those."""


Item = str | int | float | CodedText
Value = Item | tuple[Item, ...]


def coded(code: str, /, **values: object) -> CodedText:
    """Return a coded text, with each value as it will read back from JSON.

    Write `code` in the call itself, so that the tests can hold it against the catalogue.
    """
    return CodedText(code, {key: _plain(value) for key, value in values.items()})


def sentences(*texts: CodedText | None) -> CodedText:
    """Join sentences into one text, and leave out each `None`."""
    parts: list[Item] = []
    for text in filter(None, texts):
        inner = text.values["sentences"] if text.code == "text.sentences" else None
        parts += inner if isinstance(inner, tuple) else [text]
    if len(parts) == 1 and isinstance(parts[0], CodedText):
        return parts[0]
    return coded("text.sentences", sentences=parts)


def _plain(value: object) -> Any:
    if hasattr(value, "item"):  # a NumPy scalar, known without the time to import NumPy
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number
    if isinstance(value, str):
        return str(value)  # a member of a `StrEnum` becomes its value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    return value
