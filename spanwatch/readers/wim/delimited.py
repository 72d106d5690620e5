"""Reading vehicles from delimited text: Spanwatch's columns, the Swiss federal ones, or a user's.

A role is what a column holds, such as `speed` or `loads`. `[input.wim]` maps names to roles.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size
from spanwatch.config.schema.wim import WimColumns
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.timestamps.columns import read_timestamped, time_columns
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


def _bare_name(name: str) -> str:
    return cells.normalised_name(cells.split_unit(name)[0])


def _matching(layout: Layout, patterns: Sequence[str]) -> list[int]:
    """Return the columns that match, in the order of the patterns and of the numbers in names."""
    found = []
    names = [
        (cells.fold_name(name), cells.fold_name(cells.split_unit(name)[0])) for name in layout.names
    ]
    for pattern in map(cells.fold_name, patterns):
        exact = [n for n, forms in enumerate(names) if pattern in forms]
        alike = [n for n, forms in enumerate(names) if fnmatchcase(forms[1], pattern)]
        found += exact or _sorted_by_number(layout, alike)
    return found


def _sorted_by_number(layout: Layout, columns: list[int]) -> list[int]:
    return sorted(columns, key=lambda n: list(map(int, re.findall(r"\d{1,9}", layout.names[n]))))


def _role_columns(layout: Layout, settings: WimColumns, role: str) -> list[int]:
    """Return a role's columns: by the user's map if the file has them, else by the known names."""
    given = getattr(settings, role) or []
    known = [
        n
        for n, name in enumerate(layout.names)
        if re.fullmatch(_KNOWN_NAMES[role], _bare_name(name))
    ]
    return _matching(layout, [given] if isinstance(given, str) else given) or _sorted_by_number(
        layout, known
    )


def is_vehicles_text(layout: Layout, settings: WimColumns) -> bool:
    """Return whether the column names of a delimited text are those of vehicles."""
    found = {role for role in _KNOWN_NAMES if _role_columns(layout, settings, role)}
    mapped = bool(_matching(layout, settings.loads or []))
    return mapped or {"lane", "speed"} <= found or {"loads", "spacings"} <= found


class VehiclesText:
    """Reads the vehicles of delimited text."""

    name = "vehicle table"
    by_the_hour = False

    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout, self._settings = text, layout, text.file.read_options.settings.wim
        self._by_role = {role: _role_columns(layout, self._settings, role) for role in _KNOWN_NAMES}
        self._time_columns = _matching(layout, self._settings.time or []) or time_columns(layout)
        text.block_bytes = min(text.block_bytes, BLOCK_BYTES)
        self.divisible = text.is_plain
        self._check_columns()

    def _check_columns(self) -> None:
        """Refuse the file unless each role has the right number of columns."""
        file, layout, by_role = self._text.file, self._layout, self._by_role
        is_mapped = bool(_matching(layout, self._settings.loads or []))
        for role, columns in (by_role | {"time": self._time_columns}).items():
            needed = role in ("time", "speed", "loads") or (
                is_mapped and getattr(self._settings, role)
            )
            if needed and not columns:
                raise file.error(f"has no column for {role}; name it as {role} under [input.wim]")
            if len(columns) > {"loads": MOST_AXLES, "spacings": MOST_AXLES, "time": 2}.get(role, 1):
                raise file.error(f"has {len(columns)} columns for {role}; set it under [input.wim]")
        loads, spacings = len(by_role["loads"]), len(by_role["spacings"])
        if not 0 <= loads - spacings <= 1:
            raise file.error(
                f"has {loads} columns of loads and {spacings} of spacings; "
                "check loads and spacings under [input.wim]"
            )
        used = [column for columns in (*by_role.values(), self._time_columns) for column in columns]
        if twice := [layout.names[n] for n in used if used.count(n) > 1]:
            raise file.error(f"{twice[0]!r} matches two keys under [input.wim]")

    def _unit_factor(self, column: int, role: str, key: str, sizes: Sizes) -> float:
        """Return the factor from a column's unit to ours, by the header or the bridge file.

        If both state a unit they must agree, except that one in Spanwatch's own column names wins.
        """
        name, file = self._layout.names[column], self._text.file
        known_name = re.fullmatch(_KNOWN_NAMES[role], _bare_name(name))
        suffix = re.search(r"_(km_h|m_s|[a-z]+)$", _bare_name(name))
        stated = self._layout.units[column].strip("-") or (suffix[1] if suffix else "")
        size, given = unit_size(stated, sizes), getattr(self._settings, key)
        if key == "gross_unit" and given is None:
            return size or self._unit_factor(column, role, "load_unit", sizes)
        if size is None and given is None:
            known = ", ".join(sizes)
            raise file.error(
                f"{name!r} has no known unit; set {key} under [input.wim] to one of {known}"
            )
        if (
            size
            and given
            and size != unit_size(given, sizes)
            and not (known_name and known_name["unit"])
        ):
            raise file.error(f'{name!r} is in {stated}, but [input.wim] has {key} = "{given}"')
        return size or unit_size(given, sizes) or 1.0

    def rows(self) -> Iterator[TimestampedRows]:
        """Yield the vehicles in the columns that `WimReader.rows` describes."""
        by_role = self._by_role
        units = {
            "speed": ("speed_unit", KMH_IN),
            "loads": ("load_unit", KN_IN),
            "gross": ("gross_unit", KN_IN),
            "spacings": ("spacing_unit", METRES_IN),
        }
        factors = {
            n: self._unit_factor(n, role, *units[role]) for role in units for n in by_role[role]
        }
        wanted: list[int | None] = [
            next(iter(by_role[role]), None)
            for role in ("lane", "direction", "speed", "gross", "axles")
        ]
        for load, spacing in zip(by_role["loads"], [*by_role["spacings"], None], strict=False):
            wanted += [load, spacing]
        present = [column for column in wanted if column is not None]
        for block in read_timestamped(
            self._text, self._layout, self._time_columns, present, whole_rows=True
        ):
            found = dict(zip(present, block.columns, strict=True))
            with np.errstate(over="ignore"):
                columns = [
                    np.full(len(block), 1.0 if place < 2 else np.nan)  # one lane, one direction
                    if column is None
                    else found[column] * factors.get(column, 1.0)
                    for place, column in enumerate(wanted)
                ]
            if len(by_role["loads"]) == 1 and not by_role["spacings"]:
                self._check_axle_times(block, columns[0])
            yield replace(block, columns=columns)

    def _check_axle_times(self, block: TimestampedRows, lanes: np.ndarray) -> None:
        """Refuse a file with a row for each axle if its times are too coarse to give spacings."""
        shared = np.flatnonzero((np.diff(block.times) == 0) & (np.diff(lanes) == 0))
        if len(shared) > max(2, len(block) // 10):
            cause = "has a row for each axle, so each needs its own time, to the millisecond"
            raise self._text.file.error(cause, int(block.lines[shared[0] + 1]))
