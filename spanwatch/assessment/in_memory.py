"""Assessing one bridge on a ledger in memory, whose result is a row for each bar and hour."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from spanwatch.assessment.intake.overlaps import resolve_overlaps
from spanwatch.assessment.revisions import apply_revision
from spanwatch.assessment.update import BridgeUpdater
from spanwatch.config.build.bridge import Bridge
from spanwatch.ingest.batches import CycleCounts
from spanwatch.ingest.faults import DeadLetter, faults_in, refuse_batch
from spanwatch.models.time import HOUR, SECOND, to_datetime
from spanwatch.results.caveats import section_caveats
from spanwatch.results.status import BridgeStatus
from spanwatch.store import outbox, records
from spanwatch.store.damage_series import DamageSeries, StoredHour
from spanwatch.store.ledger import Database, open_memory_ledger, write_transaction
from spanwatch.store.repository import BridgeRepository
from spanwatch.workers import WorkerPool

_log = logging.getLogger("spanwatch")
_ALL = -1  # SQLite's LIMIT for no limit


@dataclass(frozen=True)
class BarDamage:
    """The damage that one hour has done to one bar. `ComputeDamage` emits these."""

    bridge: str
    section: str
    bar: str
    hour: datetime
    """When the hour begins, in UTC."""
    increment: float
    """Miner's sum of the hour, from the time that `covered_s` gives. Gaps are not estimated."""
    largest_range_mpa: float
    peak_stress_mpa: float
    covered_s: float
    """For how long a believed gauge or the vehicles have covered the section."""
    caveats: tuple[str, ...]
    """What must be known to judge the section's figures, such as a gauge that is not believed."""
    version: int
    """Of two rows for the same bar and hour, that with the higher version replaces the other."""


@dataclass
class MemoryAssessment:
    """All that is known of one bridge, as a value that a runner can keep as state."""

    ledger: bytes = b""
    version: int = 0
    digests: dict[tuple[str, int], bytes] = field(default_factory=dict)
    """By section and hour, a hash of the figures that were last returned."""

    def add(
        self, bridge: Bridge, elements: Iterable[CycleCounts]
    ) -> Iterator[BarDamage | DeadLetter]:
        """Take in counts and reassess. Yield what is refused, then the hours that have changed."""
        name = bridge.settings.id
        with open_memory_ledger(self.ledger) as db:
            with write_transaction(db):
                is_new = apply_revision(db, bridge)
            updater = BridgeUpdater(BridgeRepository(db, name), bridge, is_new)
            for counts in elements:
                try:
                    with write_transaction(db):
                        refused = _ingest(updater, counts)
                except Exception as error:  # noqa: BLE001  (no input may end the pipeline)
                    refused = list(refuse_batch(counts.batch, f"Spanwatch failed on it: {error!r}"))
                    changes = updater.changes
                    updater = BridgeUpdater(BridgeRepository(db, name), bridge)
                    updater.changes = changes
                yield from refused
            last_entry = outbox.last_id(db)
            with write_transaction(db):
                status = updater.reassess(records.load_status(db, name))
            self.version += 1
            yield from self._changed_rows(db, status, last_entry)
            self.ledger = db.serialize()

    def _changed_rows(
        self, db: Database, status: BridgeStatus, last_entry: int
    ) -> Iterator[BarDamage]:
        entries = [
            entry for entry in outbox.entries_after(db, last_entry, _ALL) if entry.kind == "hour"
        ]
        for section in status.sections:
            series = DamageSeries(db, status.id, section.id)
            caveats = section_caveats(status, section.id)
            days = {entry.number // 24 for entry in entries if entry.section == section.id}
            for day in sorted(days):
                for stored in series.hours_in_day(day):
                    if self.digests.get((section.id, stored.hour)) == (digest := _digest(stored)):
                        continue
                    self.digests[section.id, stored.hour] = digest
                    for index, bar in enumerate(section.bars):
                        yield BarDamage(
                            bridge=status.id,
                            section=section.id,
                            bar=bar.id,
                            hour=to_datetime(stored.hour * HOUR),
                            increment=float(stored.effect.damage[index]),
                            largest_range_mpa=float(stored.effect.largest_range_mpa[index]),
                            peak_stress_mpa=float(stored.effect.peak_stress_mpa[index]),
                            covered_s=stored.covered_ns / SECOND,
                            caveats=caveats,
                            version=self.version,
                        )


def _ingest(updater: BridgeUpdater, counts: CycleCounts) -> list[DeadLetter]:
    """Store one element, and return what is refused beyond the faults that it came with."""
    batch = replace(counts.batch, definition=updater.bridge)
    resolved = resolve_overlaps(updater.repository, replace(counts, batch=batch), WorkerPool())
    stored = dict(zip(sorted(batch.inputs), updater.ingest(resolved), strict=True))
    for number, file in resolved.files.items():  # a dead letter names the first implausible one
        stored[number] = replace(stored[number], vehicle_batches=file.vehicle_batches)
    reported = set(faults_in(counts))
    refused = [fault for fault in faults_in(CycleCounts(batch, stored)) if fault not in reported]
    for file in stored.values():
        report = file.report
        refused += [
            DeadLetter(batch.bridge, f"{report.path}: {text}") for text in file.contradictions
        ]
        for warning in report.warnings:
            if warning not in file.contradictions:
                _log.warning("%s: %s", report.path, warning)
    return refused


def _digest(stored: StoredHour) -> bytes:
    effect = stored.effect
    figures = effect.damage, effect.largest_range_mpa, effect.peak_stress_mpa
    content = np.concatenate([*figures, [stored.covered_ns]]).tobytes()
    return hashlib.blake2b(content, digest_size=8).digest()
