"""Finding what each column of a table of vehicles holds.

A role is what a column holds, such as `speed` or `loads`. It is found by the user's map under
`[input.wim]`, or by the names of a known dialect. A name that only sounds like a role serves to
tell vehicles from strain and to draft a map, and is never read on that ground.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache

from spanwatch.config.schema.units import microstrain_in
from spanwatch.config.schema.wim import WimColumns
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout

SINGLE_ROLES = ("lane", "direction", "speed", "gross", "axles", "flags")
ROLES = (*SINGLE_ROLES, "loads", "spacings")

_UNIT = r"(?:_(?P<unit>\D\w*))?"
_OWN_NAMES = {
    "lane": "lane|fs|track",
    "direction": "direction",
    "speed": f"speed{_UNIT}",
    "gross": f"gross(?:_weight)?{_UNIT}|gw_tot",
    "axles": "axles|ax",
    "loads": rf"(?:load_?\d+|axle_load){_UNIT}|awt\d+",
    "spacings": rf"spacing_?\d+{_UNIT}|w\d+_\d+",
}


@dataclass(frozen=True)
class Dialect:
    """The column names and the units of one maker's tables."""

    signature: Sequence[str] = ()
    """Patterns of names that such a table always has."""
    names: Mapping[str, str] = field(default_factory=dict)
    """A pattern for each role, beside Spanwatch's own names."""
    wheels: Sequence[str] = ()
    """A pattern for each side of the vehicle."""
    units: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By the key of `[input.wim]`, the units in which such tables are known to come."""
    has_fixed_units: bool = False


OWN = Dialect()
SWISS = Dialect(
    signature=("awt0?1", "w1_2"),
    units={"load_unit": ["kg"], "spacing_unit": ["cm"], "speed_unit": ["0.01 km/h", "km/h"]},
)
_SIWIM = Dialect(
    signature=("wgv|warning_flags", "v", "w1|load_1"),
    names={
        "speed": "v",
        "gross": "wgv",
        "axles": "n",
        "flags": "warning_flags",
        "loads": r"w\d+",
        "spacings": r"a\d+|d_\d+",
    },
    units={"load_unit": ["kN"], "spacing_unit": ["m"], "speed_unit": ["m/s"]},
    has_fixed_units=True,
)
_WHEELS = Dialect(
    signature=("lwheel_1_w", "rwheel_1_w"),
    names={"lane": "lane_id", "axles": "axle_num", "spacings": r"axle_?dis_?\d+"},
    wheels=(r"lwheel_\d+_w", r"rwheel_\d+_w"),
    units={"load_unit": ["kg"], "spacing_unit": ["mm"], "speed_unit": ["km/h"]},
)

_ANY_UNIT = r"(?:_(?:k?n|kg|t|lbs?|kips?|[cdm]?m|ft|in|km_?h|kph|m_?s|mph))?"
_NUMBERED = r"(?:_?(?:id|no|nr|num|number))?"
_LIKELY_NAMES = {
    "lane": f"(?:lane|fs|track|spur|fahrspur|fahrstreifen|gleis|voie|corsia|carril){_NUMBERED}",
    "direction": "(?:oper_)?(?:dir|direc|direction)|(?:fahrt)?richtung|sens|direzione",
    "speed": "(?:veh(?:icle)?_?)?(?:speed|velocity)|geschw(?:indigkeit)?|vitesse|v[eé]locit[aàé]",
    "gross": r"gross_?(?:veh\w*)?(?:weight|load|mass)?|gvw|gvm|wgv|gw_tot|total_?weight"
    "|gesamt_?(?:gewicht|masse)|poids_total",
    "axles": "(?:n|no|nb|num|number)?_?(?:of_)?(?:axles|achsen|essieux)|ax|achszahl"
    "|axle_?(?:count|num|number)",
    "flags": "(?:warning_|error_)?flags?|warnings?",
    "loads": r"(?:ax(?:le)?|achs(?:e|last)?|essieu)_?(?:load|weight|wt|w|mass)?_?\d+"
    r"(?:_?(?:load|weight|wt|mass))?|awt_?\d+",
    "wheels": r"\w*(?:wheel|radlast)\w*\d\w*",
    "spacings": r"(?:ax(?:le)?|achs)?_?(?:spacing|space|spc|abstand|dis|dist|distance)"
    r"_?\d+(?:_\d+)?|w\d+_\d+",
}
_POSSIBLE_NAMES = {
    "speed": "v",
    "gross": "weight|mass|gewicht|total",
    "axles": "n",
    "loads": r"(?:w|wt|weight|load|mass|last|gewicht|charge|poids)_?\d+",
    "spacings": r"(?:a|d|s|sp|gap)_?\d+(?:_\d+)?",
}
_MOST_ROAD_AXLES = 30
_ROWS_COMPARED = 30


@lru_cache(8192)
def bare_name(name: str) -> str:
    """Return a column's name in snake case, without a unit in brackets."""
    return cells.normalised_name(cells.split_unit(name)[0])[:200]


def has_own_unit_in_name(name: str, role: str) -> bool:
    """Return whether a name is one of Spanwatch's own that ends in a unit, like `speed_kmh`."""
    match = re.fullmatch(_OWN_NAMES[role], bare_name(name))
    return bool(match and match["unit"])


