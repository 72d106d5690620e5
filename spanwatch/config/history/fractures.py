"""Which recorded fractures no repair has answered yet. The rules are ours."""

from collections.abc import Sequence

from spanwatch.models.section.member import Member
from spanwatch.results.events import Event


def unrepaired(drawn: Member, events: Sequence[Event]) -> tuple[list[str], int]:
    """The broken bars, and the number of those not named.

    A fracture is answered by a new bar in its place, or by as much steel added in its half of the
    section. One with no name counts as the thickest old bar of the half that is stretched at rest.
    """
    if not any(event.breaks for event in events):
        return [], 0
    added = {event.layer for event in events}
    steel = dict(zip((x.id for x in drawn.layers), drawn.section.steel, strict=True))
    below = {name: each.depth_mm >= drawn.section.centroid_mm for name, each in steel.items()}
    sizes: dict[str | None, tuple[bool, float]] = {
        bar: (below[layer.id], steel[layer.id].area_mm2 / len(layer.bars))
        for layer in drawn.layers
        for bar in layer.bars
    }
    old = (sizes[layer.bars[0]] for layer in drawn.layers if layer.id not in added)
    sizes[None] = max(old, key=lambda size: (size[0] == (drawn.permanent_knm >= 0), size[1]))
    broken = list[str | None]()
    for event in events:
        if event.breaks:
            broken += [*event.bars, *[None] * event.fractures]
        elif event.kind == "repair":
            for bar in (each if each in broken else None for each in event.bars):
                if bar in broken:
                    broken.remove(bar)
        elif event.kind == "added-bars":
            spare_mm2 = steel[event.layer].area_mm2 * (1 + 1e-9)
            for bar in broken.copy():
                if sizes[bar][0] == below[event.layer] and sizes[bar][1] <= spare_mm2:
                    spare_mm2 -= sizes[bar][1]
                    broken.remove(bar)
    return [bar for bar in broken if bar], broken.count(None)
