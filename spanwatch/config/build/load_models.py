"""Building a section's load models from its influence lines."""

from dataclasses import replace

from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.influence import Influence
from spanwatch.config.schema.traffic import Traffic
from spanwatch.models.codes.grob_1977 import Truss
from spanwatch.models.section.girder import Girder
from spanwatch.models.traffic import influence, shear_lines
from spanwatch.models.traffic.load_model import TrafficLoadModel, TrussLoadModel


def build_girder(section: bridge_file.SectionSettings) -> Girder | None:
    """Build the section's truss model, or return `None` if it has no `shear.truss`."""
    shear, torsion = section.shear, section.torsion
    if shear is None or (settings := shear.truss) is None:
        return None
    truss = Truss(
        settings.lever_mm, settings.strut_slope, settings.haunch_deg, settings.prestress_kn
    )
    if torsion:
        truss = replace(
            truss,
            core_area_mm2=torsion.core_area_m2 * 1e6,
            core_perimeter_mm=torsion.core_perimeter_m * 1e3,
        )
    permanent = section.lasting_knm, shear.permanent_kn, torsion.permanent_knm if torsion else 0.0
    return Girder(truss, permanent, bool(section.stirrups), settings.at_moment_peak)


def build_load_model(
    section: bridge_file.SectionSettings, traffic: Traffic
) -> TrafficLoadModel | None:
    """Build the load model for the signal that the section's steel follows, if it has one."""
    moment, shear, torsion = (
        _load_model(settings, traffic, effect) if settings else None
        for effect, settings in zip(("moment", "shear", "torsion"), section.lines, strict=True)
    )
    girder = build_girder(section)
    return TrussLoadModel.combine([moment, shear, torsion], girder) if girder and shear else moment


def slab_shear_load_model(
    section: bridge_file.SectionSettings, traffic: Traffic
) -> TrafficLoadModel | None:
    """Build the load model for the shear in a slab without stirrups, if it has one."""
    shear = section.shear
    if shear and shear.influence and shear.resistance_kn:
        return _load_model(shear.influence, traffic, "shear")
    return None


def _load_model(settings: Influence, traffic: Traffic, effect: str) -> TrafficLoadModel:
    reverse = settings.share if settings.reverse_share is None else settings.reverse_share
    lanes = frozenset(traffic.reverse_lanes)
    return TrafficLoadModel(
        _line(settings, effect), settings.share, reverse, lanes, settings.dynamic_factor
    )


def _line(settings: Influence, effect: str) -> influence.InfluenceLine:
    span_m, position_m = settings.span_m or 0.0, settings.position_m or 0.0
    if settings.points:
        return influence.table([(position, ordinate) for position, ordinate in settings.points])
    if settings.kind == "cantilever":
        cantilever = influence.cantilever if effect == "moment" else shear_lines.cantilever
        return cantilever(span_m, position_m)
    if effect == "moment" and settings.spans_m:
        return influence.continuous_beam(settings.spans_m, position_m)
    if effect == "moment":
        return influence.simple_span(span_m, position_m)
    if effect == "shear" and settings.spans_m:
        return shear_lines.continuous_shear(settings.spans_m, position_m)
    return shear_lines.held_span(settings.spans_m or [span_m], position_m)
