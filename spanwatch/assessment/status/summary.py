"""Makes a bridge's status from its stored series, and brings its alerts up to date."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from spanwatch.alerts.context import RuleContext
from spanwatch.alerts.debouncer import AlertDebouncer
from spanwatch.alerts.registry import RULE_BY_NAME, Raised, evaluate_bridge, evaluate_section
from spanwatch.alerts.states import reconcile
from spanwatch.assessment.damage.sections import SectionRecord, record_ns
from spanwatch.assessment.status.data_quality import DataQuality
from spanwatch.assessment.status.gauge_status import gauge_statuses
from spanwatch.assessment.status.input_faults import bridge_context, input_notes
from spanwatch.assessment.status.notes import model_notes, record_notes
from spanwatch.assessment.status.section_status import section_status
from spanwatch.assessment.status.verification import with_checks
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.fatigue.cumulative import CumulativeState
from spanwatch.models.time import to_datetime, to_ns
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.results.status import BridgeStatus, SectionStatus
from spanwatch.results.wording import word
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
    """Store and return the bridge's status, with its alerts and notes.

    `reassessed` says that an event or a new bridge file has changed the history since `before`.
    """
    settings, db = bridge.settings, repository.db
    now = datetime.now(UTC)
    from_ns, until_ns = record_ns(sections)
    revision = records.last_revision_number(db, settings.id)
    revised = before is None or reassessed
    known = before.alerts if before else ()
    earlier = {section.id: section for section in before.sections} if before else {}

    listening_ns = debouncer.listening_ns if debouncer else None
    inputs = bridge_context(repository, bridge, known, listening_ns, to_ns(now))
    on_inputs = evaluate_bridge(inputs)
    station_is_faulty = any(rule.name == "wim_sensor" for rule, _ in on_inputs)
    heaviest_axle = repository.vehicles.heaviest_axle()

    statuses: list[SectionStatus] = []
    raised: list[Raised] = []
    held: set[str] = set()
    for section in sections:
        name = section.member.id
        quality = DataQuality(settings, section, station_is_faulty)
        cumulative = section.series.cumulative_state() or CumulativeState.new(
            len(section.member.bars)
        )
        status = section_status(quality, cumulative, until_ns)
        status = with_checks(settings, section, status, until_ns)
        status = _with_outlook(status, earlier.get(name), revised)
        statuses.append(status)
        if before and _holds_alerts(quality, before, revision):
            held.add(name)
        feels_axles = name in bridge.load_models or not bridge.load_models
        raised += evaluate_section(
            _rule_context(
                quality,
                status,
                cumulative,
                until_ns,
                heaviest_axle=heaviest_axle if feels_axles else None,
                active_rules={
                    alert.rule for alert in known if alert.section == name and not revised
                },
            )
        )

    if debouncer:
        conditioned = {gauge.section for gauge in settings.gauges if gauge.conditioning}
        debouncer.begin(until_ns, conditioned, revised)
    alerts, changed = reconcile(
        settings,
        known,
        raised + on_inputs,
        records.new_alert_ids(db),
        now,
        debouncer,
        held,
        announced=lambda alert: records.announced_figure(db, alert),
    )
    notes = (
        *(caveat for status in statuses for caveat in status.coded_caveats),
        *record_notes(repository, bridge, sections, from_ns),
        *input_notes(repository, inputs),
        *model_notes(sections),
    )
    bridge_status = BridgeStatus(
        id=settings.id,
        name=settings.name,
        revision=revision,
        assessed_at=now,
        data_from=to_datetime(from_ns) if until_ns else None,
        data_until=to_datetime(until_ns) if until_ns else None,
        vehicles=len(repository.vehicles),
        vehicles_set_aside=repository.vehicles.rejected(),
        sections=tuple(statuses),
        gauges=tuple(gauge for section in sections for gauge in gauge_statuses(section, until_ns)),
        alerts=tuple(alerts),
        notes=tuple(map(word, notes)),
        coded_notes=notes,
    )
    records.put_status(
        db, bridge_status, changed, publish=not (debouncer and debouncer.has_pending)
    )
    return bridge_status


def _rule_context(
    quality: DataQuality,
    status: SectionStatus,
    cumulative: CumulativeState,
    until_ns: int,
    *,
    heaviest_axle: Vehicles | None,
    active_rules: Collection[str],
) -> RuleContext:
    section = quality.section
    worst_hours = {
        *cumulative.largest_range_mpa.hours.tolist(),
        *cumulative.peak_stress_mpa.hours.tolist(),
    }
    return RuleContext(
        settings=quality.settings,
        section=status,
        history=section.history,
        verifier=section.verifier,
        envelope=section.envelope,
        trends=section.trends,
        cumulative=cumulative,
        yields_mpa=section.member.yields_mpa,
        until_ns=until_ns,
        heaviest_axle=heaviest_axle,
        health=list(section.health()),
        judgements=[
            (section.gauges[name].settings, judgement)
            for name, judgement in quality.judgements.items()
        ],
        blind_spots=quality.blind_spots,
        has_wim=bool(len(section.weighed)),
        is_triggered=section.is_triggered(),
        doubts=quality.doubts_for(worst_hours),
        damage_is_doubtful=quality.rests_on_doubtful_swings,
        active_rules=active_rules,
    )


def _holds_alerts(quality: DataQuality, before: BridgeStatus, revision: int) -> bool:
    """Tell whether the section's figures may have fallen only because information was lost."""
    if quality.may_hide_damage and before.revision == revision:
        return True
    name = quality.section.member.id
    has_lost_all_data = not len(quality.section.covered)
    return has_lost_all_data and any(
        alert.section == name and RULE_BY_NAME[alert.rule].proves_loads for alert in before.alerts
    )


def _with_outlook(
    status: SectionStatus, before: SectionStatus | None, revised: bool
) -> SectionStatus:
    """Carry the last outlook over. It stays, with its alerts, until a forecast replaces it."""
    if before is None:
        return status
    if not revised:
        return replace(status, outlook=before.outlook, no_outlook=before.no_outlook)
    return replace(status, outlook=before.outlook and replace(before.outlook, outdated=True))
