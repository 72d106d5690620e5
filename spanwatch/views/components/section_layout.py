"""Where a section's steel lies, in millimetres from the middle of the top fibre.

A bridge file gives only depths, so each layer is spread evenly over the width at its depth.
"""

import math
from dataclasses import dataclass

from spanwatch.config.schema import bridge_file


@dataclass(frozen=True)
class Row:
    """A layer of bars, tendons or stirrup legs, with its `size` as a label."""

    id: str
    count: int
    depth_mm: float
    diameter_mm: float
    size: str


@dataclass(frozen=True)
class BarPosition:
    """Where one bar is drawn."""

    bar: str
    row: Row
    x_mm: float
    room_mm: float
    """The distance to its nearest neighbour, beside it or in another layer."""


def widest_mm(section: bridge_file.SectionSettings) -> float:
    """Return the width of the flange, or of the web if that is more."""
    return max(section.width_mm, section.flange.width_mm if section.flange else 0)


def width_at(section: bridge_file.SectionSettings, depth_mm: float) -> float:
    """Return the width in mm at a depth."""
    flange = section.flange
    return flange.width_mm if flange and depth_mm < flange.thickness_mm else section.width_mm


def outline(section: bridge_file.SectionSettings) -> list[tuple[float, float]]:
    """Return the corners of the concrete, clockwise from the top right."""
    web, right = section.width_mm / 2, [(section.width_mm / 2, 0.0)]
    if flange := section.flange:
        tip, under = flange.width_mm / 2, flange.thickness_mm
        right = [(tip, 0), (tip, under), (web, under)]
    right.append((web, section.height_mm))
    return right + [(-x, y) for x, y in reversed(right)]


def steel_rows(section: bridge_file.SectionSettings) -> list[Row]:
    """Return the layers of steel from the top down.

    A tendon has the diameter of its steel's area, and a stirrup's leg stands at mid-height.
    """
    rows = [
        Row(
            layer.id,
            layer.count,
            layer.depth_mm,
            layer.diameter_mm,
            f"{layer.count} Ø{layer.diameter_mm:g}",
        )
        for layer in section.bars
    ]
    for tendon in section.tendons:
        diameter = math.sqrt(4 * tendon.area_mm2 / math.pi)
        size = f"{tendon.count}×{tendon.area_mm2:g} mm²"
        rows.append(Row(tendon.id, tendon.count, tendon.depth_mm, diameter, size))
    for legs in section.stirrups:
        size = f"Ø{legs.diameter_mm:g} at {legs.spacing_mm:g}"
        rows.append(Row(legs.id, legs.legs, section.height_mm / 2, legs.diameter_mm, size))
    return sorted(rows, key=lambda row: row.depth_mm)


def bar_positions(section: bridge_file.SectionSettings) -> list[BarPosition]:
    """Place each bar. Layers that would overlap share their width, and their bars alternate."""
    groups: list[list[Row]] = []
    for row in steel_rows(section):
        above = groups[-1][-1] if groups else None
        if above and row.depth_mm - above.depth_mm < (row.diameter_mm + above.diameter_mm) / 2:
            groups[-1].append(row)
        else:
            groups.append([row])
    positions = []
    for group in groups:
        bars = [(row, n) for row in group for n in range(row.count)]
        bars.sort(key=lambda bar: (bar[1] + 0.5) / bar[0].count)
        width = min(width_at(section, row.depth_mm) for row in group)
        spacing = width / len(bars)
        others = (row for other in groups if other is not group for row in other)
        room = min([spacing, *(abs(row.depth_mm - group[0].depth_mm) for row in others)])
        positions += [
            BarPosition(f"{row.id}-{n + 1}", row, (place + 0.5) * spacing - width / 2, room)
            for place, (row, n) in enumerate(bars)
        ]
    return positions
