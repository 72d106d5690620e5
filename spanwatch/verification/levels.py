"""The checks that depend on the level of stress, and so on a section's extremes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from spanwatch.config.schema import bridge_file
from spanwatch.models.arrays import Floats
from spanwatch.models.codes import din_1045_1, sia_262
from spanwatch.models.codes.comparison import Comparison
from spanwatch.models.section.member import Layer, Member
from spanwatch.models.serviceability.plastic import root
from spanwatch.verification.demands import Ends, Extremes
from spanwatch.verification.verdicts import Outcome


def worst(comparisons: Sequence[Comparison]) -> Comparison:
    """Return the comparison with the lowest degree of compliance."""
    return min(comparisons, key=lambda made: np.inf if made.compliance is None else made.compliance)


def steel_stress_mpa(member: Member, layer: Layer, added: Floats) -> Floats:
    """Return a layer's total stress when traffic adds this to the signal."""
    response = member.responses()[None].in_layer(layer.id)
    strain = response.permanent.at(layer.depth_mm) + response.strain(layer.depth_mm, added)
    return member.section.steel_modulus_mpa * strain


def face_stress_mpa(member: Member, depth_mm: float, added: Floats) -> Floats:
    """Return the concrete's total stress at a depth, as if it could bear tension."""
    response = member.responses()[None]
    strain = response.permanent.at(depth_mm) + response.strain(depth_mm, added)
    return member.section.concrete_modulus_mpa * strain


def moment_for_knm(member: Member, depth_mm: float, stress_mpa: float) -> float:
    """Return the traffic moment that brings a face of the uncracked section to this stress."""
    now, then = face_stress_mpa(member.with_cracks(False), depth_mm, np.array([0.0, 1.0]))
    return float((stress_mpa - now) / (then - now))


def moment_to_yield_knm(member: Member, layers: Sequence[int], sign: int) -> float:
    """Return the traffic moment of this sign at which the first of these layers yields."""
    cracked = member.with_cracks(True)

    def excess(moment: float) -> float:
        return max(
            float(steel_stress_mpa(cracked, layer, np.array(sign * moment)))
            - (layer.yield_mpa or member.yield_mpa)
            for layer in (cracked.layers[n] for n in layers)
        )

    return sign * root(excess, -sign * member.permanent_knm, 1e8)


def concrete(
    settings: bridge_file.SectionSettings, member: Member, extremes: Extremes
) -> Iterator[Outcome]:
    """Yield SIA 262's checks of the concrete: in compression, and in shear for a slab."""
    if settings.stirrups:
        return
    if (strength_mpa := settings.concrete.strength_mpa) is None:
        yield Outcome(sia_262.COMPRESSION.not_made("It needs concrete.strength_mpa."))
    else:
        design_mpa = strength_mpa / settings.checks.concrete_factor
        found = []
        faces = ("top", 0), ("bottom", settings.height_mm)
        for variant, ends in zip(member.variants, extremes.by_variant, strict=True):
            for case, (face, depth_mm) in product(variant.cases, faces):
                least, most = np.sort(-face_stress_mpa(case, depth_mm, np.array(ends))).clip(0)
                check = sia_262.concrete_in_compression(least, most, design_mpa)
                found.append(check.noting(f"At the {face}, with f_c = {design_mpa:.1f} MPa."))
        yield Outcome(worst(found))
    if settings.shear and (resistance_kn := settings.shear.resistance_kn):
        unknown = sia_262.SLAB_SHEAR.not_made(
            "It needs vehicles and shear.influence, or shears_kn."
        )
        shear = extremes.shear_kn
        yield Outcome(sia_262.slab_shear(*shear, resistance_kn) if shear else unknown)


def tension_at_joints_mpa(member: Member, by_variant: Sequence[Ends]) -> float | None:
    """Return the concrete's largest tension under reduced prestress, or `None` with none.

    DIN 1045-1's rule on welds and couplers needs it.
    """
    if member.prestress is None:
        return None
    weak = member.with_prestress(member.prestress.times(din_1045_1.JOINT_PRESTRESS_FACTOR))
    section = replace(weak.section, cracked=False)
    plane = section.strain_plane(weak.permanent_knm + np.ravel(by_variant), weak.normal_kn)
    return section.concrete_modulus_mpa * float(np.max([plane.at(0), plane.at(section.height_mm)]))
