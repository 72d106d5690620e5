"""Faults that involve several keys of a bridge file."""

from collections.abc import Iterator, Sequence

from spanwatch.config.build.bridge import build_member
from spanwatch.config.build.layers import design_curve
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Stirrups
from spanwatch.config.schema.fields import hint
from spanwatch.config.validation.codes import Fault, Key, faults_for_codes
from spanwatch.models.codes.comparison import OutOfRangeError

_TWICE = '"{}" is used twice; give each its own id'


def faults_in(bridge: bridge_file.BridgeFile) -> list[Fault]:
    """Return the faults of a bridge file. Statics are checked only if nothing else is wrong."""
    faults = [*_repeats(("sections",), bridge.sections), *_repeats(("gauges",), bridge.gauges)]
    for index, section in enumerate(bridge.sections):
        faults += faults_in_geometry(("sections", index), section)
    for index, gauge in enumerate(bridge.gauges):
        faults += _in_gauge(("gauges", index), gauge, bridge)
    return faults or list(_in_statics(bridge))


def _repeats(
    key: Key, tables: Sequence[bridge_file.SectionSettings | bridge_file.GaugeSettings]
) -> Iterator[Fault]:
    ids = [table.id for table in tables]
    for index, name in enumerate(ids):
        if name in ids[:index]:
            yield (*key, index, "id"), _TWICE.format(name)


def faults_in_geometry(key: Key, section: bridge_file.SectionSettings) -> Iterator[Fault]:
    """Yield the faults in one section's layers and dimensions, with `key` before each."""
    yield from (((*key, *place), cause) for place, cause in faults_for_codes(section))
    seen = set[str]()
    for kind in ("bars", "tendons", "stirrups"):
        for index, layer in enumerate(getattr(section, kind)):
            if layer.id in seen:
                yield (*key, kind, index, "id"), _TWICE.format(layer.id)
            seen.add(layer.id)
    height, flange = section.height_mm, section.flange
    if flange and flange.thickness_mm >= height:
        yield (*key, "flange", "thickness_mm"), f"must be less than height_mm = {height:g}"
    if flange and flange.width_mm < section.width_mm:
        yield (*key, "flange", "width_mm"), f"is less than the web's {section.width_mm:g} mm"
    if section.creep and section.concrete.strength_mpa is None:
        yield (*key, "concrete", "strength_mpa"), "is missing, and needed for creep"
    for index, bars in enumerate(section.bars):
        here = (*key, "bars", index)
        radius = bars.diameter_mm / 2
        in_flange = flange and bars.depth_mm <= flange.thickness_mm
        width = flange.width_mm if flange and in_flange else section.width_mm
        if not radius <= bars.depth_mm <= height - radius:
            yield (
                (*here, "depth_mm"),
                f"{bars.depth_mm:g} puts the bars outside the section; from the top fibre, "
                f"their centre must lie between {radius:g} and {height - radius:g} mm",
            )
        elif bars.count * bars.diameter_mm > width:
            yield (
                (*here, "count"),
                f"{bars.count} bars of {bars.diameter_mm:g} mm do not fit in {width:g} mm",
            )
        yield from _in_curve(here, section, bars)
    for index, stirrups in enumerate(section.stirrups):
        yield from _in_curve((*key, "stirrups", index), section, stirrups)
    if section.shear and section.shear.truss and section.shear.truss.lever_mm >= height:
        yield (*key, "shear", "truss", "lever_mm"), f"must be less than height_mm = {height:g}"


def _in_curve(
    key: Key, section: bridge_file.SectionSettings, bars: bridge_file.Bars | Stirrups
) -> Iterator[Fault]:
    try:
        design_curve(section, bars)
    except ValueError as error:
        which = "diameter_mm" if bars.detail == "straight" else "detail"
        yield (*key, which), f"{error}; give these bars an sn_curve of their own"


def _in_gauge(
    key: Key, gauge: bridge_file.GaugeSettings, bridge: bridge_file.BridgeFile
) -> Iterator[Fault]:
    sections = {section.id: section for section in bridge.sections}
    section = sections.get(gauge.section)
    if section is None:
        yield (*key, "section"), f'no section "{gauge.section}"; {hint(gauge.section, sections)}'
        return
    counts = {
        layer.id: layer.legs if isinstance(layer, Stirrups) else layer.count
        for layer in section.layers
    }
    names = [f"{layer}-{n + 1}" for layer, count in counts.items() for n in range(count)]
    if gauge.traits.follows == "strain" and section.stirrups and gauge.bar is None:
        yield (*key, "depth_mm"), "a gauge on the concrete says nothing of stirrups; name a leg"
    if gauge.bar and gauge.bar.rpartition("-")[0] in [tendons.id for tendons in section.tendons]:
        yield (*key, "bar"), "is a tendon; a gauge sits on a bar, or at depth_mm on the concrete"
    if gauge.traits.is_thermometer:
        yield from _in_thermometer(key, section, bridge)
    if gauge.bar is not None and gauge.bar not in names:
        there = ", ".join(f"{layer}-1 to {layer}-{count}" for layer, count in counts.items())
        yield (*key, "bar"), f'section "{section.id}" has no bar "{gauge.bar}"; it has {there}'
    if (gauge.depth_mm or 0) > section.height_mm:
        yield (*key, "depth_mm"), f"lies below the section, which is {section.height_mm:g} mm high"


def _in_thermometer(
    key: Key, section: bridge_file.SectionSettings, bridge: bridge_file.BridgeFile
) -> Iterator[Fault]:
    depths = [
        gauge.depth_mm or 0
        for gauge in bridge.gauges
        if gauge.section == section.id and gauge.traits.is_thermometer
    ]
    if section.temperature is None:
        yield (*key, "section"), f'"{section.id}" needs `temperature` to turn degrees into a moment'
    elif max(depths) - min(depths) < section.height_mm / 2:
        yield (*key, "depth_mm"), "a gradient needs two thermometers, half the height apart or more"


def _in_statics(bridge: bridge_file.BridgeFile) -> Iterator[Fault]:
    """Yield a fault for a section that yields at rest, or a gauge that cannot see the moment."""
    for index, section in enumerate(bridge.sections):
        key: Key = ("sections", index, "permanent_moment_knm")
        gauges = {n: gauge for n, gauge in enumerate(bridge.gauges) if gauge.section == section.id}
        loaded = section.influence or section.tendons or (gauges and not section.stirrups)
        if section.permanent_moment_knm is None and loaded:
            yield key, "is missing; a monitored section needs it, even if it is 0"
            continue
        member = build_member(section, [])
        if stress := member.stress_past_yield_mpa():
            key = ("sections", index, "shear", "permanent_kn") if section.stirrups else key
            yield (
                key,
                f"alone it stresses a bar to {stress:.0f} MPa, past yield; check its unit, its "
                "sign (sagging is positive) and the depths (from the top fibre)",
            )
            continue
        for number, gauge in gauges.items():
            try:
                gauged = build_member(section, [gauge])
                for variant in gauged.variants:
                    for cracked in {True, gauged.tensile_mpa == 0}:
                        variant.with_cracks(cracked).responses()
            except OutOfRangeError as error:
                yield ("gauges", number, "kind"), f'cannot be "{gauge.kind}" here. {error}'
            except ValueError as error:
                yield ("gauges", number, "bar" if gauge.bar else "depth_mm"), str(error)
