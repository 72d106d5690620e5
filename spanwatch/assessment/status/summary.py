"""A bridge's status and alerts, from its stored series."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from spanwatch.alerts.checks import with_check_findings
from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.life import fracture_findings, outlook_findings
from spanwatch.alerts.no_data import NoDataRule
from spanwatch.alerts.rules import Finding, RuleContext, findings
from spanwatch.alerts.sensors import gauge_findings
from spanwatch.alerts.states import reconcile
from spanwatch.alerts.trends import trend_findings
from spanwatch.alerts.verdicts import one_for_each_gauge
from spanwatch.alerts.wim import overweight_findings
from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.assessment.status.input_faults import input_findings
from spanwatch.assessment.status.notes import notes
from spanwatch.assessment.status.trust import Trust
from spanwatch.assessment.status.verification import gauge_statuses, notes_on_models, verified
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.arrays import Floats
from spanwatch.models.fatigue.cumulative import CumulativeState
from spanwatch.models.fatigue.estimates import traffic_years
from spanwatch.models.section.member import largest_damage_under
from spanwatch.models.time import HOUR, YEAR, to_datetime, to_ns
from spanwatch.results.status import Alert, BarStatus, BridgeStatus, SectionStatus
from spanwatch.store import records
from spanwatch.store.repository import BridgeRepository


def summarise(
    repository: BridgeRepository,
    bridge: Bridge,
    sections: Sequence[SectionRecord],
    before: BridgeStatus | None,
    debouncer: AlertDebouncer | None,
    reassessed: bool,
) -> BridgeStatus:
    """Store and return the status, with the alerts that it earns."""
    settings, now, db, log = bridge.settings, datetime.now(UTC), repository.db, repository.vehicles
    from_ns, until_ns = record_ns(sections)
    revision, known = records.latest_revision(db, settings.id), before.alerts if before else ()
    revised = before is None or reassessed
    earlier = {section.id: section for section in before.sections} if before else {}
    heaviest = log.heaviest_axle()
    statuses, found, held = [], list[Finding](), set[str]()
    on_inputs = list(input_findings(repository, bridge))
    for section in sections:
        member = section.member
        standing = section.series.standing() or CumulativeState.new(len(member.bars))
        trust = Trust(settings, section, any(x.rule == "wim_sensor" for x in on_inputs))
        load_status = verified(
            settings, section, _section_status(trust, standing, until_ns), until_ns
        )
        has_same_file = before is not None and before.revision == revision
        has_lost_all = member.id in earlier and not len(section.covered)
        if (trust.holds_alerts and has_same_file) or (
            has_lost_all and _rests_on_data(known, member.id)
        ):
            held.add(member.id)
        statuses.append(_with_outlook(load_status, earlier.get(member.id), revised))
        axle = heaviest if member.id in bridge.load_models or not bridge.load_models else None
        rules = {alert.rule for alert in known if alert.section == member.id and not revised}
        due_ns = section.history.next_inspection_ns(settings.alerts, until_ns)
        seen = statuses[-1], standing, member.yields_mpa, until_ns, due_ns
        worst_hours = *standing.largest_range_mpa.hours, *standing.peak_stress_mpa.hours
        doubts = trust.doubts_for(set(map(int, worst_hours)))
        evidence = RuleContext(settings, *seen, axle, rules, doubts, trust.rests_on_doubtful_swings)
        own = [
            *findings(evidence),
            *overweight_findings(evidence),
            *fracture_findings(section.history),
            *outlook_findings(statuses[-1], settings.alerts),
            *trend_findings(section.trends, statuses[-1], settings, rules),
        ]
        own = with_check_findings(own, section.verifier, section.envelope, statuses[-1], rules)
        found += map(evidence.with_doubt_on_checks, own)
        of_health = (
            x for health in section.health() for x in gauge_findings(health, settings.alerts)
        )
        found += one_for_each_gauge([*of_health, *trust.findings(statuses[-1])])
    found += on_inputs
    silence = NoDataRule(
        bridge, repository.last_received(), debouncer.listening_ns if debouncer else None
    )
    found += silence.findings({x.section for x in known if x.rule == "silent"}, to_ns(now))
    if debouncer:
        debouncer.begin(until_ns, {x.section for x in settings.gauges if x.conditioning}, revised)
    new_ids = records.new_alert_ids(db)
    alerts, changed = reconcile(settings, known, found, new_ids, now, debouncer, held)
    status = BridgeStatus(
        id=settings.id,
        name=settings.name,
        revision=revision,
        assessed_at=now,
        data_from=to_datetime(from_ns) if until_ns else None,
        data_until=to_datetime(until_ns) if until_ns else None,
        vehicles=len(log),
        vehicles_set_aside=log.rejected(),
        sections=tuple(statuses),
        gauges=tuple(x for section in sections for x in gauge_statuses(section, until_ns)),
        alerts=tuple(alerts),
        notes=(
            *(caveat for section in statuses for caveat in section.caveats),
            *notes(repository, bridge, sections, from_ns),
            *notes_on_models(sections),
        ),
    )
    records.put_status(db, status, changed, publish=not (debouncer and debouncer.has_pending))
    return status


def _rests_on_data(alerts: Sequence[Alert], section: str) -> bool:
    """Whether the section has an alert that only measured loads can have opened."""
    return any(
        x.section == section and x.cause in ("damage", "fatigue_limit", "yield") for x in alerts
    )


def _gated_bound(section: SectionRecord) -> Floats:
    """As if every second sample ended a cycle as large as the gate."""
    bound = np.zeros(len(section.member.bars))
    gated = {
        name: x for name, x in section.gauges.items() if x.source.stored_settings["largest_gate"]
    }
    for name, gauge in gated.items():
        first, last, interval = gauge.source.times.T
        samples = (1 + (last - first) / np.maximum(interval, 1)).sum()
        gate = gauge.source.stored_settings["largest_gate"]
        members = (x.member for x in section.history.periods if name in x.member.responses())
        most = [largest_damage_under(each, each.responses()[name], gate) for each in members]
        bound += samples / 2 * np.max(most, axis=0)
    return bound


def _with_outlook(
    status: SectionStatus, before: SectionStatus | None, revised: bool
) -> SectionStatus:
    """It stays until a new forecast replaces it, and so do its alerts."""
    if before is None:
        return status
    outlook = (
        replace(before.outlook, outdated=True) if before.outlook and revised else before.outlook
    )
    return replace(status, outlook=outlook, no_outlook=None if revised else before.no_outlook)


def _years_left(damage: float, rate: float | None) -> float | None:
    if damage >= 1:
        return 0.0
    return min((1 - damage) / rate, 1e300) if rate else None


def _section_status(trust: Trust, standing: CumulativeState, until_ns: int) -> SectionStatus:
    settings, section = trust.settings, trust.section
    member, covered = section.member, section.covered
    first_ns, measured, today = (
        record_ns([section])[0],
        standing.damage,
        section.history.today.condition,
    )
    rest = section.estimate(settings, measured, until_ns)
    gaps, prior = (rest.gaps, rest.before_monitoring) if rest else np.zeros((2, len(measured)))
    largest, peak = standing.largest_range_mpa.values, standing.peak_stress_mpa.values
    bars, bound = [], _gated_bound(section)
    for n, (layer, bar) in enumerate((each, bar) for each in member.layers for bar in each.bars):
        damage = float(measured[n] + gaps[n] + prior[n])
        rate = float(rest.rate_per_year[n]) if rest else None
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
    bars = _with_unconfirmed(trust, _with_intervals(trust, bars), first_ns, until_ns)
    worst = max(range(len(bars)), key=lambda place: bars[place].damage_per_year or 0)
    return SectionStatus(
        id=member.id,
        cracked=member.section.cracked,
        covered_hours=covered.duration_ns / HOUR,
        coverage=covered.duration_ns / (until_ns - first_ns) if first_ns else None,
        bars=tuple(bars),
        week_coverage=trust.week_coverage,
        days_needed=trust.days_needed(worst, until_ns),
        caveats=tuple(trust.caveats()),
    )


def _with_intervals(trust: Trust, bars: list[BarStatus]) -> list[BarStatus]:
    """Add the 90 % intervals. What was measured has none, so only the estimates vary."""
    if (factors := trust.interval()) is None:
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
    trust: Trust, bars: list[BarStatus], first_ns: int, until_ns: int
) -> list[BarStatus]:
    """Add the figures that the unconfirmed gauges would give, over the same life."""
    if (rates := trust.unconfirmed_rates()) is None:
        return bars
    opened_ns, growth = trust.settings.opened_ns, trust.settings.traffic.growth_per_year
    start_ns = first_ns if opened_ns is None else min(opened_ns, first_ns)
    years = traffic_years((start_ns - until_ns) / YEAR, 0, growth)
    return [
        replace(bar, unconfirmed_damage=rate * years, unconfirmed_damage_per_year=rate)
        for bar, rate in zip(bars, rates.tolist(), strict=True)
    ]
