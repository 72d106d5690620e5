"""Storing the last forecast of each section, and telling whether it still fits the data."""

from dataclasses import dataclass, replace

from pydantic import TypeAdapter

from spanwatch.results.forecasts import Forecast
from spanwatch.results.status import BridgeStatus, SectionStatus
from spanwatch.store import reassessments, records
from spanwatch.store.ledger import Database

_WEEK_HOURS = 7 * 24


@dataclass(frozen=True)
class ForecastFingerprint:
    """The figures of a section when its forecast was made."""

    reassessment: int
    covered_hours: float
    damage: float
    peak_stress_mpa: float

    @classmethod
    def from_section(cls, section: SectionStatus, reassessment: int) -> "ForecastFingerprint":
        """Take the fingerprint of a section, given the number of the bridge's last reassessment."""
        damage = max(bar.damage for bar in section.bars)
        peak = max(bar.peak_stress_mpa for bar in section.bars)
        return cls(reassessment, section.covered_hours, damage, peak)

    def is_behind(self, now: "ForecastFingerprint") -> bool:
        """Return whether the section has changed enough to need a new forecast.

        The limits are ours.
        """
        return (
            now.reassessment != self.reassessment
            or now.covered_hours > self.covered_hours + min(self.covered_hours / 4, _WEEK_HOURS)
            or abs(now.damage - self.damage) > 0.1 * self.damage
            or abs(now.peak_stress_mpa - self.peak_stress_mpa) > 0.02 * self.peak_stress_mpa
        )


_FORECAST, _FINGERPRINT = TypeAdapter(Forecast), TypeAdapter(ForecastFingerprint)


def for_bridge(db: Database, bridge: str) -> list[Forecast]:
    """Return a bridge's forecasts in the order of its sections, with the status's outlooks."""
    status = records.load_status(db, bridge)
    texts = dict(db.execute("SELECT section, forecast FROM forecasts WHERE bridge = ?", [bridge]))
    return [
        replace(
            _FORECAST.validate_json(texts[section.id]),
            outlook=section.outlook,
            error=section.no_outlook,
        )
        for section in (status.sections if status else ())
        if section.id in texts
    ]


def stale_sections(db: Database, status: BridgeStatus) -> list[str]:
    """Return the sections that need a forecast. The first is due with a week of data."""
    rows = db.execute("SELECT section, basis FROM forecasts WHERE bridge = ?", [status.id])
    fingerprints = {section: _FINGERPRINT.validate_json(text) for section, text in rows}
    reassessment = reassessments.last_id(db, status.id)
    return [
        section.id
        for section in status.sections
        if (
            fingerprints[section.id].is_behind(
                ForecastFingerprint.from_section(section, reassessment)
            )
            if section.id in fingerprints
            else section.covered_hours >= _WEEK_HOURS
        )
    ]


def put(db: Database, forecast: Forecast, fingerprint: ForecastFingerprint) -> None:
    """Store a forecast. One that has failed leaves the last good one in place."""
    texts = _FINGERPRINT.dump_json(fingerprint).decode(), _FORECAST.dump_json(forecast).decode()
    db.execute(
        "INSERT INTO forecasts VALUES (?1, ?2, ?3, ?4) "
        "ON CONFLICT DO UPDATE SET basis = ?3, forecast = iif(?5, forecast, ?4)",
        [forecast.bridge, forecast.section, *texts, forecast.error is not None],
    )


def delete(db: Database, bridge: str, section: str) -> None:
    """Delete a section's forecast."""
    db.execute("DELETE FROM forecasts WHERE bridge = ? AND section = ?", [bridge, section])
