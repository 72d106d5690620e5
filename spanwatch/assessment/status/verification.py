"""A section's checks at a commit: from its account, its envelope and its bridge file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.assessment.damage.sensors import RECENT_HOURS
from spanwatch.config.build.beams import build_cracked_beam
from spanwatch.config.schema.bridge_file import BridgeFile, Gauge
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.serviceability.beam import CLOSEST, WIDEST
from spanwatch.models.time import HOUR, WEEK, YEAR, to_datetime, to_ns
from spanwatch.models.verdicts.stretches import listed
from spanwatch.results.checks import Check
from spanwatch.results.status import BarStatus, GaugeStatus, GaugeVerdict, SectionStatus
from spanwatch.verification.demands import Ends, Extremes, SteelDemand
from spanwatch.verification.verdicts import with_finer_proof

_LISTED_VERDICTS = 100
_CLEAR_SWING = 20.0  # µε as stored, four times the default noise gate


def verified(
    settings: BridgeFile, section: SectionRecord, status: SectionStatus, until_ns: int
) -> SectionStatus:
    verifier = section.verifier
    given, measured = verifier.of_actions, list[Check]()
    if len(section.covered):
        extremes = Extremes(section.envelope.extremes, _slab_shear_kn(section))
        measured = verifier.of_measurements(
            _on_steel(settings, section, status, until_ns), extremes
        )
        if status.caveats:
            measured = [
                replace(x, verdict="met so far") if x.verdict == "met" else x for x in measured
            ]
        given = with_finer_proof(given, measured)
    checks = (*given, *measured, *verifier.of_section)
    return replace(status, checks=checks, cracking=verifier.cracking)


def _slab_shear_kn(section: SectionRecord) -> Ends | None:
    low, high = section.slab_shear.blocks.extremes() if section.slab_shear else (1, 0)
    shear = section.history.keys.shear
    return (shear.permanent_kn + low, shear.permanent_kn + high) if shear and low <= high else None


def _ns(day: date) -> int:
    return to_ns(datetime.combine(day, time.min, UTC))


def _on_steel(
    settings: BridgeFile, section: SectionRecord, status: SectionStatus, until_ns: int
) -> SteelDemand:
    """The damage is the account's, carried on to the end of service."""
    checks, growth = section.history.keys.checks, settings.traffic.growth_per_year
    ranges, peaks, damage, rates = np.array(
        [
            (x.largest_range_mpa, x.peak_stress_mpa, x.damage, x.damage_per_year or 0)
            for x in status.bars
        ]
    ).T
    start_ns = min(settings.opened_ns or until_ns, record_ns([section])[0])
    end_ns = max(until_ns, _ns(checks.service_until) if checks.service_until else until_ns)
    period = f"From {to_datetime(start_ns):%Y-%m-%d} to {to_datetime(end_ns):%Y-%m-%d}."
    if end_ns > until_ns and status.bars[0].damage_per_year is None:
        why = (
            "The data gives no rate."
            if section.is_triggered()
            else "Under a minute of data gives no rate."
        )
        return SteelDemand(ranges, peaks, None, why, whole_life=False)

    def years_from(since_ns: int) -> float:
        return traffic_years(
            (min(since_ns, end_ns) - until_ns) / YEAR, (end_ns - until_ns) / YEAR, growth
        )

    damage = damage + rates * years_from(until_ns)
    if checks.corrosion_from and section.paces.corroding is not None:
        corroding = years_from(max(_ns(checks.corrosion_from), start_ns))
        damage += rates * (section.paces.corroding - 1) * corroding
        period += f" With corrosion from {checks.corrosion_from}."
    dates = {"opened": settings.opened, "service_until": checks.service_until}
    if missing := [key for key, day in dates.items() if day is None]:
        period += f" That is not the whole service life: give {' and '.join(missing)}."
    if 0 < section.covered.duration_ns < WEEK:
        period += " It rests on less than a week of data."
    elif status.caveats:
        period += " It is no proof while the section's figures have a caveat."
    measured = np.array([bar.measured_damage for bar in status.bars])
    upper = measured + (damage - measured) * np.array(list(map(_upper_factor, status.bars)))
    if is_open := bool(damage.max() <= 1 < upper.max()):
        period += f" The 90 % interval of the damage reaches {upper.max():.3g}."
    whole_life = not (missing or status.caveats or is_open)
    return SteelDemand(ranges, peaks, damage, period, whole_life=whole_life)


def _upper_factor(bar: BarStatus) -> float:
    """Return the upper end of the interval of a bar's rate, by that rate."""
    if bar.damage_per_year and bar.damage_per_year_interval:
        return bar.damage_per_year_interval[1] / bar.damage_per_year
    return 1.0


def gauge_statuses(section: SectionRecord, until_ns: int) -> Iterator[GaugeStatus]:
    for name, gauge in (section.gauges | dict(section.gradients.thermometers)).items():
        counted = replace(gauge, covered=section.counted.get(name, gauge.covered))
        status = replace(counted.status(until_ns), kind=gauge.settings.kind)
        if name in section.gauges:
            status = _with_verdicts(status, section)
        if gauge.settings.kind == "crack":
            status = replace(status, stress_range_mpa=_stress_ranges_mpa(section, name))
        yield status


