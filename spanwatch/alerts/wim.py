"""The rules on the WIM station and the axles that it has weighed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from spanwatch.alerts.rules import Finding, RuleContext
from spanwatch.config.schema.alerts import Alerts
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import DAY, SECOND, format_duration, format_time, to_datetime
from spanwatch.models.traffic.station_faults import SilentLane, WeightStep
from spanwatch.models.traffic.vehicles import Vehicles
from spanwatch.results.status import SetAsideTotal

_MANY_VEHICLES = 10
_MANY_OUTAGES = 4  # fewer may be holidays under a lorry ban


def wim_findings(
    section: str, sound: int, set_aside: Sequence[SetAsideTotal], limits: Alerts
) -> Iterator[Finding]:
    """From the last week of the station's record."""
    rejects = sum(total.events for total in set_aside)
    limit = max(_MANY_VEHICLES, limits.sensor_share * (sound + rejects))
    if rejects >= limit:
        message = (
            f"The WIM station had {rejects:,} of its last {sound + rejects:,} vehicles set aside "
            f"({', '.join(total.reason for total in set_aside)}). Check the station."
        )
        yield Finding("wim_sensor", section, "", rejects, limit, "vehicles", message)


def outage_findings(
    section: str, outages: IntervalSet, period_ns: int, limits: Alerts
) -> Iterator[Finding]:
    """Report repeated outages that take much of the last period of the station's record."""
    lost_s, period_s = outages.duration_ns / SECOND, period_ns / SECOND
    if len(outages) >= _MANY_OUTAGES and lost_s >= (limit_s := limits.sensor_share * period_s):
        message = (
            f"The WIM station was down {len(outages):,} times, for {format_duration(lost_s)} of "
            f"its last {format_duration(period_s)}. Overloads in that time are not seen. Check "
            "the station."
        )
        yield Finding("wim_sensor", section, "", lost_s, limit_s, "s", message)


def silent_lane_finding(section: str, lane: int, silence: SilentLane) -> Finding:
    message = (
        f"The WIM station had no vehicle in lane {lane} from {_date(silence.first_day)} to "
        f"{_date(silence.last_day)}, where about {silence.vehicles_due:,.0f} were due. Unless the "
        "lane was closed, the damage is too low."
    )
    return Finding("wim_sensor", section, "", silence.vehicles_due, 0, "vehicles", message)


def weight_step_finding(section: str, lane: int, step: WeightStep, limit: float) -> Finding:
    message = (
        f"The WIM station's front axles in lane {lane} became {100 * step.drop:.0f} % lighter "
        f"around {_date(step.day)}. If its calibration has slipped, the damage is too low."
    )
    return Finding("wim_sensor", section, "", step.drop, limit, "", message)


def _date(day: int) -> str:
    return f"{to_datetime(day * DAY):%Y-%m-%d}"


def as_one(findings: Sequence[Finding]) -> Iterator[Finding]:
    """Join findings that share an alert. The first gives the figure."""
    if findings:
        yield replace(findings[0], message=" ".join(finding.message for finding in findings))


def overweight_findings(seen: RuleContext) -> Iterator[Finding]:
    """Report the heaviest axle above the limit. One that the station doubts comes second."""
    if (vehicles := seen.heaviest_axle) is None:
        return
    bar, limit = seen.most_damaged, seen.settings.alerts.overweight_axle_kn
    over = vehicles[vehicles.heaviest_axles_kn > limit]
    if not len(over):
        return
    trusted, flagged = over[over.flags_or_zeros == 0], over[over.flags_or_zeros != 0]
    vehicle = trusted if len(trusted) else flagged
    load = float(vehicle.loads_kn.max())
    message = (
        f"An axle of {load:.1f} kN crossed {_when(vehicle)}, above {limit:g} kN. "
        f"The most damaged bar is {bar.id}."
    )
    if len(flagged):
        doubt = f"the station doubts that vehicle (flags {flagged.flags_or_zeros[0]:X})."
        if len(trusted):
            message += f" An axle of {flagged.loads_kn.max():.1f} kN crossed {_when(flagged)}, but"
        else:
            message += " This is unconfirmed:"
        message += f" {doubt}"
    finding = Finding("overweight_axle", seen.section.id, bar.id, load, limit, "kN", message)
    yield replace(finding, unconfirmed=not len(trusted))


def _when(vehicle: Vehicles) -> str:
    when = format_time(vehicle.span_ns[0])
    return f"at {when}" if vehicle.speeds_m_s[0] else f"in the hour from {when}"
