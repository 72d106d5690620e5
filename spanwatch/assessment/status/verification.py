"""A section's code checks at a commit, from its damage, its envelope and its bridge file."""

from dataclasses import replace
from datetime import UTC, date, datetime, time

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.time import WEEK, YEAR, to_datetime, to_ns
from spanwatch.results.checks import Check
from spanwatch.results.status import BarStatus, SectionStatus
from spanwatch.verification.demands import Ends, Extremes, SteelDemand
from spanwatch.verification.verdicts import with_finer_proof


def with_checks(
    settings: BridgeFile, section: SectionRecord, status: SectionStatus, until_ns: int
) -> SectionStatus:
    """Add the checks and the expected cracking. Under a caveat, no measured check is `met`."""
    verifier = section.verifier
    given = verifier.action_checks
    measured: list[Check] = []
    if len(section.covered):
        extremes = Extremes(section.envelope.extremes, _slab_shear_kn(section))
        measured = verifier.measured_checks(
            _steel_demand(settings, section, status, until_ns), extremes
        )
        if status.caveats:
            measured = [
                replace(check, verdict="met so far") if check.verdict == "met" else check
                for check in measured
            ]
        given = with_finer_proof(given, measured)
    checks = (*given, *measured, *verifier.section_checks)
    return replace(status, checks=checks, cracking=verifier.cracking)


def _slab_shear_kn(section: SectionRecord) -> Ends | None:
    """Return the least and the greatest shear with the permanent load, if any was measured."""
    shear = section.history.settings.shear
    if not (shear and section.slab_shear):
        return None
    low, high = section.slab_shear.blocks.extremes()
    return (shear.permanent_kn + low, shear.permanent_kn + high) if low <= high else None


def _midnight_ns(day: date) -> int:
    return to_ns(datetime.combine(day, time.min, UTC))


def _steel_demand(
    settings: BridgeFile, section: SectionRecord, status: SectionStatus, until_ns: int
) -> SteelDemand:
    """Return each bar's stresses, and its damage carried on to the end of service."""
    checks, growth = section.history.settings.checks, settings.traffic.growth_per_year
    ranges, peaks, damage, rates = np.array(
        [
            (bar.largest_range_mpa, bar.peak_stress_mpa, bar.damage, bar.damage_per_year or 0)
            for bar in status.bars
        ]
    ).T
    start_ns = min(settings.opened_ns or until_ns, record_ns([section])[0])
    end_ns = max(until_ns, _midnight_ns(checks.service_until) if checks.service_until else until_ns)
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
    if checks.corrosion_from and section.period_rates.corroding is not None:
        corroding = years_from(max(_midnight_ns(checks.corrosion_from), start_ns))
        damage += rates * (section.period_rates.corroding - 1) * corroding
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
