"""A monitored section with its bars and gauges, and what loads do to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.codes.din_1045_1 import corroded
from spanwatch.models.girder import Web
from spanwatch.models.prestress import Prestress
from spanwatch.models.response import Response, gauge_response, moment_response
from spanwatch.models.section import Section, Steel, StrainPlane
from spanwatch.models.sn_curves import SNCurve

SPECTRUM_EDGES_MPA = (0, 2, 5, 10, 20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 200, 250, 300)
"""Lower edges of the coarse classes in which stress ranges are shown. Damage does not use them."""

TENSILE_STRENGTH_LEFT = 0.5  # after 10⁶ cycles (Fehlmann 2012, eq. 5.8)


@dataclass(frozen=True)
class Layer:
    id: str
    depth_mm: float
    curve: SNCurve
    """The design curve, with partial factor, bend and joint."""
    factors: tuple[float, ...]
    """For each bar, its change of stress as a multiple of the section's. 0 if it is not there."""
    strengths: tuple[float, ...] = ()
    """For each bar, the share of the curve's strength that it keeps. By default, all."""
    kind: str = "bar"
    """Or `tendon`, or `stirrup`."""
    yield_mpa: float | None = None
    """Where it is not the member's."""
    corrodes: bool = False

    @property
    def bars(self) -> list[str]:
        return [f"{self.id}-{number}" for number in range(1, len(self.factors) + 1)]

    @cached_property
    def knees_mpa(self) -> Floats:
        return np.multiply(self.curve.knee_mpa, self.strengths or [1.0] * len(self.factors))

    @cached_property
    def kinds(self) -> tuple[Floats, Ints]:
        """The distinct pairs of factor and knee, by rising factor, and each bar's place in them."""
        pairs = np.column_stack([self.factors, self.knees_mpa])
        kinds, places = np.unique(pairs, axis=0, return_inverse=True)
        return kinds, places.ravel()


@dataclass(frozen=True)
class Gauge:
    id: str
    depth_mm: float
    factor: float
    """Its reading as a multiple of the section's strain at its depth. Negative if inverted."""
    bar: str | None
    kind: str = "strain"
    """A `crack` opens with the strain at its depth. A `deflection` is `factor` × the moment."""
    sees_restraint: bool = True
    """Conditioning takes the slow moment of a temperature gradient for drift."""


