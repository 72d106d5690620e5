"""Deciding the units of a table of vehicles: by its header, the bridge file, or its values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from spanwatch.config.schema.units import KMH_IN, KN_IN, METRES_IN, Sizes, unit_size
from spanwatch.config.schema.wim import WimColumns
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.text import cells
from spanwatch.readers.text.layout import Layout
from spanwatch.readers.wim.roles import SWISS, Dialect, Roles, bare_name, has_own_unit_in_name


@dataclass(frozen=True)
class Quantity:
    """What a role measures."""

    key: str
    """The key of `[input.wim]` that gives its unit."""
    sizes: Sizes
    usual: tuple[float, float]
    """Where the median of any traffic lies, in our unit. These limits are our own."""
    candidates: Sequence[str]
    """The units that stations are known to use, the likeliest first."""

    def size(self, unit: str | None) -> float | None:
        """Return the size of a unit, or `None` if there is none or it is not known."""
        return unit_size(unit, self.sizes) if unit else None


_LOAD_UNITS = ("kN", "kg", "t", "lb", "kip", "100 kg", "10 kg", "100 lb", "N")
_SPEED_UNITS = ("km/h", "m/s", "mph", "0.1 km/h", "0.01 km/h", "0.1 mph", "0.1 m/s", "0.01 m/s")
QUANTITIES = {
    "speed": Quantity("speed_unit", KMH_IN, (5, 160), _SPEED_UNITS),
    "loads": Quantity("load_unit", KN_IN, (4, 260), _LOAD_UNITS),
    "gross": Quantity("gross_unit", KN_IN, (8, 2000), _LOAD_UNITS),
    "spacings": Quantity(
        "spacing_unit", METRES_IN, (1.2, 10), ("m", "cm", "mm", "ft", "dm", "in", "0.1 ft")
    ),
}
_LORRY_AXLE_KN = (15, 150)
_ROWS_COMPARED = 100


def stated_unit(layout: Layout, column: int) -> str:
    """Return the unit in a column's header, or what may be one at the end of its name."""
    suffix = re.search(r"_(km_h|m_s|[a-z]+)$", bare_name(layout.names[column]))
    return layout.units[column].strip("-") or (suffix[1] if suffix else "")


def typical_value(layout: Layout, role: str, sides: Sequence[Sequence[int]]) -> float | None:
    """Return the median of a role in the first rows, or `None` if they have no value of it.

    Of the spacings only the first counts, which varies least. Wheels count as whole axles.
    """
    columns = sides[0][:1] if role == "spacings" else sides[0][:10]
    texts = (text for column in columns for text in layout.column(column)[:_ROWS_COMPARED])
    values = [cells.to_number(text, layout.decimal) or 0.0 for text in texts]
    values = [value for value in values if value > 0]
    return median(values) * len(sides) if values else None


def plausible_units(
    role: str, typical: float, dialect: Dialect, lorries: bool = False
) -> list[str]:
    """Return the units in which a role's typical value is that of real traffic.

    A dialect has few units to choose from. Its loads must then be those of `lorries`, or else
    tens of kg would pass for the kg of cars.
    """
    quantity = QUANTITIES[role]
    known = dialect.units.get(quantity.key)
    low, high = _LORRY_AXLE_KN if role == "loads" and (known or lorries) else quantity.usual
    units = known or quantity.candidates
    return [unit for unit in units if low <= typical * (quantity.size(unit) or 0) <= high]


class TableUnits:
    """Gives the factors from the columns of one table to kN, m and km/h."""

    def __init__(self, file: InputFile, layout: Layout, roles: Roles) -> None:
        self._file, self._layout, self._roles = file, layout, roles
        self._settings: WimColumns = file.read_options.settings.wim
        self._inferred: dict[str, float] = {}

    def factors(self) -> dict[int, float]:
        """Return the factor of each column that has a unit.

        Raises an `InputError` that names the key if a unit is in doubt.
        """
        columns = dict(self._roles.columns, loads=[n for side in self._roles.sides for n in side])
        return {n: self._factor(n, role) for role in QUANTITIES for n in columns[role]}

    def _factor(self, column: int, role: str) -> float:
        """Return the factor of one column.

        If header and bridge file both state a unit they must agree, except that one in Spanwatch's
        own column names wins, and so does one in the header of a SiWIM table.
        """
        quantity, name = QUANTITIES[role], self._layout.names[column]
        stated, given = stated_unit(self._layout, column), self._given(quantity.key)
        size, given_size = quantity.size(stated), quantity.size(given)
        disagree = size and given_size and not math.isclose(size, given_size)
        is_users = given == getattr(self._settings, quantity.key)
        if disagree and is_users and not has_own_unit_in_name(name, role):
            raise self._file.error(
                f'{name!r} is in {stated}, but [input.wim] has {quantity.key} = "{given}"'
            )
        if size:
            return size
        if given_size:
            return self._swiss_speed(given_size) if role == "speed" else given_size
        if role == "gross" and not self._layout.units[column].strip("-"):
            return self._factor(self._roles.columns["loads"][0], "loads")
        if role == "gross" and (load_size := quantity.size(self._given("load_unit"))):
            return load_size
        if role not in self._inferred:
            self._inferred[role] = self._infer(column, role)
        return self._inferred[role]

    def _given(self, key: str) -> str | None:
        """Return a unit of the bridge file. One meant for other tables does not hold for SiWIM."""
        dialect = self._roles.dialect
        given: str | None = getattr(self._settings, key)
        if dialect.has_fixed_units and not (given and self._roles.is_mapped):
            return next(iter(dialect.units.get(key, [])), None)
        return given

    def _typical(self, role: str) -> float | None:
        sides = self._roles.sides if role == "loads" else [self._roles.columns[role]]
        return typical_value(self._layout, role, sides)

    def _swiss_speed(self, given_size: float) -> float:
        """Return the given size, but take a Swiss table's km/h as hundredths where they must be."""
        if self._roles.dialect is not SWISS or given_size != 1:
            return given_size
        typical = self._typical("speed") or 0.0
        if plausible_units("speed", typical, SWISS) != ["0.01 km/h"]:
            return given_size
        self._file.warnings.append(
            f"has speeds like {typical:g}, which are taken as hundredths of the km/h under "
            '[input.wim]; set speed_unit = "0.01 km/h", or leave the key out'
        )
        return 0.01

    def _infer(self, column: int, role: str) -> float:
        """Return the size of the only unit in which the values are plausible."""
        quantity, name = QUANTITIES[role], self._layout.names[column]
        dialect, typical = self._roles.dialect, self._typical(role)
        has_unknown_unit = bool(self._layout.units[column].strip("-"))
        fitting = (
            plausible_units(role, typical, dialect) if typical and not has_unknown_unit else []
        )
        if len(fitting) != 1:
            doubt = f", and {typical:g} can be {' or '.join(fitting)}" if fitting else ""
            raise self._file.error(
                f"{name!r} has no known unit{doubt}; set {quantity.key} under [input.wim] to one "
                f"of {', '.join(quantity.sizes)}, perhaps with a scale like 0.01"
            )
        if not dialect.units:
            self._file.warnings.append(
                f"{name!r} states no unit, and only {fitting[0]} fits values like {typical:g}; "
                f'confirm that with {quantity.key} = "{fitting[0]}" under [input.wim]'
            )
        return quantity.size(fitting[0]) or 1.0
