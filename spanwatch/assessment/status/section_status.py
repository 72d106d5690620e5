"""A section's figures: each bar's damage, rate and stresses, with their intervals and caveats."""

from dataclasses import replace

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.assessment.status.data_quality import DataQuality
from spanwatch.config.schema.bridge_file import BridgeFile
from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.cumulative import CumulativeState
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.rainflow.histograms import HISTOGRAM_INTERVAL_NS
from spanwatch.models.section.member import largest_damage_under
from spanwatch.models.time import HOUR, YEAR
from spanwatch.results.status import BarStatus, SectionStatus
from spanwatch.results.wording import word


def section_status(
    quality: DataQuality, cumulative: CumulativeState, until_ns: int
) -> SectionStatus:
    """Return a section's status as of `until_ns`, still without its checks and its outlook."""
    section = quality.section
    covered_ns = section.covered.duration_ns
    first_ns, _ = record_ns([section])
    bars = _bar_statuses(quality.settings, section, cumulative, until_ns)
    bars = _with_intervals(quality, bars)
    bars = _with_unconfirmed(quality, bars, first_ns, until_ns)
    fastest = max(range(len(bars)), key=lambda number: bars[number].damage_per_year or 0)
    caveats = tuple(quality.caveats())
    return SectionStatus(
        id=section.member.id,
        cracked=section.member.section.cracked,
        covered_hours=covered_ns / HOUR,
        coverage=covered_ns / (until_ns - first_ns) if first_ns else None,
        bars=tuple(bars),
        week_coverage=quality.week_coverage,
        days_needed=quality.days_needed(fastest, until_ns),
        caveats=tuple(map(word, caveats)),
        coded_caveats=caveats,
    )


def _bar_statuses(
    settings: BridgeFile, section: SectionRecord, cumulative: CumulativeState, until_ns: int
) -> list[BarStatus]:
    member = section.member
    today = section.history.today.condition
    measured = cumulative.damage
    estimate = section.estimate(settings, measured, until_ns)
    gaps = estimate.gaps if estimate else np.zeros(len(measured))
    prior = estimate.before_monitoring if estimate else np.zeros(len(measured))
    largest = cumulative.largest_range_mpa.values
    peak = cumulative.peak_stress_mpa.values
    bound = _gated_bound(section)
    bars = []
    bars_with_layers = [(bar, layer) for layer in member.layers for bar in layer.bars]
    for n, (bar, layer) in enumerate(bars_with_layers):
        damage = float(measured[n] + gaps[n] + prior[n])
        rate = float(estimate.rate_per_year[n]) if estimate else None
        bars.append(
            BarStatus(
                id=bar,
                layer=layer.id,
                measured_damage=float(measured[n]),
                gap_damage=float(gaps[n]),
                prior_damage=float(prior[n]),
                damage=damage,
                gated_damage_bound=float(bound[n]),
                damage_per_year=rate,
                years_left=0.0 if bar in today.broken else _years_left(damage, rate),
                largest_range_mpa=float(largest[n]),
                fatigue_limit_mpa=settings.alerts.fatigue_limit_mpa
                or layer.curve.fatigue_limit_mpa * today.strengths.get(bar, 1),
                peak_stress_mpa=float(peak[n]),
                yielded=bool(peak[n] >= member.yields_mpa[n]),
                kind=layer.kind,
                broken=bar in today.broken,
                area_loss=round(1 - today.areas.get(bar, 1.0), 12),
                pits=bar in today.strengths,
            )
        )
    return bars


def _gated_bound(section: SectionRecord) -> Floats:
    """Return each bar's damage if every second sample had ended a cycle as large as the gate."""
    bound = np.zeros(len(section.member.bars))
    for name, gauge in section.gauges.items():
        if not (gate := gauge.source.stored_settings["largest_gate"]):
            continue
        times = gauge.source.times
        first, last, interval = times[times[:, 2] != HISTOGRAM_INTERVAL_NS].T
        samples = (1 + (last - first) / np.maximum(interval, 1)).sum()
        by_period = [
            largest_damage_under(period.member, period.member.responses()[name], gate)
            for period in section.history.periods
            if name in period.member.responses()
        ]
        bound += samples / 2 * np.max(by_period, axis=0)
    return bound


def _years_left(damage: float, rate: float | None) -> float | None:
    if damage >= 1:
        return 0.0
    return min((1 - damage) / rate, 1e300) if rate else None


def _with_intervals(quality: DataQuality, bars: list[BarStatus]) -> list[BarStatus]:
    """Add the 90 % intervals. What was measured has none, so only the estimates vary."""
    if (factors := quality.interval()) is None:
        return bars
    return [
        replace(
            bar,
            damage_interval=(
                bar.measured_damage + low * (bar.gap_damage + bar.prior_damage),
                bar.measured_damage + high * (bar.gap_damage + bar.prior_damage),
            ),
            damage_per_year_interval=(
                low * (bar.damage_per_year or 0),
                high * (bar.damage_per_year or 0),
            ),
        )
        for bar, (low, high) in zip(bars, factors.T.tolist(), strict=True)
    ]


def _with_unconfirmed(
    quality: DataQuality, bars: list[BarStatus], first_ns: int, until_ns: int
) -> list[BarStatus]:
    """Add the figures that the unconfirmed gauges would give, over the same life."""
    if (rates := quality.unconfirmed_rates()) is None:
        return bars
    opened_ns, growth = quality.settings.opened_ns, quality.settings.traffic.growth_per_year
    start_ns = first_ns if opened_ns is None else min(opened_ns, first_ns)
    years = traffic_years((start_ns - until_ns) / YEAR, 0, growth)
    return [
        replace(bar, unconfirmed_damage=rate * years, unconfirmed_damage_per_year=rate)
        for bar, rate in zip(bars, rates.tolist(), strict=True)
    ]
