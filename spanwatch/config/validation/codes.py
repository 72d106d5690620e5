"""Faults between the keys for tendons, stirrups, shear and the code checks."""

from collections.abc import Iterator

from spanwatch.config.build.layers import bond_per_mm
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.codes import Actions, PrestressSettings
from spanwatch.config.schema.influence import Influence
from spanwatch.models.codes.din_1045_1 import fault_in_cold_rebending

Key = tuple[str | int, ...]
Fault = tuple[Key, str]

_LINES = ("influence",), ("shear", "influence"), ("torsion", "influence")
_CURVE_OF_CODE = {"sia-269-2": "sia", "sia-262": "sia", "din-1045-1": "din-1045-1"}


def faults_for_codes(section: bridge_file.SectionSettings) -> Iterator[Fault]:
    """Yield the faults in a section's steel, lines and checks, with keys relative to it."""
    for part in (_in_steel, _in_tendons, _in_lines, _in_checks):
        yield from part(section)
    if section.actions:
        yield from (
            (("actions", key), cause) for key, cause in in_actions(section, section.actions)
        )


def _in_steel(section: bridge_file.SectionSettings) -> Iterator[Fault]:
    has_truss = section.shear and section.shear.truss
    if not section.layers:
        yield ("bars",), "is missing; a section needs bars, tendons or stirrups"
    if section.stirrups and (section.bars or section.tendons):
        yield ("stirrups",), "follow the shear and not the moment, so give them their own section"
    if section.stirrups and not has_truss:
        yield ("shear", "truss"), "is missing, and needed for stirrups"
    if section.torsion and not has_truss:
        yield ("shear", "truss"), "is missing, and needed for torsion"
    for key in ("temperature", "settlement_moment_knm", "normal_force_kn"):
        if section.stirrups and getattr(section, key):
            yield (key,), "does not act on stirrups; put any shear that it causes in permanent_kn"
    for index, bars in enumerate(section.bars):
        if bars.rebent and "din-1045-1" not in section.codes:
            yield ("bars", index, "rebent"), "only DIN 1045-1 has a rule for rebent bars"
        elif bars.rebent == "cold" and (
            fault := fault_in_cold_rebending(bars.diameter_mm, bars.mandrel_mm)
        ):
            yield ("bars", index, "rebent"), fault


def _in_tendons(section: bridge_file.SectionSettings) -> Iterator[Fault]:
    if section.prestress != PrestressSettings() and not section.tendons:
        yield ("prestress",), "belongs to a section with tendons"
    for index, tendons in enumerate(section.tendons):
        if tendons.depth_mm >= section.height_mm:
            cause = f"lies below the section, which is {section.height_mm:g} mm high"
            yield ("tendons", index, "depth_mm"), cause
        try:
            bond_per_mm(tendons)
        except ValueError as error:
            yield ("tendons", index, "steel"), f"{error}; set equal_bond = true"
    splits = section.bars and not all(tendons.equal_bond for tendons in section.tendons)
    if splits and section.concrete.known_tensile_mpa is None:
        yield ("concrete", "strength_mpa"), "is missing, and needed for the bond of the tendons"


def _in_lines(section: bridge_file.SectionSettings) -> Iterator[Fault]:
    moment, shear, _ = section.lines
    given = {key: line for key, line in zip(_LINES, section.lines, strict=True) if line}
    truss = section.shear and section.shear.truss
    if given and not moment and (not section.stirrups or (truss and truss.haunch_deg)):
        yield _LINES[0], "is missing; the vehicles' moment is needed beside their shear"
    if given and truss and not shear:
        yield _LINES[1], "is missing; the truss needs the vehicles' shear"
    first = next(iter(given.values()), None)
    for key, line in given.items():
        if first and abs(line.length_m - first.length_m) > 1e-7:
            cause = f"is {line.length_m:g} m long, but the section's first is {first.length_m:g} m"
            yield key, f"{cause}; all its lines run over the same length"
    if moment and shear and not truss and not _names_every_lane(shear, moment):
        yield (*_LINES[1], "share"), "must cover every lane that the moment's line has a share for"


def _names_every_lane(line: Influence, other: Influence) -> bool:
    pairs = (
        (line.share, other.share),
        (line.reverse_share or line.share, other.reverse_share or other.share),
    )
    return all(
        not isinstance(own, dict) or (isinstance(theirs, dict) and theirs.keys() <= own.keys())
        for own, theirs in pairs
    )


def _in_checks(section: bridge_file.SectionSettings) -> Iterator[Fault]:
    for code in section.codes:
        if (curve := _CURVE_OF_CODE.get(code, section.sn_curve)) != section.sn_curve:
            yield ("checks", "codes"), f'"{code}" needs the section to have sn_curve = "{curve}"'
    if section.checks.corrosion_from and "din-1045-1" not in section.codes:
        yield (
            ("checks", "corrosion_from"),
            "is a rule of DIN 1045-1, which this section is not under",
        )


def in_actions(section: bridge_file.SectionSettings, actions: Actions) -> Iterator[tuple[str, str]]:
    """Yield each key of `actions` that is missing or does not fit the section, with the cause."""
    truss = section.shear and section.shear.truss
    needed = {
        "moments_knm": not section.stirrups or (truss and truss.haunch_deg),
        "shears_kn": truss,
        "torsions_knm": section.torsion,
    }
    for key, is_needed in needed.items():
        if is_needed and getattr(actions, key) is None:
            yield key, "is missing; give it in both states, with its permanent part"
    for key, table in (("shears_kn", "shear"), ("torsions_knm", "torsion")):
        if getattr(actions, key) and not getattr(section, table):
            yield key, f"needs the table [sections.{table}]"
    if "grob-1977" in section.codes and not actions.span_m:
        yield "span_m", "is missing, and needed for Grob's reduction of the load"
    if (
        "grob-1977" in section.codes
        and needed["moments_knm"]
        and section.permanent_moment_knm is None
    ):
        yield "moments_knm", "needs permanent_moment_knm, as Grob reduces only the traffic's part"
