"""Where a section's steel lies, in millimetres from the middle of the top fibre.

A bridge file gives only depths, so each layer is spread evenly over the width at its depth.
"""

import math
from dataclasses import dataclass

from spanwatch.config.schema import bridge_file


@dataclass(frozen=True)
class Row:
    id: str
    count: int
    depth_mm: float
    diameter_mm: float
    size: str


@dataclass(frozen=True)
class Spot:
    bar: str
    row: Row
    x_mm: float
    room_mm: float
    """To its nearest neighbour, beside it or in another layer."""


def widest_mm(keys: bridge_file.Section) -> float:
    return max(keys.width_mm, keys.flange.width_mm if keys.flange else 0)


def width_at(keys: bridge_file.Section, depth_mm: float) -> float:
    flange = keys.flange
    return flange.width_mm if flange and depth_mm < flange.thickness_mm else keys.width_mm


def outline(keys: bridge_file.Section) -> list[tuple[float, float]]:
    web, right = keys.width_mm / 2, [(keys.width_mm / 2, 0.0)]
    if flange := keys.flange:
        tip, under = flange.width_mm / 2, flange.thickness_mm
        right = [(tip, 0), (tip, under), (web, under)]
    right.append((web, keys.height_mm))
    return right + [(-x, y) for x, y in reversed(right)]


def rows_of(keys: bridge_file.Section) -> list[Row]:
    """A tendon has the diameter of its steel's area, and a stirrup's leg stands at mid-height."""
    rows = [
        Row(x.id, x.count, x.depth_mm, x.diameter_mm, f"{x.count} Ø{x.diameter_mm:g}")
        for x in keys.bars
    ]
    for each in keys.tendons:
        diameter, size = (
            math.sqrt(4 * each.area_mm2 / math.pi),
            f"{each.count}×{each.area_mm2:g} mm²",
        )
        rows.append(Row(each.id, each.count, each.depth_mm, diameter, size))
    for legs in keys.stirrups:
        size = f"Ø{legs.diameter_mm:g} at {legs.spacing_mm:g}"
        rows.append(Row(legs.id, legs.legs, keys.height_mm / 2, legs.diameter_mm, size))
    return sorted(rows, key=lambda row: row.depth_mm)


def spots_of(keys: bridge_file.Section) -> list[Spot]:
    """Layers that would overlap share their width, and their bars take turns."""
    groups: list[list[Row]] = []
    for row in rows_of(keys):
        above = groups[-1][-1] if groups else None
        if above and row.depth_mm - above.depth_mm < (row.diameter_mm + above.diameter_mm) / 2:
            groups[-1].append(row)
        else:
            groups.append([row])
    spots = []
    for group in groups:
        bars = [(row, n) for row in group for n in range(row.count)]
        bars.sort(key=lambda bar: (bar[1] + 0.5) / bar[0].count)
        width = min(width_at(keys, row.depth_mm) for row in group)
        spacing = width / len(bars)
        others = (row for each in groups if each is not group for row in each)
        room = min([spacing, *(abs(row.depth_mm - group[0].depth_mm) for row in others)])
        spots += [
            Spot(f"{row.id}-{n + 1}", row, (place + 0.5) * spacing - width / 2, room)
            for place, (row, n) in enumerate(bars)
        ]
    return spots
