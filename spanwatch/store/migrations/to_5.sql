-- From ledger format 4 to 5.
--
-- Format 5 is not released, so it may be amended: make the change in ../schema, and add it at the
-- end of this file. tests/store/test_migrations.py shows where the two differ.

-- In some ledgers of format 4, this index lacks the extremes.
DROP INDEX archive_by_hour;
CREATE INDEX archive_by_hour ON archive (source, hour, low, high);
CREATE INDEX stuck_time ON set_aside (source, start_ns)
    WHERE reason = 'stuck' AND is_gap;

CREATE TABLE observations (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    part INTEGER NOT NULL,
    kind TEXT NOT NULL,
    hour INTEGER NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    size REAL NOT NULL,
    detail REAL,
    lifted INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX observations_by_part ON observations (source, part);
CREATE INDEX observations_by_kind ON observations (source, kind, hour);

CREATE TABLE activity (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    part INTEGER NOT NULL,
    cells BLOB NOT NULL,
    PRIMARY KEY (source, hour, part)
) WITHOUT ROWID;
CREATE INDEX provisional_activity ON activity (source, part) WHERE part > 0;

CREATE TABLE vehicle_summaries (
    bridge TEXT NOT NULL,
    hour INTEGER NOT NULL,
    first_ns INTEGER NOT NULL,
    wait_from_ns INTEGER NOT NULL,
    wait_until_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    busy_before INTEGER NOT NULL,
    busy_after INTEGER NOT NULL,
    unflagged_axle_kn REAL NOT NULL,
    lanes BLOB NOT NULL,
    PRIMARY KEY (bridge, hour)
) WITHOUT ROWID;

CREATE TABLE spot_readings (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    readings BLOB NOT NULL,
    PRIMARY KEY (source, hour)
);

CREATE TABLE overlaps (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    lost_ns INTEGER NOT NULL,
    swing REAL NOT NULL,
    origin TEXT NOT NULL,
    PRIMARY KEY (source, hour)
) WITHOUT ROWID;

CREATE TABLE gauge_companions (
    source INTEGER PRIMARY KEY REFERENCES sources ON DELETE CASCADE,
    last_ns INTEGER NOT NULL,
    gauges TEXT NOT NULL
);

CREATE TABLE receipts (
    bridge TEXT PRIMARY KEY,
    batch TEXT NOT NULL,
    receipt TEXT NOT NULL
);

CREATE TABLE responses (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    week INTEGER NOT NULL,
    responses BLOB NOT NULL,
    PRIMARY KEY (source, week)
);

CREATE TABLE verdicts (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_hour INTEGER NOT NULL,
    end_hour INTEGER NOT NULL,
    doubt TEXT NOT NULL,
    counts INTEGER NOT NULL,
    is_established INTEGER NOT NULL,
    PRIMARY KEY (source, first_hour)
) WITHOUT ROWID;

CREATE TABLE checksums (
    name TEXT NOT NULL,
    owner TEXT NOT NULL,
    week INTEGER NOT NULL,
    count INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (name, owner, week)
) WITHOUT ROWID;
