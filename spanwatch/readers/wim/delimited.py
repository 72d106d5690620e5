"""Vehicles in delimited text: Spanwatch's own columns, the Swiss federal ones, or a user's map."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from spanwatch.config.schema.inputs import WimColumns
from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import read_timed, time_columns
from spanwatch.readers.timestamps.rows import TimestampedRows
from spanwatch.readers.wim.vehicle_batch import BLOCK_BYTES, MOST_AXLES

_UNIT = r"(?:_(?P<unit>\D\w*))?"
_KNOWN_NAMES = {
    "lane": "lane|fs|track",
    "direction": "direction",
    "speed": f"speed{_UNIT}",
    "gross": f"gross(?:_weight)?{_UNIT}|gw_tot",
    "axles": "axles|ax",
    "loads": rf"(?:load_?\d+|axle_load){_UNIT}|awt\d+",
    "spacings": rf"spacing_?\d+{_UNIT}|w\d+_\d+",
}


def _key(name: str) -> str:
    return cells.normalised_name(cells.split_unit(name)[0])


def _matching(layout: Layout, patterns: Sequence[str]) -> list[int]:
    """In the order of the patterns, and within one in the order of the numbers in the names."""
    found = []
    for pattern in map(str.casefold, patterns):
        names = [(name.casefold(), cells.split_unit(name)[0].casefold()) for name in layout.names]
        exact = [n for n, forms in enumerate(names) if pattern in forms]
        alike = [n for n, forms in enumerate(names) if fnmatchcase(forms[1], pattern)]
        found += exact or _by_number(layout, alike)
    return found


def _by_number(layout: Layout, columns: list[int]) -> list[int]:
    return sorted(columns, key=lambda n: list(map(int, re.findall(r"\d{1,9}", layout.names[n]))))


def _columns(layout: Layout, keys: WimColumns, role: str) -> list[int]:
    """By the user's map where this file has that name, else by the names that Spanwatch knows."""
    given = getattr(keys, role) or []
    known = [
        n for n, name in enumerate(layout.names) if re.fullmatch(_KNOWN_NAMES[role], _key(name))
    ]
    return _matching(layout, [given] if isinstance(given, str) else given) or _by_number(
        layout, known
    )


def is_vehicles_text(layout: Layout, keys: WimColumns) -> bool:
    found = {role for role in _KNOWN_NAMES if _columns(layout, keys, role)}
    mapped = bool(_matching(layout, keys.loads or []))
    return mapped or {"lane", "speed"} <= found or {"loads", "spacings"} <= found


class VehiclesText:
    name = "vehicle table"
    by_the_hour = False

    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout, self._keys = text, layout, text.file.reading.keys.wim
        self._of = {role: _columns(layout, self._keys, role) for role in _KNOWN_NAMES}
        self._when = _matching(layout, self._keys.time or []) or time_columns(layout)
        text.block_bytes = min(text.block_bytes, BLOCK_BYTES)
        self.divisible = text.is_plain
        self._check()

    def _check(self) -> None:
        file, layout, of = self._text.file, self._layout, self._of
        is_mapped = bool(_matching(layout, self._keys.loads or []))
        for role, columns in (of | {"time": self._when}).items():
            needed = role in ("time", "speed", "loads") or (is_mapped and getattr(self._keys, role))
            if needed and not columns:
                raise file.error(f"has no column for {role}; name it as {role} under [input.wim]")
            if len(columns) > {"loads": MOST_AXLES, "spacings": MOST_AXLES, "time": 2}.get(role, 1):
                raise file.error(f"has {len(columns)} columns for {role}; set it under [input.wim]")
        if not 0 <= len(of["loads"]) - len(of["spacings"]) <= 1:
            raise file.error(
                f"has {len(of['loads'])} columns of loads and {len(of['spacings'])} of spacings; "
                "check loads and spacings under [input.wim]"
            )
        used = [column for columns in (*of.values(), self._when) for column in columns]
        if twice := [layout.names[n] for n in used if used.count(n) > 1]:
            raise file.error(f"{twice[0]!r} matches two keys under [input.wim]")

    def _size(self, column: int, role: str, key: str, sizes: Sizes) -> float:
        """By the header or the bridge file. But for Spanwatch's own names, the two must agree."""
        name, file = self._layout.names[column], self._text.file
        own = re.fullmatch(_KNOWN_NAMES[role], _key(name))
        suffix = re.search(r"_(km_h|m_s|[a-z]+)$", _key(name))
        stated = self._layout.units[column].strip("-") or (suffix[1] if suffix else "")
        size, given = unit_size(stated, sizes), getattr(self._keys, key)
        if key == "gross_unit" and given is None:
            return size or self._size(column, role, "load_unit", sizes)
        if size is None and given is None:
            known = ", ".join(sizes)
            raise file.error(
                f"{name!r} has no known unit; set {key} under [input.wim] to one of {known}"
            )
        if size and given and size != unit_size(given, sizes) and not (own and own["unit"]):
            raise file.error(f'{name!r} is in {stated}, but [input.wim] has {key} = "{given}"')
        return size or unit_size(given, sizes) or 1.0

    def rows(self) -> Iterator[TimestampedRows]:
        of = self._of
        units = {
            "speed": ("speed_unit", KMH_IN),
            "loads": ("load_unit", KN_IN),
            "gross": ("gross_unit", KN_IN),
            "spacings": ("spacing_unit", METRES_IN),
        }
        sizes = {n: self._size(n, role, *units[role]) for role in units for n in of[role]}
        wanted: list[int | None] = [
            next(iter(of[role]), None) for role in ("lane", "direction", "speed", "gross", "axles")
        ]
        for load, spacing in zip(of["loads"], [*of["spacings"], None], strict=False):
            wanted += [load, spacing]
        present = [column for column in wanted if column is not None]
        for block in read_timed(self._text, self._layout, self._when, present, whole_rows=True):
            found = dict(zip(present, block.columns, strict=True))
            with np.errstate(over="ignore"):
                columns = [
                    np.full(len(block), 1.0 if place < 2 else np.nan)  # one lane, one direction
                    if column is None
                    else found[column] * sizes.get(column, 1.0)
                    for place, column in enumerate(wanted)
                ]
            if len(of["loads"]) == 1 and not of["spacings"]:
                self._check_axle_times(block, columns[0])
            yield replace(block, columns=columns)

    def _check_axle_times(self, block: TimestampedRows, lanes: np.ndarray) -> None:
        """With a row for each axle, only the times say how far apart they are."""
        shared = np.flatnonzero((np.diff(block.times) == 0) & (np.diff(lanes) == 0))
        if len(shared) > max(2, len(block) // 10):
            cause = "has a row for each axle, so each needs its own time, to the millisecond"
            raise self._text.file.error(cause, int(block.lines[shared[0] + 1]))