@dataclass(frozen=True)
class Member:
    """A monitored section with its bars, its gauges and its permanent actions."""

    id: str
    section: Section
    layers: tuple[Layer, ...]
    gauges: tuple[Gauge, ...]
    permanent_knm: float
    normal_kn: float
    tensile_mpa: float
    yield_mpa: float
    prestress: Prestress | None = None
    """Its force and moment are part of the permanent ones."""
    web: Web | None = None

    @property
    def bars(self) -> list[str]:
        return [bar for layer in self.layers for bar in layer.bars]

    @cached_property
    def yields_mpa(self) -> Floats:
        """For each bar."""
        return np.array([x.yield_mpa or self.yield_mpa for x in self.layers for _ in x.factors])

    def layer_of(self, bar: str | None) -> Layer | None:
        return next((layer for layer in self.layers if bar in layer.bars), None)

    def with_prestress(self, prestress: Prestress | None) -> "Member":
        old = self.prestress.actions(self.section) if self.prestress else (0, 0)
        new = prestress.actions(self.section) if prestress else (0, 0)
        normal, moment = self.normal_kn - old[0] + new[0], self.permanent_knm - old[1] + new[1]
        return replace(self, normal_kn=normal, permanent_knm=moment, prestress=prestress)

    def with_steel(self, steel: Sequence[Steel]) -> "Member":
        """A tendon's force goes with its area."""
        section = replace(self.section, steel=tuple(steel))
        return replace(self.with_prestress(None), section=section).with_prestress(self.prestress)

    def corroding(self, bars: Collection[str]) -> "Member":
        """With DIN 1045-1's curve for corrosion in each layer that has any of these bars."""
        layers = (
            replace(x, curve=corroded(x.curve), corrodes=True)
            if x.kind != "tendon" and not set(x.bars).isdisjoint(bars)
            else x
            for x in self.layers
        )
        return replace(self, layers=tuple(layers))

    @cached_property
    def variants(self) -> tuple["Member", ...]:
        """With each of the factors on its prestress."""
        if (prestress := self.prestress) is None:
            return (self,)
        return tuple(self.with_prestress(prestress.times(each)) for each in prestress.factors)

    def stresses_mpa(self, added: ArrayLike = 0.0) -> list[Floats]:
        """The total stress in each layer, where traffic adds this to the signal."""
        added, section = np.asarray(added, np.float64), self.section
        if self.web:
            return [self.web.stress_mpa(section.steel, added)] * len(self.layers)
        return self._stresses_in(section.strain_plane(self.permanent_knm + added, self.normal_kn))

    def _stresses_in(self, plane: StrainPlane) -> list[Floats]:
        if self.prestress:
            return self.prestress.stresses_mpa(self.section, plane)
        return [self.section.steel_modulus_mpa * plane.at(x.depth_mm) for x in self.layers]

    def stress_past_yield_mpa(self) -> float | None:
        """The highest, if the permanent load alone makes any steel yield."""
        stresses = zip(self.layers, map(abs, map(float, self.stresses_mpa())), strict=True)
        past = [
            x for at, x in stresses if any(at.factors) and not x < (at.yield_mpa or self.yield_mpa)
        ]
        return max(past, default=None)

    def with_cracks(self, cracked: bool) -> "Member":
        return self if cracked == self.section.cracked else self._otherwise_cracked

    @cached_property
    def _otherwise_cracked(self) -> "Member":
        return replace(self, section=replace(self.section, cracked=not self.section.cracked))

    def responses(self) -> dict[str | None, Response]:
        """The response to each gauge by its id, and to the traffic moment under `None`."""
        return self._responses

    @cached_property
    def _responses(self) -> dict[str | None, Response]:
        traffic = self._traffic_response()
        return {None: traffic} | {x.id: self._gauge_response(traffic, x) for x in self.gauges}

    def _traffic_response(self) -> Response:
        modulus = self.section.steel_modulus_mpa
        if self.web:
            held = round(self.web.permanent_kn, 9)
            forces = np.unique([-2 * abs(held) - 1, -held, 0, 2 * abs(held) + 1])
            return Response.level(forces, self.stresses_mpa(forces)[0] / modulus, forces)
        plain = moment_response(self.section, self.permanent_knm, self.normal_kn)
        if self.prestress is None:
            return plain
        rest, change = plain.permanent, plain.change
        total = StrainPlane(rest.top + change.top, rest.curvature_per_mm + change.curvature_per_mm)
        layers = {
            layer.id: Response.level(plain.signal, stress / modulus, plain.signal)
            for layer, stress in zip(self.layers, self._stresses_in(total), strict=True)
        }
        return replace(plain, layers=layers)

    def _gauge_response(self, traffic: Response, gauge: Gauge) -> Response:
        if gauge.kind == "deflection":
            readings = traffic.signal * gauge.factor * 1e6
            return traffic.at_nodes(readings.argsort(), np.sort(readings))
        if gauge.kind == "crack" and traffic.permanent.at(gauge.depth_mm) < 0:
            raise ValueError("lies where the permanent load keeps a crack shut")
        readings = self._seen_by(traffic, gauge).change.at(gauge.depth_mm)
        return gauge_response(traffic, self.section.height_mm, readings, gauge.factor)

    def _seen_by(self, traffic: Response, gauge: Gauge) -> Response:
        layer = self.layer_of(gauge.bar)
        return traffic.in_layer(layer.id) if layer else traffic

    def swings_read(self, gauge: Gauge, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The cycles in µε that a gauge reads under cycles of traffic, as `Response.swings`."""
        if gauge.kind != "deflection":
            low, high = self._seen_by(self.responses()[None], gauge).swings(
                gauge.depth_mm, low, high
            )
        return 1e6 * gauge.factor * low, 1e6 * gauge.factor * high

    def readings(self, gauge: Gauge, moments: Floats) -> Floats:
        """In µε, under these moments of traffic."""
        if gauge.kind != "deflection":
            moments = self._seen_by(self.responses()[None], gauge).strain(gauge.depth_mm, moments)
        return 1e6 * gauge.factor * moments

    def moments_behind(self, gauge: str | None, signal: Floats) -> Floats:
        """The moment in kNm that traffic adds, where a gauge has these readings."""
        return signal if gauge is None else self.responses()[gauge].moments_behind(signal)

    def unseen(self, gauge: str | None, restraint_knm: Floats | None) -> Floats | float:
        """What a source's signal lacks, where a temperature gradient adds this moment."""
        if restraint_knm is None or any(x.id == gauge and x.sees_restraint for x in self.gauges):
            return 0.0
        return self.responses()[gauge].signal_under(restraint_knm)

    def cracks_under(self, extremes: dict[str | None, Sequence[float]]) -> bool:
        """Whether the permanent load, or any source's lowest or highest value, cracks a face."""
        if self.tensile_mpa == 0:
            return True
        factor = max(1.0, *(max(layer.factors) for layer in self.layers))
        strain = max(
            response.permanent.at(face)
            + factor * response.strain(face, np.array([0, *extremes.get(source, ())])).max()
            for variant in self.with_cracks(False).variants
            for source, response in variant.responses().items()
            for face in (0, self.section.height_mm)
        )
        stress = float(strain) * self.section.concrete_modulus_mpa
        return stress > TENSILE_STRENGTH_LEFT * self.tensile_mpa


@dataclass(frozen=True)
class Effect:
    """What one hour did to each bar of a member, or with a row for each, what many hours did."""

    damage: Floats
    largest_range_mpa: Floats
    peak_stress_mpa: Floats
    """The largest total stress, in tension or compression."""
    spectrum: Floats
    """Cycles by layer and class of `SPECTRUM_EDGES_MPA`, in the layer's most stressed bar."""

    def only(self, bars: Flags) -> "Effect":
        figures = self.damage * bars, self.largest_range_mpa * bars, self.peak_stress_mpa * bars
        return Effect(*figures, self.spectrum)


def largest_damage_under(member: Member, response: Response, signal_range: float) -> Floats:
    """For each bar, the most damage that one cycle of the signal this large can do."""
    parts = []
    for layer in member.layers:
        steepest = np.abs(response.in_layer(layer.id).line(layer.depth_mm)[1])
        range_mpa = member.section.steel_modulus_mpa * steepest.max() * signal_range
        as_whole = np.array(layer.factors) * layer.curve.knee_mpa / layer.knees_mpa
        parts.append(layer.curve.damage_per_cycle(range_mpa * as_whole))
    return np.concatenate(parts)
