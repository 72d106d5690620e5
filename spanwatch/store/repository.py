"""What the ledger holds of one bridge's measurements."""

import time
from typing import Any

from spanwatch.store.cycle_store import CycleStore, load_cycle_stores, new_cycle_store
from spanwatch.store.ledger import Database
from spanwatch.store.overlap_log import OverlapLog
from spanwatch.store.vehicle_log import VehicleLog


class BridgeRepository:
    """Its parts remember what they have read, so that a commit need not read the history again.

    So it is void after a rollback, and once another process has assessed the bridge.
    """

    def __init__(self, db: Database, bridge: str) -> None:
        self.db, self.bridge = db, bridge
        self.gauges = load_cycle_stores(db, bridge, "gauge")
        self.vehicles = VehicleLog(db, bridge)
        self.overlaps = OverlapLog(db, bridge)
        self._traffic = load_cycle_stores(db, bridge, "traffic")

    def gauge(self, name: str, stored_settings: dict[str, Any]) -> CycleStore:
        """Made if it is new."""
        if name not in self.gauges:
            self.gauges[name] = new_cycle_store(
                self.db, self.bridge, "gauge", name, **stored_settings
            )
        return self.gauges[name]

    def traffic(self, section: str) -> CycleStore:
        if section not in self._traffic:
            self._traffic[section] = new_cycle_store(self.db, self.bridge, "traffic", section)
        return self._traffic[section]

    def drop_traffic(self) -> None:
        """Delete the counted moments of the traffic, so that a commit counts all of it anew."""
        for source in self._traffic.values():
            source.delete()
        self._traffic = {}

    def mark_received(self, sensor: str) -> None:
        """Note that it has just brought new data."""
        query = "INSERT OR REPLACE INTO heard VALUES (?, ?, ?)"
        self.db.execute(query, [self.bridge, sensor, time.time_ns()])

    def last_received(self) -> dict[str, int]:
        query = "SELECT sensor, time_ns FROM heard WHERE bridge = ?"
        return dict(self.db.execute(query, [self.bridge]))

    def age(self) -> None:
        self.overlaps.age()
        self.vehicles.summaries.save_missing()
        if sum(gauge.age() for gauge in self.gauges.values()) > 1000:  # a backfill: shrink the file
            for _ in range(self.db.execute("PRAGMA freelist_count").fetchone()[0]):
                self.db.execute("PRAGMA incremental_vacuum(1)").fetchall()
