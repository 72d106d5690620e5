"""How a section's strains follow one signal: a traffic moment, or the reading of a gauge."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.section.cross_section import Section, StrainPlane

_LEAST_SENSITIVITY = 0.05  # strain at a gauge, as a share of that at the extreme fibre
_ANY_DEPTH_MM = 1000.0


@dataclass(frozen=True)
class Response:
    """The change of the strain plane from the permanent state, piecewise linear in the signal."""

    signal: Floats
    change: StrainPlane
    permanent: StrainPlane
    moments: Floats
    """What traffic adds at each node: the moment in kNm, or for stirrups the force in kN."""
    layers: Mapping[str, "Response"] = field(default_factory=dict)
    """The response of each layer whose stress does not follow the plane.

    Its strain is its stress divided by the bars' modulus.
    """
    _depths: dict[float, tuple[Floats, Floats, Floats]] = field(default_factory=dict, init=False)

    @classmethod
    def level(cls, signal: Floats, strains: Floats, moments: Floats) -> "Response":
        """Build a response that has the same total strain at every depth."""
        rest = strains[moments == 0][0]
        flat = np.zeros_like(strains)
        return cls(signal, StrainPlane(strains - rest, flat), StrainPlane(rest, flat[0]), moments)

    def in_layer(self, name: str) -> "Response":
        """Return the response that holds in one layer."""
        return self.layers.get(name, self)

    def at_nodes(self, nodes: Ints, signal: Floats) -> "Response":
        """Return the response at some of its nodes, with `signal` as their new signal."""
        change = StrainPlane(self.change.top[nodes], self.change.curvature_per_mm[nodes])
        layers = {name: layer.at_nodes(nodes, signal) for name, layer in self.layers.items()}
        return Response(signal, change, self.permanent, self.moments[nodes], layers)

    def driven_by(self, other: "Response") -> "Response":
        """Express this response to the moment in terms of the signal of `other`."""
        top = self.strain(0, other.moments)
        curvature = (self.strain(_ANY_DEPTH_MM, other.moments) - top) / _ANY_DEPTH_MM
        layers = {name: layer.driven_by(other) for name, layer in self.layers.items()}
        change = StrainPlane(top, curvature)
        return Response(other.signal, change, self.permanent, other.moments, layers)

    def equivalent_moments(self, signal: Floats) -> Floats:
        """Return the traffic moments that give these values of the signal."""
        return self._moments.strain(0, signal)

    def signal_under(self, moments: Floats) -> Floats:
        """Return the values of the signal under these traffic moments."""
        return self._signals.strain(0, moments)

    @cached_property
    def _moments(self) -> "Response":
        return Response.level(self.signal, self.moments, self.moments)

    @cached_property
    def _signals(self) -> "Response":
        order = np.argsort(self.moments)
        return Response.level(self.moments[order], self.signal[order], self.moments[order])

    def strain(self, depth_mm: float, signal: Floats) -> Floats:
        """Return the change of strain at a depth. Beyond the nodes it is extrapolated."""
        nodes = self.signal
        strains, slopes, _ = self.line(depth_mm)
        left = nodes[1:-1].searchsorted(signal)
        nearer = left + (nodes[left + 1] <= 0)  # step from the node nearer zero, to keep digits
        return strains[nearer] + slopes[left] * (signal - nodes[nearer])

    def strain_cycles(self, depth_mm: float, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the strain cycles that signal cycles cause, as rows of their two ends.

        A bar near a face can be in tension under both signs of moment. One cycle of the signal
        through that turn is two cycles of the bar, so there is one row for each monotone branch.
        """
        start, end = self.line(depth_mm)[2]
        both = self.strain(depth_mm, np.array([low, high])[:, np.newaxis].clip(start, end))
        return both[0], both[1]

    def line(self, depth_mm: float) -> tuple[Floats, Floats, Floats]:
        """Return the strains at the nodes, the slopes, and the ends of each monotone branch."""
        if depth_mm not in self._depths:
            strains = self.change.at(depth_mm)
            slopes = np.diff(strains) / np.diff(self.signal)
            turns = self.signal[1:-1][(slopes[1:] > 0) != (slopes[:-1] > 0)]
            branches = np.array([[-np.inf, *turns], [*turns, np.inf]])[:, :, np.newaxis]
            self._depths[depth_mm] = strains, slopes, branches
        return self._depths[depth_mm]


@lru_cache(maxsize=128)  # the periods and cases of a member share few sections
def moment_response(section: Section, permanent_knm: float, normal_kn: float) -> Response:
    """Compute a section's response to a traffic moment in kNm."""
    reach = 2 * abs(permanent_knm) + 1
    moments = np.array([-reach, -permanent_knm, 0, reach])  # straight lines meet at zero moment
    if normal_kn != 0 and section.cracked:
        # The neutral axis moves, most while the moment is near force × height.
        steps = abs(normal_kn) * section.height_mm / 1e3 * np.sinh(np.linspace(0, 9, 3000)) / 20
        moments = np.concatenate([steps, -steps, moments[np.abs(moments) > steps[-1]]])
    moments = np.unique(moments.round(9))
    planes = section.strain_plane(permanent_knm + moments, normal_kn)
    zero = int(np.searchsorted(moments, 0))
    permanent = StrainPlane(planes.top[zero], planes.curvature_per_mm[zero])
    change = StrainPlane(
        planes.top - permanent.top, planes.curvature_per_mm - permanent.curvature_per_mm
    )
    return Response(moments, change, permanent, moments)


def gauge_response(
    by_moment: Response, height_mm: float, readings: Floats, factor: float
) -> Response:
    """Compute the response to a gauge, which reads `factor` × the strains `readings`, in µε.

    A reading gives the moment only on the branch where it rises or falls steadily with it. Beyond
    that branch, the last slope holds. Raises `ValueError` for a gauge on the neutral axis.
    """
    change = by_moment.change
    extreme = np.maximum(np.abs(np.diff(change.at(0))), np.abs(np.diff(change.at(height_mm))))
    sensitivity = np.diff(readings) / extreme
    zero = int(np.searchsorted(by_moment.signal, 0))
    start = max(zero - 1, zero, key=lambda segment: abs(sensitivity[segment]))
    sign = 1 if sensitivity[start] > 0 else -1
    blind = np.flatnonzero(sign * sensitivity < _LEAST_SENSITIVITY)
    if start in blind:
        raise ValueError("lies on the neutral axis, where a reading says nothing about the moment")
    first = blind[blind < start].max(initial=-1) + 1
    last = blind[blind > start].min(initial=len(sensitivity))
    nodes = np.arange(first, last + 1)[:: sign if factor > 0 else -sign]
    return by_moment.at_nodes(nodes, readings[nodes] * factor * 1e6)
