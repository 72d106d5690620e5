-- From ledger format 1 to 2. `damage_to_2.py` then moves the rows of old_damage.

DROP INDEX blocks_by_part;
CREATE INDEX blocks_by_part ON blocks (source, part, hour, doubtful);

ALTER TABLE stretches RENAME TO old_stretches;
CREATE TABLE stretches (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    interval_ns INTEGER NOT NULL,
    first_value REAL,
    last_value REAL,
    sealed INTEGER NOT NULL,
    written_ns INTEGER NOT NULL,
    residue BLOB NOT NULL,
    edges BLOB,
    PRIMARY KEY (source, first_ns)
);
INSERT INTO stretches
    SELECT source, first_ns, last_ns, interval_ns, first_value, last_value, sealed,
        strftime('%s', 'now') * 1000000000, residue, edges
    FROM old_stretches;
DROP TABLE old_stretches;

ALTER TABLE damage RENAME TO old_damage;
CREATE TABLE damage (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    hour INTEGER NOT NULL,
    gauged_ns INTEGER NOT NULL,
    covered_ns INTEGER NOT NULL,
    effect BLOB NOT NULL,
    PRIMARY KEY (bridge, section, hour)
);

CREATE TABLE held_cells (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_ns INTEGER NOT NULL,
    chunk INTEGER NOT NULL,
    present INTEGER NOT NULL,
    cells BLOB NOT NULL
);
CREATE INDEX held_cells_by_stretch ON held_cells (source, first_ns, chunk, present);
CREATE INDEX doubtful_blocks ON blocks (source, hour) WHERE doubtful;

CREATE TABLE archive (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    low REAL,
    high REAL,
    blocks BLOB NOT NULL
);
CREATE INDEX archive_by_hour ON archive (source, hour);

CREATE TABLE heard (
    bridge TEXT NOT NULL,
    sensor TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    PRIMARY KEY (bridge, sensor)
) WITHOUT ROWID;

CREATE TABLE watched (
    path BLOB PRIMARY KEY,
    bridge TEXT NOT NULL
);

CREATE TABLE bookmarks (
    bridge TEXT NOT NULL,
    path BLOB NOT NULL,
    size INTEGER NOT NULL,
    changed_ns INTEGER NOT NULL,
    resume INTEGER NOT NULL,
    line INTEGER NOT NULL,
    digest INTEGER NOT NULL,
    PRIMARY KEY (bridge, path)
) WITHOUT ROWID;

CREATE TABLE unread (
    bridge TEXT NOT NULL,
    origin TEXT NOT NULL,
    digest BLOB NOT NULL,
    received_ns INTEGER NOT NULL,
    reason TEXT NOT NULL,
    payload BLOB,
    UNIQUE (bridge, origin, digest)
);

CREATE TABLE damage_days (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    day INTEGER NOT NULL,
    gauged_ns INTEGER NOT NULL,
    covered_ns INTEGER NOT NULL,
    standing BLOB NOT NULL,
    PRIMARY KEY (bridge, section, day)
);

CREATE TABLE strain_ratios (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    day INTEGER NOT NULL,
    ratio REAL,
    PRIMARY KEY (source, day)
) WITHOUT ROWID;
