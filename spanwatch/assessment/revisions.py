"""Putting a bridge file in force."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.build.directions import loaded_sign
from spanwatch.config.build.load_models import build_girder
from spanwatch.config.history.periods import EventError, build_histories
from spanwatch.config.schema.bridge_file import BridgeFile, GaugeSettings
from spanwatch.config.schema.conditioning import ConditioningSettings
from spanwatch.config.schema.fields import hint
from spanwatch.errors import BridgeFileError
from spanwatch.models.traffic.load_model import lane_without_share
from spanwatch.store import events, file_offsets, forecasts, records
from spanwatch.store.cycle_store import CycleStore, load_cycle_stores
from spanwatch.store.damage_series import DamageSeries
from spanwatch.store.ledger import Database
from spanwatch.store.vehicle_log import VehicleLog


def is_in_force(db: Database, bridge: Bridge) -> bool:
    """Return whether a bridge file has the settings of the last revision."""
    return _parse_stored(records.last_revision(db, bridge.settings.id)[1]) == bridge.settings


def _parse_stored(stored: object) -> BridgeFile | None:
    with suppress(ValidationError):
        return BridgeFile.model_validate(stored)
    return None


def apply_revision(db: Database, bridge: Bridge) -> bool:
    """Record the file if its settings are new, and return whether they are."""
    settings = bridge.settings
    number, stored = records.last_revision(db, settings.id)
    old = _parse_stored(stored)
    if old == settings:
        return False
    try:
        build_histories(bridge, events.for_bridge(db, settings.id))
    except EventError as error:
        raise BridgeFileError(
            f"{bridge.path}: contradicts event {error.event.id} in the store: {error}. Change the "
            "file, or withdraw the event"
        ) from None
    _keep_suspected_fractures(db, bridge)
    gauges = load_cycle_stores(db, settings.id, "gauge")
    for gauge in settings.gauges:
        if gauge.id in gauges:
            _adapt(gauges[gauge.id], gauge, bridge)
            _adapt_histograms(gauges[gauge.id], gauge, bridge, old)
    log = VehicleLog(db, settings.id)
    moments = _moment_settings(settings)
    old_moments = _moment_settings(old) if old else {}
    kept = {section for section, basis in old_moments.items() if moments.get(section) == basis}
    if bridge.load_models.keys() - kept:
        for hour in log.hours():
            if fault := lane_without_share(bridge.load_models, log.in_hours(hour, hour)):
                raise BridgeFileError(f"{bridge.path}: in the store, {fault}")
    records.add_revision(db, settings.id, number + 1, bridge.text, settings.model_dump_json())
    if stored and _gains_gauges(stored, settings):
        file_offsets.clear(db, settings.id)
    for name, traffic in load_cycle_stores(db, settings.id, "traffic").items():
        if name not in kept:
            traffic.delete()
    for section in stored["sections"] if stored else []:
        if section["id"] not in [member.id for member in bridge.members]:
            DamageSeries(db, settings.id, section["id"]).delete()
            forecasts.delete(db, settings.id, section["id"])
    return True


def _keep_suspected_fractures(db: Database, bridge: Bridge) -> None:
    """Refuse a file that drops the gauge behind such an alert, which would close it unanswered."""
    status = records.load_status(db, bridge.settings.id)
    kept = [gauge.id for gauge in bridge.settings.gauges]
    for alert in status.alerts if status else ():
        if alert.rule == "suspected_fracture" and alert.gauge not in kept:
            raise BridgeFileError(
                f'{bridge.path}: no longer has gauge "{alert.gauge}", on which alert {alert.id} '
                "suspects a fracture. First record what was found, with `spanwatch event "
                "broken-bar`, or `confirmed-gauge` if the bar is whole"
            )


def _moment_settings(settings: BridgeFile) -> dict[str, object]:
    """Return, for each section, all that the stored moments of its traffic depend on."""
    gauges = {(gauge.id, gauge.section) for gauge in settings.gauges}
    lanes = settings.traffic.reverse_lanes
    return {
        section.id: (section.lines, build_girder(section), lanes, gauges)
        for section in settings.sections
    }


def stored_bridge(db: Database, name: str) -> Bridge:
    """Return a bridge as its last revision describes it."""
    settings = BridgeFile.model_validate(records.last_revision(db, name)[1])
    return Bridge.from_settings(f'bridge "{name}"', "", settings)


def _gains_gauges(stored: dict[str, Any], settings: BridgeFile) -> bool:
    """Return whether `watch` must read its files again for a new gauge.

    It must not if the time zone has changed too, as the files would then count twice.
    """
    new = {gauge.id for gauge in settings.gauges} - {gauge["id"] for gauge in stored["gauges"]}
    return bool(new) and stored["timezone"] == settings.timezone


def ingest_settings(gauge: GaugeSettings) -> dict[str, Any]:
    """Return the settings that shape a gauge's samples on their way into the ledger."""
    keys = gauge.conditioning
    return {
        "microstrain_in_unit": gauge.microstrain_in_unit,
        "conditioning": keys and keys.model_dump(mode="json"),
        "largest_gate": keys.gate_microstrain if keys else 0,
    }


def _adapt(stored: CycleStore, gauge: GaugeSettings, bridge: Bridge) -> None:
    """Go on with a gauge's new conditioning. Raises `BridgeFileError` for a new unit."""
    before, now = stored.stored_settings, ingest_settings(gauge)
    if before["microstrain_in_unit"] != now["microstrain_in_unit"]:
        raise BridgeFileError(
            f'{bridge.path}: gauges["{gauge.id}"].unit: the stored data of this gauge was read in '
            "another unit. Run all its files again with --recount, or give the gauge a new id"
        )
    keys = before["conditioning"]
    if (keys and ConditioningSettings.model_validate(keys)) != gauge.conditioning:
        gate = max(before["largest_gate"], now["largest_gate"])
        stored.seal(conditioning=now["conditioning"], largest_gate=gate, changed=True)


def _adapt_histograms(
    stored: CycleStore, gauge: GaugeSettings, bridge: Bridge, old: BridgeFile | None
) -> None:
    """Note new keys of stored histograms. Raises `BridgeFileError` if their side of rest turns."""
    if "loaded_sign" not in stored.stored_settings:
        return
    if stored.stored_settings["loaded_sign"] != loaded_sign(bridge, gauge):
        raise BridgeFileError(
            f'{bridge.path}: gauges["{gauge.id}"]: traffic now moves this gauge the other way than '
            "when its histograms were stored. Run all its files again with --recount"
        )
    earlier = [other.histogram for other in (old.gauges if old else ()) if other.id == gauge.id]
    if earlier != [gauge.histogram]:
        stored.record_settings(other_bins=True)


def delete_gauge_data(db: Database, bridge: Bridge, gauges: Collection[str]) -> None:
    """Drop what these gauges have measured, so that their files can be counted again."""
    if not gauges:
        return
    known = [gauge.id for gauge in bridge.settings.gauges]
    stored = load_cycle_stores(db, bridge.settings.id, "gauge")
    for name in gauges:
        if name not in known:
            raise BridgeFileError(
                f'{bridge.path}: no gauge "{name}" to recount; {hint(name, known)}'
            )
        if name in stored:
            stored[name].delete()
    for traffic in load_cycle_stores(db, bridge.settings.id, "traffic").values():
        traffic.delete()
