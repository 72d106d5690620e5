"""A cross-section to scale, as SVG."""

from collections.abc import Callable
from xml.etree.ElementTree import Element, tostring

from spanwatch.views.components import formatting, scale
from spanwatch.views.components import section_layout as layout
from spanwatch.views.components.damage_tables import describe_bar
from spanwatch.views.components.scale import INK, VIOLET
from spanwatch.views.components.svg import add, line, polygon, shortened, sign
from spanwatch.views.components.table import Place
from spanwatch.views.queries.bridge_view import SectionView

CAPTION = (
    "To scale, with each bar’s damage in the ring about it. The bars’ places across the width "
    "are schematic."
)
Link = Callable[[Place], str]

_WIDTH, _LEFT, _RIGHT, _TOP, _TALLEST = 520, 38, 112, 38, 280
_FONT, _LINE, _LETTER, _SOFT = 15, 17, 9.5, "#4d5966"
_RING, _SMALLEST_RING, _PITCH = 10, 6.5, 27
"""A bar to scale is too small to show a colour, so it has a ring. A layer that is too crowded for
that is repeated under the section, spread out."""
_NARROW_WIDTH, _NARROW_PITCH = 312, 44
"""On a phone the drawing is as wide as the screen, and each bar has room for a finger."""


class _Drawing:
    """An SVG of a section, drawn in steps. Coordinates are pixels, with y downwards."""

    def __init__(
        self, section: SectionView, link: Link | None, chosen: str | None, narrow: bool
    ) -> None:
        self.narrow = narrow
        self.width, self.pitch = (_NARROW_WIDTH, _NARROW_PITCH) if narrow else (_WIDTH, _PITCH)
        self.section = section
        self.settings = section.settings
        self.link = link
        self.chosen = chosen
        self.positions = {
            position.bar: position for position in layout.bar_positions(self.settings)
        }
        self.bars = {bar.id: bar for bar in section.status.bars}
        room = self.width - _LEFT - _RIGHT
        self.scale = min(room / layout.widest_mm(self.settings), _TALLEST / self.settings.height_mm)
        self.middle, self.bottom = _LEFT + room / 2, self.y(self.settings.height_mm)
        self.half = self.scale * layout.widest_mm(self.settings) / 2
        self.svg = Element("svg", xmlns="http://www.w3.org/2000/svg", fill=INK)

    def x(self, mm: float) -> float:
        return self.middle + self.scale * mm

    def y(self, depth_mm: float) -> float:
        return _TOP + self.scale * depth_mm

    def concrete(self) -> None:
        """Draw the outline and its dimensions."""
        svg, settings = self.svg, self.settings
        corners = [(self.x(x), self.y(y)) for x, y in layout.outline(settings)]
        polygon(svg, corners, fill="#e9e7e2", stroke=INK, stroke_width=1.2)
        left, right, level = self.middle - self.half, self.middle + self.half, _TOP - 14.0
        line(svg, left, level, right, level)
        line(svg, left - 12, _TOP, left - 12, self.bottom)
        for x, y in ((left, _TOP), (right, self.bottom)):
            line(svg, x, level - 4, x, level + 4)
            line(svg, left - 16, y, left - 8, y)
        width = f"{layout.widest_mm(settings):g} mm"
        if settings.flange:
            width += f", web {settings.width_mm:g}"
        add(svg, "text", width, x=self.middle, y=level - 6, text_anchor="middle")
        turn = f"translate({left - 19:.2f} {(_TOP + self.bottom) / 2:.2f}) rotate(-90)"
        add(svg, "text", f"{settings.height_mm:g}", transform=turn, text_anchor="middle")

    def layer_names(self) -> float:
        """Label the layers on the right, and return the y at which the labels end."""
        rows, x, step = (
            layout.steel_rows(self.settings),
            self.middle + self.half + 16,
            2 * _LINE + 3,
        )
        y = 0.0
        for n, row in enumerate(rows):
            depth, room_for_rest = self.y(row.depth_mm), self.bottom - step * (len(rows) - 1 - n)
            y = max(min(depth, room_for_rest), y + step if n else _TOP)
            edge = self.x(layout.width_at(self.settings, row.depth_mm) / 2)
            line(self.svg, edge + 2, depth, x - 3, y)
            add(self.svg, "text", shortened(row.id), x=x, y=y - 2)
            add(self.svg, "text", row.size, x=x, y=y + _LINE - 4, fill=_SOFT, font_size=_FONT - 2)
        return y + _LINE

    def mark(self, name: str, x: float, y: float, ring: float, linked: bool) -> Element:
        """Draw a bar's ring of damage, and return the element to draw its steel in."""
        bar, section, group = self.bars[name], self.section, self.svg
        if self.link and linked:
            figure = f"damage {formatting.figure(bar.damage)}" if section.has_data else "no data"
            label = ", ".join(filter(None, (name, figure, describe_bar(bar))))
            href = self.link(Place(section.bridge_view.status.id, section.status.id, name))
            group = add(self.svg, "a", href=href, aria_label=label)
            add(group, "title", label)
            if self.narrow:
                add(group, "circle", cx=x, cy=y, r=self.pitch / 2, fill="transparent")
        if name == self.chosen:
            add(
                group,
                "circle",
                cx=x,
                cy=y,
                r=1.4 * ring + 2,
                fill="#fff",
                stroke=INK,
                stroke_width=2,
            )
        damage_class = scale.classify_damage(bar.damage, section.bridge_view.settings.alerts)
        colour = damage_class.colour if section.has_data and not bar.broken else "#fff"
        sign(group, "broken" if bar.broken else damage_class.tone, x, y, ring, colour)
        return group

    def core(self, group: Element, kind: str, x: float, y: float, radius: float) -> None:
        """Draw the steel of a bar or a tendon."""
        add(group, "circle", cx=x, cy=y, r=radius, fill=INK)
        if kind == "tendon":
            add(group, "circle", cx=x, cy=y, r=radius / 2, fill="#fff")

    def steel(self) -> list[layout.Row]:
        """Draw all bars, and return the layers that are too crowded to be read."""
        crowded = {}
        for name, position in self.positions.items():
            core = self.scale * position.row.diameter_mm / 2
            ring = min(max(_RING, core + 4), 0.46 * self.scale * position.room_mm)
            x, y = self.x(position.x_mm), self.y(position.row.depth_mm)
            bar, cover = self.bars[name], min(40, self.settings.height_mm / 10)
            if bar.kind == "stirrup":
                top, foot = self.y(cover), self.y(self.settings.height_mm - cover)
                line(self.svg, x, top, x, foot, stroke=INK, stroke_width=2 * core)
            tight = ring < max(_SMALLEST_RING, core + 2)
            is_repeated = tight or self.narrow
            if is_repeated:
                crowded[position.row.id] = position.row
            group = self.mark(name, x, y, max(ring, core), not is_repeated)
            if not bar.broken and not (tight and ring < core + 1):
                self.core(group, bar.kind, x, y, core)
        return list(crowded.values())

    def gauges(self) -> float:
        """Name each gauge under the section, with a line to its place. Return the y reached."""
        placed = []
        for gauge in (gauge for gauge in self.section.gauges if not gauge.traits.is_thermometer):
            depth = self.settings.height_mm if gauge.depth_mm is None else gauge.depth_mm
            on_the_side = 0 < depth < self.settings.height_mm
            x_mm = -layout.width_at(self.settings, depth) / 2 if on_the_side else 0.0
            if position := self.positions.get(gauge.bar or ""):
                x_mm, depth = position.x_mm, position.row.depth_mm
            kind = "" if gauge.kind == "strain" else f" ({gauge.kind})"
            placed.append((self.x(x_mm), self.y(depth), shortened(gauge.id) + kind))
        placed.sort()
        widths = [26 + _LETTER * len(name) for *_, name in placed]
        start, level = 10.0, self.bottom + 32
        for n, (x, y, name) in enumerate(placed):
            if start + widths[n] > self.width + 10:
                start, level = 10.0, level + _LINE + 4
            start = max(start, min(x, self.width + 10 - sum(widths[n:])))
            for ends in ((x, y, start, level - 12), (start, level - 12, start, level)):
                line(self.svg, *ends, stroke=VIOLET, stroke_width=1.2)
            add(self.svg, "circle", cx=x, cy=y, r=2.5, fill=VIOLET)
            sign(self.svg, "gauge", start, level, 7, VIOLET)
            add(self.svg, "text", name, x=start + 10, y=level + 5, fill=VIOLET)
            start += widths[n]
        return level + 8 if placed else self.bottom

    def spread_out(self, row: layout.Row, y: float) -> float:
        """Draw a crowded layer again under the section, enlarged. Return the y reached."""
        caption = f"{shortened(row.id, 24)}, enlarged"
        add(self.svg, "text", caption, x=4, y=y + 22, fill=_SOFT, font_size=_FONT - 1)
        across, left = self.width // self.pitch, max(184.0, 17 + 8.5 * len(caption))
        if self.narrow:
            left, y = self.pitch / 2, y + 50
        elif left + self.pitch * row.count <= self.width:
            y += 17
        else:
            left, y = 17.0, y + 43
        for n in range(row.count):
            down, along = divmod(n, across)
            bar = self.bars[f"{row.id}-{n + 1}"]
            centre = left + self.pitch * along, y + self.pitch * down
            group = self.mark(bar.id, *centre, 13 if self.narrow else 9, True)
            if bar.kind == "tendon" and not bar.broken:
                self.core(group, bar.kind, *centre, 4.0)
        return y + (18 if self.narrow else 11) + self.pitch * down

    def legend(self, y: float) -> float:
        """Draw the legend, and return the y reached."""
        classes = scale.damage_classes(self.section.bridge_view.settings.alerts)
        entries = [
            (damage_class.tone, damage_class.colour, damage_class.label) for damage_class in classes
        ]
        if any(bar.broken for bar in self.bars.values()):
            entries.append(("broken", "#fff", "broken"))
        if self.settings.tendons:
            entries.append(("tendon", "#fff", "tendon"))
        if self.section.history.drawn.gauges:
            entries.append(("gauge", VIOLET, "gauge"))
        x = 4.0
        for kind, colour, label in entries:
            width = 29 + 7.6 * len(label)
            x, y = (4.0, y + _LINE + 5) if x + width > self.width + 8 else (x, y)
            sign(self.svg, kind, x + 7, y, 6.5, colour)
            if kind == "tendon":
                self.core(self.svg, kind, x + 7, y, 4.0)
            add(self.svg, "text", label, x=x + 18, y=y + 5, font_size=_FONT - 2)
            x += width
        return y + 12


def section_svg(
    section: SectionView, link: Link | None = None, chosen: str | None = None, narrow: bool = False
) -> str:
    """Draw a section with each bar's damage.

    With `link`, each bar leads to its page. The `chosen` bar is circled. A `narrow` drawing fits
    a phone.
    """
    drawing = _Drawing(section, link, chosen, narrow)
    drawing.concrete()
    y = max(drawing.layer_names(), drawing.gauges())
    for row in drawing.steel():
        y = drawing.spread_out(row, y)
    drawing.svg.attrib |= {
        "viewBox": f"0 0 {drawing.width} {drawing.legend(y + 24):.0f}",
        "font-size": str(_FONT),
        "class": "on-phone" if narrow else "on-desktop",
        "role": "group",
        "aria-label": f"Cross-section {section.status.id}, with each bar’s damage",
    }
    return tostring(drawing.svg, encoding="unicode")
