"""From the bars, tendons and stirrups of a section to its layers of steel."""

import math

from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Stirrups, TendonSettings
from spanwatch.config.schema.curves import Curve
from spanwatch.models.codes import koenig_sturm, sia_262
from spanwatch.models.fatigue.sn_curves import STANDARD_CURVES, SNCurve, bend_factor
from spanwatch.models.section import prestress
from spanwatch.models.section.cross_section import Steel
from spanwatch.models.section.member import Layer


def design_curve(
    section: bridge_file.SectionSettings, settings: bridge_file.Bars | Stirrups | TendonSettings
) -> SNCurve:
    """Return a layer's design S-N curve, with its detail, bend and partial factor.

    Raises `ValueError` if the chosen curve does not cover these bars.
    """
    if isinstance(settings, TendonSettings):
        return _tendon_curve(settings).scaled(1 / section.partial_factor)
    given = settings.sn_curve or section.sn_curve
    if isinstance(given, str):
        curve = STANDARD_CURVES[given](settings.diameter_mm, settings.detail)
    elif settings.detail != "straight" and settings.sn_curve is None:
        raise ValueError("the section's own curve says nothing of joints")
    else:
        curve = _own_curve(given)
    share = 1.0
    if settings.mandrel_mm:
        share = bend_factor(settings.mandrel_mm, settings.diameter_mm)
    elif isinstance(settings, Stirrups) and given == "sia":
        share = min(1.15 * sia_262.STIRRUP_DESIGN_MPA / curve.strength_mpa, 1)
    return curve.scaled(share / section.partial_factor)


def _own_curve(settings: Curve) -> SNCurve:
    knee = settings.knee_cycles or settings.cycles
    beyond = settings.slope_beyond_knee or settings.slope
    return SNCurve(
        settings.strength_mpa, settings.cycles, settings.slope, knee, beyond, settings.tension_only
    )


def _tendon_curve(settings: TendonSettings) -> SNCurve:
    """Return a tendon's curve. A user's own is that of the free steel, so fretting lowers it."""
    if settings.sn_curve is None:
        return koenig_sturm.tendon_curve(settings.detail)
    fretting = koenig_sturm.FRETTING_RATIO[settings.steel] if settings.detail == "steel-duct" else 1
    return _own_curve(settings.sn_curve).scaled(fretting)


def build_layers(section: bridge_file.SectionSettings) -> list[tuple[Layer, Steel]]:
    """Build the section's layers, each with its steel: bars first, then tendons.

    The legs of stirrups count as bars at half the height.
    """
    layers = []
    for settings in section.layers:
        curve = design_curve(section, settings)
        if isinstance(settings, TendonSettings):
            ones = (1.0,) * settings.count
            layer = Layer(
                settings.id, settings.depth_mm, curve, ones, (), "tendon", settings.yield_mpa
            )
            area = settings.area_mm2 * settings.modulus_mpa / section.steel.modulus_mpa
        elif isinstance(settings, Stirrups):
            layer = Layer(
                settings.id, section.height_mm / 2, curve, (1.0,) * settings.legs, (), "stirrup"
            )
            area = math.pi * settings.diameter_mm**2 / 4
        else:
            factors = tuple(settings.factors or [1.0] * settings.count)
            layer = Layer(
                settings.id, settings.depth_mm, curve, factors, yield_mpa=settings.yield_mpa
            )
            area = math.pi * settings.diameter_mm**2 / 4
        layers.append((layer, Steel(layer.depth_mm, len(layer.factors) * area)))
    return layers


def bond_per_mm(settings: TendonSettings) -> float | None:
    """Return the tendons' bond ratio per mm of bar diameter, or `None` for equal bond.

    Raises `ValueError` where König and Sturm give none.
    """
    if settings.equal_bond:
        return None
    diameter_mm = settings.diameter_mm or koenig_sturm.bundle_diameter_mm(settings.area_mm2)
    return koenig_sturm.bond_ratio(
        settings.steel, settings.detail == "pretensioned", 1, diameter_mm
    )


def build_prestress(section: bridge_file.SectionSettings) -> prestress.Prestress | None:
    """Build the section's prestress, or return `None` if it has no tendons."""
    if not section.tendons:
        return None
    tendons = tuple(
        prestress.Tendons(
            layer,
            settings.stress_mpa,
            settings.modulus_mpa / section.steel.modulus_mpa,
            bond_per_mm(settings),
        )
        for layer, settings in enumerate(section.tendons, len(section.bars))
    )
    return prestress.Prestress(
        tendons=tendons,
        bars_mm=tuple(bars.diameter_mm for bars in section.bars),
        tensile_mpa=section.concrete.known_tensile_mpa or 0.0,
        secondary_knm=section.prestress.secondary_moment_knm,
        factors=tuple(section.prestress.factors),
    )
