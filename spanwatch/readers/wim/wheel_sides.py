"""Finding the columns that may hold the other wheels of the axles in a table of vehicles."""

import re
from collections.abc import Iterator, Sequence

from spanwatch.readers.text.layout import Layout
from spanwatch.readers.wim.roles import OWN, Roles, bare_name, is_filled, series
from spanwatch.readers.wim.table_units import typical_value

_LEFT_AND_RIGHT = (
    ("left", "right"),
    ("links", "rechts"),
    ("gauche", "droite"),
    ("gauche", "droit"),
    ("sx", "dx"),
    ("li", "re"),
    ("lt", "rt"),
    ("l", "r"),
)
_LEAST_RATIO = 0.6  # of two sides' typical loads; a wheel beside its whole axle has 0.5
_LEAST_AGREEMENT = 0.8  # of the cells, on whether the axle exists


def left_and_right(layout: Layout) -> Iterator[list[list[int]]]:
    """Yield each pair of series whose names differ only as left does from right."""
    by_shape = {
        re.sub(r"\d+", "#", bare_name(layout.names[columns[0]])): columns
        for columns in series(layout)
    }
    for shape, columns in by_shape.items():
        mirrored = (
            shape[: match.start()] + right + shape[match.end() :]
            for left, right in _LEFT_AND_RIGHT
            for match in re.finditer(left, shape)
        )
        if twin := next((by_shape[other] for other in mirrored if other in by_shape), None):
            yield [columns, twin]


def unread_side(layout: Layout, roles: Roles) -> list[int]:
    """Return the series that is named as the other side of the loads, if it has no role."""
    loads, used = {n for side in roles.sides for n in side}, set(roles.used)
    for left, right in left_and_right(layout):
        for read, other in ((left, right), (right, left)):
            if loads.intersection(read) and used.isdisjoint(other):
                return other
    return []


def unread_lookalike(layout: Layout, roles: Roles) -> list[int]:
    """Return a series with no role that is filled for the same axles as the loads, and as large.

    A known maker's table has none, as its other series are known to be no loads.
    """
    loads, used = roles.columns["loads"], set(roles.used)
    if roles.dialect is not OWN or not loads:
        return []
    others = (other for other in series(layout) if used.isdisjoint(other))
    return next((other for other in others if _are_alike(layout, loads, other)), [])


def _are_alike(layout: Layout, one: Sequence[int], other: Sequence[int]) -> bool:
    if len(one) != len(other):
        return False
    low, high = sorted(typical_value(layout, "loads", [side]) or 0 for side in (one, other))
    agree = [
        is_filled(row, a) == is_filled(row, b)
        for row in layout.first_rows
        for a, b in zip(one, other, strict=True)
    ]
    return low > _LEAST_RATIO * high and sum(agree) >= _LEAST_AGREEMENT * len(agree)
