"""The way to all that the ledger holds of one bridge's measurements."""

import time
from typing import Any

from spanwatch.store.cycle_store import CycleStore, load_cycle_stores, new_cycle_store
from spanwatch.store.ledger import Database
from spanwatch.store.overlap_log import OverlapLog
from spanwatch.store.vehicle_log import VehicleLog


class BridgeRepository:
    """The gauges, traffic, vehicles and overlaps of one bridge.

    Its parts cache what they have read, so that a commit need not read the history again. So it
    must be discarded after a rollback, and once another process has assessed the bridge.
    """

    def __init__(self, db: Database, bridge: str) -> None:
        self.db, self.bridge = db, bridge
        self.gauges = load_cycle_stores(db, bridge, "gauge")
        self.vehicles = VehicleLog(db, bridge)
        self.overlaps = OverlapLog(db, bridge)
        self._traffic = load_cycle_stores(db, bridge, "traffic")

    def gauge(self, name: str, stored_settings: dict[str, Any]) -> CycleStore:
        """Return a gauge's cycles. A new gauge is created with these settings."""
        if name not in self.gauges:
            self.gauges[name] = new_cycle_store(
                self.db, self.bridge, "gauge", name, **stored_settings
            )
        return self.gauges[name]

    def traffic(self, section: str) -> CycleStore:
        """Return the cycles of the traffic's moment on a section. A new source is created."""
        if section not in self._traffic:
            self._traffic[section] = new_cycle_store(self.db, self.bridge, "traffic", section)
        return self._traffic[section]

    def drop_traffic(self) -> None:
        """Delete the counted moments of the traffic, so that a commit counts all of it anew."""
        for source in self._traffic.values():
            source.delete()
        self._traffic = {}

    def mark_received(self, sensor: str) -> None:
        """Record that a gauge, or `WIM`, has just brought new data."""
        query = "INSERT OR REPLACE INTO heard VALUES (?, ?, ?)"
        self.db.execute(query, [self.bridge, sensor, time.time_ns()])

    def last_received(self) -> dict[str, int]:
        """Return for each sensor when it last brought new data, by this machine's clock."""
        query = "SELECT sensor, time_ns FROM heard WHERE bridge = ?"
        return dict(self.db.execute(query, [self.bridge]))

    def compact(self) -> None:
        """Make older data smaller. Call it only after the new data has been assessed."""
        self.overlaps.compact()
        self.vehicles.summaries.save_missing()
        if (
            sum(gauge.compact() for gauge in self.gauges.values()) > 1000
        ):  # a backfill: shrink the file
            for _ in range(self.db.execute("PRAGMA freelist_count").fetchone()[0]):
                self.db.execute("PRAGMA incremental_vacuum(1)").fetchall()
