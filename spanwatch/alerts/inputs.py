"""The checks on the WIM station, and on inputs that are not counted.

The sentences that describe these faults also serve as the bridge's notes.
"""

from collections.abc import Iterator

from spanwatch.alerts.context import (
    BridgeContext,
    Finding,
    LaneFault,
    OverlappedReadings,
    StationHealth,
)
from spanwatch.config.schema.alerts import AlertSettings
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.time import DAY, SECOND, to_datetime
from spanwatch.models.traffic.station_faults import WeightStep

_MANY_VEHICLES = 10
_MANY_OUTAGES = 4  # fewer may be holidays under a lorry ban
_LONGEST_ERROR = 400  # characters


def check_station(context: BridgeContext) -> Iterator[Finding]:
    """Report a WIM station with many vehicles set aside, outages or a faulty lane."""
    if (station := context.station) is None:
        return
    settings, limits = context.bridge.settings, context.bridge.settings.traffic
    yield from _vehicles_set_aside(station, settings.alerts)
    yield from _outages(station, settings.alerts)
    yield from _lost_traffic(station)
    for lane_fault in station.lane_faults:
        if not lane_fault.is_recent:
            continue
        fault, message = lane_fault.fault, describe_lane_fault(lane_fault)
        if isinstance(fault, WeightStep):
            yield Finding(
                section=station.section,
                figure=fault.drop,
                threshold=limits.gross_drop if fault.weighed == "lorries" else limits.weight_drop,
                message=message,
            )
        else:
            yield Finding(
                section=station.section,
                figure=fault.vehicles_due,
                threshold=0,
                unit="vehicles",
                message=message,
            )


def _vehicles_set_aside(station: StationHealth, limits: AlertSettings) -> Iterator[Finding]:
    count = sum(total.events for total in station.set_aside)
    vehicles = station.sound_vehicles + count
    limit = max(_MANY_VEHICLES, limits.sensor_share * vehicles)
    if count >= limit:
        reasons = [total.reason for total in station.set_aside]
        yield Finding(
            section=station.section,
            figure=count,
            threshold=limit,
            unit="vehicles",
            message=coded("wim_sensor.set_aside", set_aside=count, count=vehicles, reasons=reasons),
        )


def _outages(station: StationHealth, limits: AlertSettings) -> Iterator[Finding]:
    """Report repeated outages that take much of the last period of the station's record."""
    count = len(station.outages)
    lost_s = station.outages.duration_ns / SECOND
    period_s = station.period_ns / SECOND
    limit_s = limits.sensor_share * period_s
    if count >= _MANY_OUTAGES and lost_s >= limit_s:
        yield Finding(
            section=station.section,
            figure=lost_s,
            threshold=limit_s,
            unit="s",
            message=coded("wim_sensor.outages", count=count, lost_s=lost_s, period_s=period_s),
        )


def _lost_traffic(station: StationHealth) -> Iterator[Finding]:
    """Report signs of outages that are too short to be found one by one."""
    if drop := station.traffic_drop:
        yield Finding(
            section=station.section,
            figure=drop.before - drop.now,
            threshold=0,
            unit="vehicles",
            message=coded("wim_sensor.traffic_drop", before=drop.before, now=drop.now),
        )
    if cycle_s := station.failure_cycle_s:
        yield Finding(
            section=station.section,
            figure=cycle_s,
            threshold=0,
            unit="s",
            message=coded("wim_sensor.failure_cycle", cycle_s=cycle_s),
        )


def check_inputs(context: BridgeContext) -> Iterator[Finding]:
    """Report refused inputs, data dated far ahead, and readings lost to an overlap."""
    settings = context.bridge.settings
    section = context.bridge.members[0].id
    if count := context.refused_inputs:
        error = context.last_refusal.rstrip(".")[:_LONGEST_ERROR]
        message = coded("input.refused", count=count, error=error)
        yield Finding(section=section, figure=count, threshold=1, unit="inputs", message=message)
    if context.far_ahead_ns is not None:
        message = coded("input.far_ahead", start=to_datetime(context.far_ahead_ns))
        yield Finding(section=section, figure=1, threshold=1, unit="inputs", message=message)
    for gauge in settings.gauges:
        if (lost := context.overlaps.get(gauge.id)) is None:
            continue
        if gauge.traits.quantity == "strain" and lost.swing >= settings.input.overlap_microstrain:
            figure, limit, unit = lost.swing, settings.input.overlap_microstrain, "µε"
        elif lost.lost_s >= settings.alerts.sensor_s:
            figure, limit, unit = lost.lost_s, settings.alerts.sensor_s, "s"
        else:
            continue
        yield Finding(
            section=gauge.section,
            gauge=gauge.id,
            figure=figure,
            threshold=limit,
            unit=unit,
            message=sentences(describe_overlap(gauge.id, lost), coded("input.check_clock")),
        )


def describe_lane_fault(lane_fault: LaneFault) -> CodedText:
    """Say when a lane was silent, or when its weights stepped down."""
    lane, fault = lane_fault.lane, lane_fault.fault
    if isinstance(fault, WeightStep):
        day = to_datetime(fault.day * DAY).date()
        if fault.weighed == "lorries":
            return coded("wim_sensor.gross_step", lane=lane, drop=fault.drop, day=day)
        return coded("wim_sensor.weight_step", lane=lane, drop=fault.drop, day=day)
    return coded(
        "wim_sensor.silent_lane",
        lane=lane,
        first_day=to_datetime(fault.first_day * DAY).date(),
        last_day=to_datetime(fault.last_day * DAY).date(),
        vehicles_due=fault.vehicles_due,
    )


def describe_overlap(gauge: str, lost: OverlappedReadings) -> CodedText:
    """Say how many of a gauge's readings were left out, and where they swung most."""
    return coded(
        "input.overlap",
        gauge=gauge,
        lost_s=lost.lost_s,
        swing=lost.swing,
        time=to_datetime(lost.time_ns),
        origin=lost.origin,
    )
