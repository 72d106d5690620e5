"""The cracks and the deflection that an inspector should expect, before and after fractures.

Kenel's model gives the intact section. That a fracture widens one crack, and puts a kink in the
span there, is our own extension.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from spanwatch.config.build.beams import build_cracked_beam, build_span, chord_layers, sags
from spanwatch.config.schema import bridge_file
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.section.member import Member
from spanwatch.models.serviceability.beam import CLOSEST, WIDEST
from spanwatch.models.serviceability.deflection import Span, deflection_mm
from spanwatch.models.serviceability.plastic import Ductility, hinge
from spanwatch.results.checks import Appearance, Cracking

Pair = tuple[float, float]
_LONE_CRACK_SPACINGS = math.inf, math.inf
_T = TypeVar("_T")


def _ordered(first: float, second: float) -> Pair:
    return float(min(first, second)), float(max(first, second))


def whole_bars(member: Member, layer: int) -> int:
    """Count the unbroken bars of a layer."""
    return sum(factor > 0 for factor in member.layers[layer].factors)


def weakest_layer(
    settings: bridge_file.SectionSettings, member: Member, kind: str = "bar"
) -> int | None:
    """Return the layer nearest to the face in tension, preferring one of this kind."""
    sign = 1 if sags(settings, member) else -1
    layers = member.layers
    chord = chord_layers(settings, member)
    return max(
        chord, key=lambda n: (layers[n].kind == kind, sign * layers[n].depth_mm), default=None
    )


def after_fractures(
    settings: bridge_file.SectionSettings, member: Member, count: int, kind: str = "bar"
) -> Member:
    """Return the member with `count` more bars broken, beginning in the weakest layer."""
    while count and (number := weakest_layer(settings, member, kind)) is not None:
        layers = list(member.layers)
        steel = list(member.section.steel)
        whole = whole_bars(member, number)
        left = max(whole - count, 0)
        factors = (
            *sorted(layers[number].factors, reverse=True)[:left],
            *[0.0] * len(layers[number].bars),
        )
        layers[number] = replace(layers[number], factors=factors[: len(layers[number].bars)])
        steel[number] = replace(steel[number], area_mm2=steel[number].area_mm2 * left / whole)
        member = replace(member.with_steel(steel), layers=tuple(layers))
        count -= whole - left
    return member


def is_overloaded(settings: bridge_file.SectionSettings, member: Member) -> bool:
    """Tell whether the permanent load alone yields the steel, at any factor on the prestress."""
    return not chord_layers(settings, member) or any(
        variant.stress_past_yield_mpa() for variant in member.variants
    )


def expected_cracking(
    settings: bridge_file.SectionSettings,
    intact: Member,
    today: Member,
    measured_spacing_mm: Pair | None,
) -> Cracking:
    """Compute the cracks and the deflection to expect today and after further fractures.

    `intact` has the steel that set the crack pattern, and stiffens the rest of the span. What the
    model does not cover is left out, with a note.
    """
    if is_overloaded(settings, today) and chord_layers(settings, intact):
        return Cracking(notes=("The steel that is left cannot carry the permanent load.",))
    try:
        return _CrackingModel(settings, intact, today, measured_spacing_mm).cracking()
    except OutOfRangeError as error:
        return Cracking(notes=(str(error),))


class _CrackingModel:
    """Kenel's figures for one section, with a note for each that is out of range."""

    def __init__(
        self,
        settings: bridge_file.SectionSettings,
        intact: Member,
        today: Member,
        measured_mm: Pair | None,
    ) -> None:
        self.settings = settings
        self.intact = intact
        self.today = today
        self.beam = build_cracked_beam(settings, intact)
        self.notes = dict[str, None]()
        self.face_mm = settings.height_mm if sags(settings, intact) else 0.0
        self.spacings = measured_mm or self._try(self._spacings)
        self.deflections = self._try(self._deflections)

    def cracking(self) -> Cracking:
        failure, rotation = self._try(self._plastic) or (None, None)
        appearances = (
            self._try(partial(self._appearance, count)) for count in self._fracture_counts()
        )
        return Cracking(
            flexural_tensile_mpa=self.beam.flexural_tensile_mpa(),
            cracking_moment_knm=None if self.intact.prestress else self.beam.cracking_moment_knm(),
            cracked_stiffness_knm2=self.beam.cracked_stiffness_nmm2 / 1e9,
            spacing_mm=self.spacings,
            appearances=tuple(filter(None, appearances)),
            failure_deflection_mm=failure,
            hinge_rotation_mrad=rotation,
            notes=tuple(self.notes),
        )

    def _try(self, figure: Callable[[], _T]) -> _T | None:
        try:
            return figure()
        except OutOfRangeError as error:
            self.notes[str(error)] = None
            return None

    def _spacings(self) -> Pair:
        if self.intact.prestress:
            raise OutOfRangeError(
                "Kenel's crack spacing is for bars alone, so the widths are those of a lone crack, "
                "which is the widest. They span the factors on the prestress, and the fractures "
                "are those of tendons."
            )
        return self.beam.crack_spacing_mm(CLOSEST), self.beam.crack_spacing_mm(WIDEST)

    def _span(self, under_traffic: bool) -> Span:
        if self.intact.prestress:
            raise OutOfRangeError("Kenel's deflections and rotations do not cover prestress.")
        return build_span(self.settings, under_traffic)

    def _deflections(self) -> Pair:
        """Return the least and the most deflection under the permanent load.

        A span that only traffic has cracked may have any stiffness from uncracked to cracked.
        """
        beam = self.beam
        span = self._span(under_traffic=False)
        moment = abs(self.intact.permanent_knm)
        least, most = (deflection_mm(beam, span, moment, spacing) for spacing in (WIDEST, CLOSEST))
        if self.intact.section.cracked and moment <= beam.cracking_moment_knm():
            most = span.per_curvature_mm2 * moment * 1e6 / beam.cracked_stiffness_nmm2
        return least, most

    def _fracture_counts(self) -> list[int]:
        """Return the numbers of fractures to show: 0, 1, and the most that the section bears."""

        def fails(count: int) -> bool:
            left = after_fractures(self.settings, self.today, count, "tendon")
            return is_overloaded(self.settings, left.with_cracks(left.section.cracked or count > 0))

        layers = chord_layers(self.settings, self.today)
        whole = sum(whole_bars(self.today, layer) for layer in layers)
        most = bisect_left(range(whole), True, key=fails) - 1
        if most < 1:
            self.notes["After one more fracture, the permanent load makes the rest yield."] = None
        return sorted({0, min(1, most), most} - {-1})

    def _opening(self, member: Member) -> tuple[float, Pair, Pair]:
        """Return the outer steel's stress, and bounds on the crack's width and angle."""
        layer = weakest_layer(self.settings, member) or 0
        stress = float(member.stresses_mpa()[layer])
        plane = member.section.strain_plane(member.permanent_knm, member.normal_kn)
        strain = float(plane.at(member.layers[layer].depth_mm))
        at_face = float(plane.at(self.face_mm))
        far_face = float(plane.at(self.settings.height_mm - self.face_mm))
        if member.section.cracked and far_face > max(at_face, 0) and not member.prestress:
            raise OutOfRangeError("The normal force opens the other face, so this is no beam.")
        if not member.section.cracked or min(strain, at_face) <= 0:
            return stress, (0.0, 0.0), (0.0, 0.0)
        if member.layers[layer].kind != "bar" or not self.beam.diameter_mm:
            raise OutOfRangeError("Kenel's crack width needs bars on the side in tension.")
        least, most = (
            self.beam.crack_width_mm(stress, spacing) / strain
            for spacing in self.spacings or _LONE_CRACK_SPACINGS
        )
        turn = abs(float(plane.curvature_per_mm))
        return stress, (least * at_face, most * at_face), (least * turn, most * turn)

    def _appearance(self, fractures: int) -> Appearance:
        member = after_fractures(self.settings, self.today, fractures, "tendon")
        variants = member.with_cracks(member.section.cracked or fractures > 0).variants
        openings = sorted(map(self._opening, variants))
        (_, (narrowest, _), _), (stress, (_, widest), angles) = openings[0], openings[-1]
        deflections = self.deflections
        if deflections and member.section != self.intact.section:
            span = build_span(self.settings, under_traffic=False)
            arm_mm = span.length_mm / (8 if span.loading == "fixed" else 4)
            kinks = [
                arm_mm * (a - b) for a, b in zip(angles, self._opening(self.intact)[2], strict=True)
            ]
            deflections = _ordered(deflections[0] + kinks[1], deflections[1] + kinks[0])
        return Appearance(
            broken_bars=fractures,
            bar_stress_mpa=stress,
            crack_width_mm=(narrowest, widest),
            deflection_mm=deflections,
        )

    def _plastic(self) -> tuple[Pair, Pair]:
        """Return bounds on the deflection at failure, and on the hinge's rotation in mrad.

        With stirrups the struts stand at 45°, as Kenel advises. Without them the chord's force is
        not shifted.
        """
        settings = self.settings
        span = self._span(under_traffic=True)
        if settings.concrete.strength_mpa is None:
            raise OutOfRangeError("The plastic deformation needs concrete.strength_mpa.")
        ductility = Ductility(
            settings.concrete.strength_mpa, settings.steel.hardening, settings.steel.ultimate_strain
        )
        beam = build_cracked_beam(settings, self.today)
        truss = settings.shear.truss if settings.shear else None
        shift_mm = truss.lever_mm / 2 if truss else 0.0
        hinges = [hinge(beam, ductility, spacing) for spacing in (WIDEST, CLOSEST)]
        return (
            _ordered(
                *(bound.deflection_mm(span, bound.ultimate_knm, shift_mm) for bound in hinges)
            ),
            _ordered(*(1e3 * bound.rotation(span, shift_mm) for bound in hinges)),
        )
