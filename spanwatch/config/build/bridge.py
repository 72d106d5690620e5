"""From the keys of a bridge file to the models that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spanwatch.config.build.gauges import build_gauge
from spanwatch.config.build.layers import build_layers, build_prestress
from spanwatch.config.build.load_models import build_girder, build_load_model, slab_shear_load_model
from spanwatch.config.schema import bridge_file
from spanwatch.models.section.cross_section import Rectangle, Section
from spanwatch.models.section.girder import Web
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.load_model import TrafficLoadModel


@dataclass(frozen=True)
class Bridge:
    """A checked bridge file, with the models that it describes."""

    path: str
    text: str
    settings: bridge_file.BridgeFile
    members: tuple[Member, ...]
    load_models: dict[str, TrafficLoadModel]
    """The load model of each section that has an influence line."""
    slab_shears: dict[str, TrafficLoadModel]
    """The load model of each slab whose shear is checked from the vehicles."""

    @classmethod
    def from_settings(cls, path: str, text: str, settings: bridge_file.BridgeFile) -> "Bridge":
        """Build the models from settings that have been checked."""
        members = tuple(build_member(section, settings.gauges) for section in settings.sections)
        load_models, shears = {}, {}
        for section in settings.sections:
            if load_model := build_load_model(section, settings.traffic):
                load_models[section.id] = load_model
            if shear := slab_shear_load_model(section, settings.traffic):
                shears[section.id] = shear
        return cls(path, text, settings, members, load_models, shears)

    @property
    def own_files(self) -> list[Path]:
        """The bridge file and the tables of influence lines that it names."""
        path = Path(self.path)
        lines = (line for section in self.settings.sections for line in section.lines)
        return [path, *(path.parent / line.file for line in lines if line and line.file)]


def build_member(
    section: bridge_file.SectionSettings, gauges: Sequence[bridge_file.GaugeSettings]
) -> Member:
    """Build a section's model, with those of the gauges that sit on it."""
    layers, steel = zip(*build_layers(section), strict=True)
    flange = section.flange
    concrete = [
        Rectangle(flange.thickness_mm if flange else 0, section.height_mm, section.width_mm)
    ]
    if flange:
        concrete.append(Rectangle(0, flange.thickness_mm, flange.width_mm))
    girder = build_girder(section)
    member = Member(
        id=section.id,
        section=Section(
            concrete=tuple(concrete),
            steel=steel,
            concrete_modulus_mpa=section.concrete.modulus_mpa,
            steel_modulus_mpa=section.steel.modulus_mpa,
            net=bool(section.tendons),
        ),
        layers=layers,
        gauges=(),
        permanent_knm=girder.at_rest if girder else section.lasting_knm,
        normal_kn=section.normal_force_kn,
        tensile_mpa=section.concrete.tensile_mpa,
        yield_mpa=section.steel.yield_mpa,
    ).with_prestress(build_prestress(section))
    if girder and section.stirrups:
        web = Web(
            girder.truss,
            tuple(stirrups.spacing_mm for stirrups in section.stirrups),
            girder.at_rest,
        )
        member = replace(member, permanent_knm=0.0, tensile_mpa=0.0, web=web)
    own = [
        gauge for gauge in gauges if gauge.section == section.id and not gauge.traits.is_thermometer
    ]
    if any(gauge.traits.needs_cracked_beam for gauge in own):
        member = replace(member, tensile_mpa=0.0)
    return replace(member, gauges=tuple(build_gauge(section, member, gauge) for gauge in own))