def matching(layout: Layout, patterns: Sequence[str]) -> list[int]:
    """Return the columns that match, in the order of the patterns and of the numbers in names."""
    if not patterns:
        return []
    found = []
    names = [
        (cells.fold_name(name), cells.fold_name(cells.split_unit(name)[0])) for name in layout.names
    ]
    for pattern in map(cells.fold_name, patterns):
        exact = [n for n, forms in enumerate(names) if pattern in forms]
        alike = [n for n, forms in enumerate(names) if fnmatchcase(forms[1], pattern)]
        found += exact or _sorted_by_number(layout, alike)
    return found


def named(layout: Layout, pattern: str) -> list[int]:
    """Return the columns whose bare names fit a regular expression, by the numbers in them."""
    fits = re.compile(pattern).fullmatch
    columns = [n for n, name in enumerate(layout.names) if name and fits(bare_name(name))]
    return _sorted_by_number(layout, columns)


def numbers_in(name: str) -> list[int]:
    """Return the numbers in a column's name, which tell its axle."""
    return list(map(int, re.findall(r"\d{1,9}", bare_name(name))))


def _sorted_by_number(layout: Layout, columns: list[int]) -> list[int]:
    return sorted(columns, key=lambda n: numbers_in(layout.names[n]))


def likely(layout: Layout, role: str) -> list[int]:
    """Return the columns whose names sound like a role, and like nothing in a file of strain."""
    return named(layout, f"(?:{_LIKELY_NAMES[role]}){_ANY_UNIT}")


def possible(layout: Layout, role: str) -> list[int]:
    """Return the columns whose names may stand for a role, if the table is one of vehicles."""
    pattern = _POSSIBLE_NAMES.get(role)
    return named(layout, f"(?:{pattern}){_ANY_UNIT}") if pattern else []


def series(layout: Layout) -> list[list[int]]:
    """Return the groups of columns whose names differ only in their numbers."""
    groups = defaultdict(list)
    for column, name in enumerate(layout.names):
        groups[re.sub(r"\d+", "#", bare_name(name))].append(column)
    numbered = (columns for shape, columns in groups.items() if "#" in shape)
    return [_sorted_by_number(layout, columns) for columns in numbered]


def is_filled(row: Sequence[str], column: int) -> bool:
    """Return whether a cell is neither missing nor zero, as it is for an axle that exists."""
    return column < len(row) and row[column].strip("0.,") not in cells.MISSING


def counted_axles(layout: Layout) -> tuple[int, list[int]] | None:
    """Find a column that varies, and always says how many cells of a series are filled.

    Returns it and that series. They are the number of axles and their loads, in any language.
    """
    rows = layout.first_rows[:_ROWS_COMPARED]
    for columns in series(layout):
        if not 2 < len(columns) <= _MOST_ROAD_AXLES:
            continue
        counts = [str(sum(is_filled(row, column) for column in columns)) for row in rows]
        if len(set(counts)) > 1:
            for column in range(min(map(len, rows))):
                if column not in columns and [row[column] for row in rows] == counts:
                    return column, columns
    return None


@dataclass(frozen=True)
class Roles:
    """The columns of each role in one table."""

    dialect: Dialect
    is_mapped: bool
    """Whether the table has the loads that the user's map names."""
    columns: Mapping[str, list[int]]
    """By role. In a table of wheels, `loads` are those of the first side."""
    sides: Sequence[list[int]]
    """The columns of each side's wheels. A table of axle loads has one side."""

    @classmethod
    def find(cls, layout: Layout, settings: WimColumns) -> "Roles":
        """Find each role by the user's map if the table has those columns, else by known names."""
        fitting = (
            dialect
            for dialect in (SWISS, _SIWIM, _WHEELS)
            if all(named(layout, pattern) for pattern in dialect.signature)
        )
        dialect, columns = next(fitting, OWN), {}
        for role in ROLES:
            given = getattr(settings, role) or []
            known = filter(None, [_OWN_NAMES.get(role), dialect.names.get(role)])
            columns[role] = matching(layout, [given] if isinstance(given, str) else given) or named(
                layout, "|".join(known) or "(?!)"
            )
        sides = [matching(layout, [pattern]) for pattern in settings.wheels or []]
        is_mapped = any(sides) or bool(matching(layout, settings.loads or []))
        if not is_mapped and not columns["loads"]:
            sides = [named(layout, pattern) for pattern in dialect.wheels]
        if not any(sides):
            sides = [columns["loads"]]
        return cls(dialect, is_mapped, columns | {"loads": sides[0]}, sides)

    @property
    def used(self) -> list[int]:
        """All columns that have a role. One that has two roles is listed twice."""
        groups = [*self.columns.values(), *self.sides[1:]]
        return [column for group in groups for column in group]


def looks_like_vehicles(layout: Layout, settings: WimColumns) -> bool:
    """Return whether a table holds vehicles, even if it cannot be read without a map."""
    roles = Roles.find(layout, settings)
    found = {role for role, columns in roles.columns.items() if columns}
    if roles.is_mapped or roles.dialect is not OWN:
        return True
    if {"lane", "speed"} <= found or {"loads", "spacings"} <= found:
        return True
    if any(map(microstrain_in, layout.units)):
        return False
    signs = {role for role in ("lane", "speed", "gross", "axles") if likely(layout, role)}
    signs |= {role for role in ("loads", "wheels", "spacings") if likely(layout, role)[1:]}
    has_two_series = len(signs) == 2 and sum(len(columns) > 1 for columns in series(layout)) > 1
    has_axles = bool(signs & {"loads", "wheels"})
    if len(signs) > 2 or (len(signs) == 2 and (has_axles or has_two_series)):
        return True
    return counted_axles(layout) is not None
