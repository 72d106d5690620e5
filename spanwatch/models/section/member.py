"""A monitored section with its bars and gauges, and what loads do to it."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Flags, Floats, Ints
from spanwatch.models.codes.din_1045_1 import corroded
from spanwatch.models.fatigue.sn_curves import SNCurve
from spanwatch.models.section.cross_section import Section, Steel, StrainPlane
from spanwatch.models.section.defects import NO_LOSS, Defects, Reach, cases_among
from spanwatch.models.section.gauge_kinds import GAUGE_KINDS, GaugeKind, GaugeKindName
from spanwatch.models.section.girder import Web
from spanwatch.models.section.prestress import Prestress
from spanwatch.models.section.response import Response, gauge_response, moment_response

SPECTRUM_EDGES_MPA = (0, 2, 5, 10, 20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 200, 250, 300)
"""Lower edges of the coarse classes in which stress ranges are shown. Damage does not use them."""

TENSILE_STRENGTH_LEFT = 0.5  # after 10⁶ cycles (Fehlmann 2012, eq. 5.8)


@dataclass(frozen=True)
class Layer:
    """Bars, tendons or stirrups at one depth, which share an S-N curve."""

    id: str
    depth_mm: float
    curve: SNCurve
    """The design curve, with partial factor, bend and joint."""
    factors: tuple[float, ...]
    """For each bar, its change of stress as a multiple of the section's. 0 if it is not there."""
    strengths: tuple[float, ...] = ()
    """For each bar, the share of the curve's strength that it keeps. By default, all."""
    kind: str = "bar"
    """`bar`, `tendon` or `stirrup`."""
    yield_mpa: float | None = None
    """Its yield strength, if that differs from the member's."""
    corrodes: bool = False
    defects: Defects | None = None
    net_factors: tuple[float, ...] = ()
    """For each bar, its whole stress at a pit as a multiple of that beside it. By default, 1."""

    @property
    def bars(self) -> list[str]:
        """The names of its bars: the layer's id and a number from 1."""
        return [f"{self.id}-{number}" for number in range(1, len(self.factors) + 1)]

    @cached_property
    def knees_mpa(self) -> Floats:
        """Each bar's stress range at the knee of its S-N curve."""
        return np.multiply(self.curve.knee_mpa, self.strengths or [1.0] * len(self.factors))

    @cached_property
    def kinds(self) -> tuple[Floats, Ints]:
        """The distinct kinds of bar, with the most stressed last, and each bar's place in them.

        A kind is a row of the factor in the net section, the knee, and the net factor.
        """
        factors = np.array(self.factors)
        nets = np.array(self.net_factors or [1.0] * len(factors))
        at_worst = factors * self.defects.net_factors(NO_LOSS) if self.defects else factors
        rows = np.column_stack([at_worst, factors * nets, self.knees_mpa, nets])
        kinds, places = np.unique(rows, axis=0, return_inverse=True)
        return kinds[:, 1:].copy(), places.ravel()


