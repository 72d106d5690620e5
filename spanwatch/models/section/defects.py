"""The area that corrosion and fractures take from a layer, and the cases that follow (ours).

A finding does not say how far a loss reaches along the bar. A short one leaves the bar its force,
which then acts on the net section. A long one softens the bar, and its neighbours take the force.
A crack or two away, the layer may be as drawn. Each is a case, and a bar's worst case counts.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from spanwatch.models.arrays import Floats


class Reach(NamedTuple):
    """Which losses are long enough to soften a layer.

    A pit that does not soften it still raises the stress in its net section.
    """

    corrosion: Literal["all", "not pits", "not pitted bars", "none"]
    fractures: bool


EVERY_LOSS, NO_LOSS = Reach("all", True), Reach("none", False)
_REACHES = [
    Reach(corrosion, fractures)
    for fractures in (True, False)
    for corrosion in ("all", "not pits", "not pitted bars")
]


@dataclass(frozen=True)
class Defects:
    """The defects of one layer. Each tuple has a value for each bar, and areas are shares."""

    sound_factors: tuple[float, ...]
    sound_mm2: float
    """The area of the whole layer, as drawn."""
    broken: tuple[bool, ...]
    areas: tuple[float, ...]
    """What corrosion has left where the bar is thinnest."""
    beside_pits: tuple[float | None, ...]
    """What it has left beside the pits. `None` for a bar that has none."""
    seen_by_gauges: tuple[float, ...]
    """The loss that a gauge's readings are taken to show already: what a fracture took."""

    def stiff_areas(self, reach: Reach) -> Floats:
        """Return the areas by which the bars share the layer's force."""
        areas = np.ones(len(self.areas)) if reach.corrosion == "none" else self._long_areas(reach)
        return areas * np.logical_not(self.broken) if reach.fractures else areas

    def net_factors(self, reach: Reach) -> Floats:
        """Return the stress in each bar's net section, as a multiple of that beside its pits."""
        return self._long_areas(reach) / self.areas

    def _long_areas(self, reach: Reach) -> Floats:
        areas = np.array(self.areas)
        for bar, beside in enumerate(self.beside_pits):
            if beside is not None and reach.corrosion != "all":
                areas[bar] = beside if reach.corrosion == "not pits" else 1.0
        return areas

    def factors_with(self, areas: Floats) -> tuple[float, ...]:
        """Return the bars' factors that keep the layer's force. A broken bar has 0."""
        factors = np.array(self.sound_factors)
        if areas.any():
            factors *= factors.mean() / np.average(factors, weights=areas)
        return tuple((factors * np.logical_not(self.broken)).tolist())


def cases_among(layers: Sequence[int]) -> Iterator[dict[int, Reach]]:
    """Yield the reach in each of the layers with defects, for each case.

    A loss in one layer can relieve another, so any of them may also lie elsewhere. With many
    layers, only the cases are taken in which none, one, all but one or all of them do.
    """
    counts = sorted({0, 1, len(layers) - 1, len(layers)})
    absent: list[Collection[int]] = [
        subset for count in counts for subset in combinations(layers, count)
    ]
    for elsewhere in absent:
        for reach in _REACHES:
            yield {layer: NO_LOSS if layer in elsewhere else reach for layer in layers}