def _with_verdicts(status: GaugeStatus, section: SectionRecord) -> GaugeStatus:
    gauge = section.gauges[status.id]
    verdicts = tuple(
        GaugeVerdict(
            start=to_datetime(start_ns),
            end=to_datetime(end_ns),
            verdict=doubt.verdict,
            reason=doubt.reason,
        )
        for start_ns, end_ns, doubt in listed(
            section.verdicts[status.id][-_LISTED_VERDICTS:], gauge.covered
        )
    )
    if not verdicts:
        return replace(status, verdict="not counted", reason="has no data that could be counted")
    judged = section.judgement.gauges.get(status.id) if section.judgement else None
    status = replace(
        status, verdicts=verdicts, ratio_to_wim=judged.ratio_to_wim if judged else None
    )
    if status.id not in section.history.today.member.responses():
        return replace(status, verdict="not counted", reason="no longer says anything of its bar")
    if gauge.measured.ends[-1] - gauge.covered.ends[-1] > HOUR:
        return replace(status, verdict="not counted", reason="has its readings set aside")
    return replace(status, verdict=verdicts[-1].verdict, reason=verdicts[-1].reason)


def _stress_ranges_mpa(section: SectionRecord, name: str) -> Ends | None:
    """In the most stressed bar, from the gauge's whole swing, at the widest and closest spacing."""
    gauge, member = section.gauges[name], section.history.today.member
    if (response := member.responses().get(name)) is None:
        return None
    strain = max(
        max(layer.factors)
        * float(np.ptp(response.strain(layer.depth_mm, np.array(gauge.extremes()))))
        for layer in member.layers
    )
    size = strain * member.section.steel_modulus_mpa
    return size * (1 if gauge.settings.crack_spacing_mm else CLOSEST / WIDEST), size


def notes_on_models(sections: Sequence[SectionRecord]) -> Iterator[str]:
    for section in sections:
        keys = section.history.keys
        yield from _on_movement_gauges(section)
        if keys.concrete.known_tensile_mpa is None and section.verifier.has_lost_steel:
            yield (
                f'Section "{keys.id}" has lost steel. Give concrete.strength_mpa, so that it can '
                "be checked for minimum reinforcement."
            )
        if keys.shear and keys.shear.truss and not keys.stirrups:
            ends = np.ravel(section.envelope.extremes) + section.member.permanent_knm
            if not keys.tendons and ends.min() < 0 < ends.max():
                yield (
                    f'The moment in section "{keys.id}" changes its sign. The truss adds force '
                    "only to the chord that the permanent moment stretches, so the other chord's "
                    "damage is too low."
                )
        if keys.temperature and section.gradients.thermometers:
            hours = section.envelope.hours[-RECENT_HOURS:-1]  # the last may wait for its degrees
            if unknown := int(np.isnan(section.gradients.measured_c(hours)).sum()):
                yield (
                    f'Section "{keys.id}" has no plausible temperature gradient for {unknown} '
                    f"of its last {len(hours) + 1} hours, so {keys.temperature.gradient_c:g} °C is "
                    "assumed there."
                )


def _runs_backwards(keys: Gauge, low: float, high: float) -> bool:
    along, against = (-low, high) if keys.inverted else (high, -low)
    return against > max(2 * along, _CLEAR_SWING)


def _on_movement_gauges(section: SectionRecord) -> Iterator[str]:
    for name, gauge in section.gauges.items():
        keys = gauge.settings
        if keys.kind == "strain":
            continue
        if keys.conditioning and _runs_backwards(keys, *gauge.extremes()):
            way = "a crack's opening" if keys.kind == "crack" else "a downward deflection"
            yield (
                f'Gauge "{name}" swings mostly against the way of the permanent load. If it does '
                f"not read {way} as {'negative' if keys.inverted else 'positive'}, change "
                "`inverted`, or the stresses are wrong."
            )
        if keys.kind == "crack" and not keys.crack_spacing_mm:
            yield (
                f'Gauge "{name}" has no crack_spacing_mm, so its damage is that of the closest '
                "spacing in Kenel's model. At the widest, its stress ranges would be half as large."
            )
        if keys.factor is None:
            why = (
                "Friction of the bond"
                if keys.kind == "crack"
                else "Any stiffness beyond the model's"
            )
            yield (
                f'Gauge "{name}" has no factor from a calibration. {why} makes the true stress '
                "higher than its movement suggests."
            )
        if keys.crack_spacing_mm:
            try:
                beam = build_cracked_beam(section.history.keys, section.member)
                least, most = beam.crack_spacing_mm(CLOSEST), beam.crack_spacing_mm(WIDEST)
            except OutOfRangeError:
                continue
            if not least <= keys.crack_spacing_mm <= most:
                yield (
                    f'The cracks at gauge "{name}" lie {keys.crack_spacing_mm:g} mm apart, outside '
                    f"the {least:.0f} to {most:.0f} mm of Kenel's model. The measured spacing "
                    "is used."
                )