@dataclass(frozen=True)
class Gauge:
    """A gauge as the section's model sees it: where it sits and how it scales."""

    id: str
    depth_mm: float
    factor: float
    """Its reading as a multiple of the section's strain at its depth. Negative if inverted.

    For a gauge that follows the deflection, it is a multiple of the moment.
    """
    bar: str | None
    kind: GaugeKindName = "strain"
    sees_restraint: bool = True
    """Whether its signal keeps the slow moment of a temperature gradient.

    Conditioning that removes drift removes that moment too.
    """

    @property
    def traits(self) -> GaugeKind:
        """What its kind measures, and how."""
        return GAUGE_KINDS[self.kind]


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
    """Its force and moment are already part of `normal_kn` and `permanent_knm`."""
    web: Web | None = None
    is_case: bool = False
    """Whether it is one of another member's `cases`."""

    @property
    def bars(self) -> list[str]:
        """The names of all bars, layer by layer."""
        return [bar for layer in self.layers for bar in layer.bars]

    @cached_property
    def yields_mpa(self) -> Floats:
        """The yield strength of each bar."""
        return np.array(
            [layer.yield_mpa or self.yield_mpa for layer in self.layers for _ in layer.factors]
        )

    def find_layer(self, bar: str | None) -> Layer | None:
        """Return the layer that has this bar, or `None`."""
        return next((layer for layer in self.layers if bar in layer.bars), None)

    def with_prestress(self, prestress: Prestress | None) -> "Member":
        """Return the member with another prestress, and its permanent actions to match."""
        old = self.prestress.actions(self.section) if self.prestress else (0, 0)
        new = prestress.actions(self.section) if prestress else (0, 0)
        normal = self.normal_kn - old[0] + new[0]
        moment = self.permanent_knm - old[1] + new[1]
        return replace(self, normal_kn=normal, permanent_knm=moment, prestress=prestress)

    def with_steel(self, steel: Sequence[Steel]) -> "Member":
        """Return the member with other steel. A tendon's force changes with its area."""
        section = replace(self.section, steel=tuple(steel))
        return replace(self.with_prestress(None), section=section).with_prestress(self.prestress)

    def corroding(self, bars: Collection[str]) -> "Member":
        """Return the member with DIN 1045-1's corrosion curve in the layers of these bars."""
        layers = (
            replace(layer, curve=corroded(layer.curve), corrodes=True)
            if layer.kind != "tendon" and not set(layer.bars).isdisjoint(bars)
            else layer
            for layer in self.layers
        )
        return replace(self, layers=tuple(layers))

    @cached_property
    def variants(self) -> tuple["Member", ...]:
        """The member under each of the factors on its prestress."""
        if (prestress := self.prestress) is None:
            return (self,)
        return tuple(self.with_prestress(prestress.times(factor)) for factor in prestress.factors)

    @cached_property
    def cases(self) -> tuple["Member", ...]:
        """The member under each case of its defects (see `defects`).

        In the member itself, every loss softens its layer.
        """
        damaged = [number for number, layer in enumerate(self.layers) if layer.defects]
        if self.is_case or not damaged:
            return (self,)
        return tuple(dict.fromkeys(map(self._case, cases_among(damaged))))

    def _case(self, reaches: Mapping[int, Reach]) -> "Member":
        layers = list(self.layers)
        areas = {}
        for number, layer in enumerate(self.layers):
            if defects := layer.defects:
                reach = reaches[number]
                if not reach.fractures:
                    defects = replace(defects, seen_by_gauges=(0.0,) * len(layer.factors))
                nets = tuple(defects.net_factors(reach).tolist())
                layers[number] = replace(layer, defects=defects, net_factors=nets)
                areas[number] = defects.stiff_areas(reach)
        return replace(self, layers=tuple(layers), is_case=True)._with_areas(areas)

    def _with_areas(self, areas: Mapping[int, Floats]) -> "Member":
        """Give the bars of layers with defects these shares of their drawn area."""
        layers = list(self.layers)
        steel = list(self.section.steel)
        gains = dict[str | None, float]()
        for number, shares in areas.items():
            old = layers[number]
            assert old.defects
            new = layers[number] = replace(old, factors=old.defects.factors_with(shares))
            area_mm2 = old.defects.sound_mm2 * float(shares.mean())
            steel[number] = replace(steel[number], area_mm2=area_mm2)
            for bar, before, after in zip(old.bars, old.factors, new.factors, strict=True):
                gains[bar] = after / before if before else 1.0
        gauges = tuple(
            replace(gauge, factor=gauge.factor * gains.get(gauge.bar, 1.0)) for gauge in self.gauges
        )
        return replace(self.with_steel(steel), layers=tuple(layers), gauges=gauges)

    @cached_property
    def seen_by_gauges(self) -> dict[str, float]:
        """The share of its area that each broken bar is taken to lack where the gauges sit."""
        return {
            bar: share
            for layer in self.layers
            if layer.defects
            for bar, share in zip(layer.bars, layer.defects.seen_by_gauges, strict=True)
            if share
        }

    def lacking_only(self, losses: Mapping[str, float]) -> "Member":
        """Return the member with no defects but these shares of its broken bars' areas."""
        areas = {
            number: 1 - np.array([losses.get(bar, 0.0) for bar in layer.bars])
            for number, layer in enumerate(self.layers)
            if layer.defects
        }
        if not areas:
            return self
        member = self._with_areas(areas)
        layers = tuple(replace(layer, defects=None, net_factors=()) for layer in member.layers)
        return replace(member, layers=layers)

    @cached_property
    def intact(self) -> "Member":
        """The member without its defects."""
        return self.lacking_only({})

    def at_gauge(self, gauge: str, losses: Mapping[str, float] | None = None) -> "Member":
        """Return the member by which a gauge's readings are interpreted.

        It has the fractures but no corrosion. `losses` replaces `seen_by_gauges`. If the fractures
        would move the neutral axis to the gauge, it is the intact member.
        """
        member = self._at_gauges if losses is None else self.lacking_only(losses)
        with suppress(ValueError):
            member.response_to(gauge)
            return member
        return self.intact

    @cached_property
    def _at_gauges(self) -> "Member":
        return self.lacking_only(self.seen_by_gauges) if self.seen_by_gauges else self.intact

    def stresses_mpa(self, added: ArrayLike = 0.0) -> list[Floats]:
        """Return the total stress in each layer, when traffic adds this to the signal."""
        added = np.asarray(added, np.float64)
        section = self.section
        if self.web:
            return [self.web.stress_mpa(section.steel, added)] * len(self.layers)
        return self._stresses_in(section.strain_plane(self.permanent_knm + added, self.normal_kn))

    def _stresses_in(self, plane: StrainPlane) -> list[Floats]:
        if self.prestress:
            return self.prestress.stresses_mpa(self.section, plane)
        return [self.section.steel_modulus_mpa * plane.at(layer.depth_mm) for layer in self.layers]

    def stress_past_yield_mpa(self) -> float | None:
        """Return the highest stress of any steel that the permanent load alone yields."""
        stresses = zip(self.layers, map(abs, map(float, self.stresses_mpa())), strict=True)
        past = [
            stress
            for layer, stress in stresses
            if any(layer.factors) and not stress < (layer.yield_mpa or self.yield_mpa)
        ]
        return max(past, default=None)

    def with_cracks(self, cracked: bool) -> "Member":
        """Return the member with a cracked or an uncracked section."""
        return self if cracked == self.section.cracked else self._otherwise_cracked

    @cached_property
    def _otherwise_cracked(self) -> "Member":
        return replace(self, section=replace(self.section, cracked=not self.section.cracked))

    def responses(self) -> dict[str | None, Response]:
        """Return the response to each gauge by its id, and to the traffic moment as `None`."""
        return self._responses

    @cached_property
    def _responses(self) -> dict[str | None, Response]:
        return {None: self._traffic_response} | {
            gauge.id: self.response_to(gauge.id) for gauge in self.gauges
        }

    @cached_property
    def _known_responses(self) -> dict[str, Response]:
        return {}

    def response_to(self, name: str) -> Response:
        """Return the response to one gauge.

        Raises `ValueError` if the gauge's readings say nothing about the moment.
        """
        if name not in self._known_responses:
            traffic = self._traffic_response
            if any(layer.defects for layer in self.layers):
                response = traffic.driven_by(self.at_gauge(name).response_to(name))
            else:
                response = self._gauge_response(traffic, self._gauge(name))
            self._known_responses[name] = response
        return self._known_responses[name]

    def _gauge(self, name: str) -> Gauge:
        return next(gauge for gauge in self.gauges if gauge.id == name)

    @cached_property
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
        if gauge.traits.follows == "deflection":
            readings = traffic.signal * gauge.factor * 1e6
            return traffic.at_nodes(readings.argsort(), np.sort(readings))
        if gauge.traits.follows == "crack opening" and traffic.permanent.at(gauge.depth_mm) < 0:
            raise ValueError("lies where the permanent load keeps a crack shut")
        readings = self._seen_by(traffic, gauge).change.at(gauge.depth_mm)
        return gauge_response(traffic, self.section.height_mm, readings, gauge.factor)

    def _seen_by(self, traffic: Response, gauge: Gauge) -> Response:
        layer = self.find_layer(gauge.bar)
        return traffic.in_layer(layer.id) if layer else traffic

    def cycles_read(self, gauge: Gauge, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return both ends of the cycles, in µε, that a gauge reads under moment cycles."""
        response, factor = self._response_at(gauge)
        if gauge.traits.follows != "deflection":
            low, high = response.strain_cycles(gauge.depth_mm, low, high)
        return 1e6 * factor * low, 1e6 * factor * high

    def readings(self, gauge: Gauge, moments: Floats) -> Floats:
        """Return what a gauge reads under these traffic moments, in µε."""
        response, factor = self._response_at(gauge)
        if gauge.traits.follows != "deflection":
            moments = response.strain(gauge.depth_mm, moments)
        return 1e6 * factor * moments

    def _response_at(self, gauge: Gauge) -> tuple[Response, float]:
        """Return the response to traffic where a gauge sits, and the gauge's factor there."""
        member = self
        if gauge in self.gauges and any(layer.defects for layer in self.layers):
            member = self.at_gauge(gauge.id)
            gauge = member._gauge(gauge.id)
        return member._seen_by(member._traffic_response, gauge), gauge.factor

    def equivalent_moments(self, gauge: str | None, signal: Floats) -> Floats:
        """Return the traffic moments, in kNm, that give a gauge these readings.

        They are those of the intact member, so that no recorded defect makes the traffic lighter.
        """
        return (
            signal if gauge is None else self.intact.response_to(gauge).equivalent_moments(signal)
        )

    def thermal_offset(self, gauge: str | None, restraint_knm: Floats | None) -> Floats | float:
        """Return the offset to add to a source's signal for a temperature gradient's moment.

        It is 0 for a gauge whose signal has that moment already.
        """
        if restraint_knm is None or any(
            own.id == gauge and own.sees_restraint for own in self.gauges
        ):
            return 0.0
        return self.responses()[gauge].signal_under(restraint_knm)

    def cracks_under(self, extremes: dict[str | None, Sequence[float]]) -> bool:
        """Tell whether the permanent load, or any source's extremes, crack a face."""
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
class HourlyDamage:
    """Each bar's damage and stresses in one hour, or in many with a row for each."""

    damage: Floats
    largest_range_mpa: Floats
    peak_stress_mpa: Floats
    """The largest total stress, in tension or compression."""
    spectrum: Floats
    """Cycles by layer and class of `SPECTRUM_EDGES_MPA`, in the layer's most stressed bar."""

    def only(self, bars: Flags) -> "HourlyDamage":
        """Return the figures with zeros for the bars that are not flagged."""
        return HourlyDamage(
            damage=self.damage * bars,
            largest_range_mpa=self.largest_range_mpa * bars,
            peak_stress_mpa=self.peak_stress_mpa * bars,
            spectrum=self.spectrum,
        )


def largest_damage_under(member: Member, response: Response, signal_range: float) -> Floats:
    """Return the most damage that one signal cycle of this range can do to each bar."""
    parts = []
    for layer in member.layers:
        steepest = np.abs(response.in_layer(layer.id).line(layer.depth_mm)[1])
        range_mpa = member.section.steel_modulus_mpa * steepest.max() * signal_range
        as_whole = np.array(layer.factors) * layer.curve.knee_mpa / layer.knees_mpa
        if layer.defects:
            as_whole *= layer.defects.net_factors(NO_LOSS)
        parts.append(layer.curve.damage_per_cycle(range_mpa * as_whole))
    return np.concatenate(parts)
