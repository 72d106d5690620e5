"""The way in which traffic should move a gauge's reading."""

import numpy as np

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.bridge_file import GaugeSettings, SectionSettings
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.load_model import TrafficLoadModel
from spanwatch.models.verdicts.sight import influence_reach


def expected_lean(
    settings: SectionSettings, member: Member, name: str, load_model: TrafficLoadModel | None
) -> float:
    """Return the sign of the reading that traffic should cause, or 0 if it could be either.

    With no influence line, traffic is taken to bend the section as the permanent load does.
    """
    gauge = next(gauge for gauge in member.gauges if gauge.id == name)
    if member.web:
        return float(np.sign(gauge.factor))
    direction = float(np.sign(settings.lasting_knm))
    if load_model and settings.influence:
        sagging, hogging = influence_reach(load_model)
        direction = 1.0 if sagging >= 2 * hogging else -1.0 if hogging >= 2 * sagging else 0.0
    moment_knm = direction * max(abs(settings.lasting_knm), 1) / 2
    return float(np.sign(member.readings(gauge, np.array([moment_knm]))[0]))


def loaded_sign(bridge: Bridge, gauge: GaugeSettings) -> float:
    """Return the side of rest, 1 or −1, on which a gauge's cycles lie if nothing says where.

    It is the way of the traffic, else that of the permanent load, else that of tension.
    """
    settings = next(section for section in bridge.settings.sections if section.id == gauge.section)
    member = next(member for member in bridge.members if member.id == gauge.section)
    if any(placed.id == gauge.id for placed in member.gauges):
        for load_model in (bridge.load_models.get(member.id), None):
            if lean := expected_lean(settings, member, gauge.id, load_model):
                return lean
    return -1.0 if gauge.inverted else 1.0
