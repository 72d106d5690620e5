-- Ledger format 5, with cycles.sql and vehicles.sql. Each change also goes in ../migrations.
-- Times are nanoseconds since 1970 UTC. An hour or a day is its index since then.
-- Blobs of numbers are in the forms that codec.py describes.

-- What users gave.

CREATE TABLE IF NOT EXISTS revisions (
    bridge TEXT NOT NULL,
    number INTEGER NOT NULL,
    recorded_ns INTEGER NOT NULL,
    software TEXT NOT NULL,
    text TEXT NOT NULL,      -- the bridge file as written
    settings TEXT NOT NULL,  -- as JSON, with its defaults and the tables that it points to
    PRIMARY KEY (bridge, number)
);

CREATE TABLE IF NOT EXISTS inputs (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    recorded_ns INTEGER NOT NULL,
    report TEXT NOT NULL     -- a FileReport as JSON
);

CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    event TEXT NOT NULL      -- an Event as JSON. All that ever changes in it is its withdrawal
);

-- What was read.

-- Where a strain file that begins in autumn's repeated hour was put.
CREATE TABLE IF NOT EXISTS passes (
    bridge TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    second INTEGER NOT NULL,
    PRIMARY KEY (bridge, fingerprint)
);

-- When each sensor last brought new data. The WIM station has no name.
CREATE TABLE IF NOT EXISTS heard (
    bridge TEXT NOT NULL,
    sensor TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    PRIMARY KEY (bridge, sensor)
) WITHOUT ROWID;

-- The files that `run` need not read again.
CREATE TABLE IF NOT EXISTS read_files (
    bridge TEXT NOT NULL,
    path BLOB NOT NULL,      -- absolute
    stamp BLOB NOT NULL,     -- a digest of its size, its times, and the settings for reading it
    reports TEXT NOT NULL,   -- as JSON, what reading it again would give for each member
    PRIMARY KEY (bridge, path)
) WITHOUT ROWID;

-- What `watch` has seen.

CREATE TABLE IF NOT EXISTS watched (
    path BLOB PRIMARY KEY,   -- of a bridge file that was good
    bridge TEXT NOT NULL
);

CREATE TABLE IF NOT EXISTS bookmarks (
    bridge TEXT NOT NULL,
    path BLOB NOT NULL,
    size INTEGER NOT NULL,
    changed_ns INTEGER NOT NULL,
    resume INTEGER NOT NULL, -- the byte from which to read on
    line INTEGER NOT NULL,   -- the lines before it
    digest INTEGER NOT NULL, -- of the file's first bytes, and of those before `resume`
    PRIMARY KEY (bridge, path)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS unread (
    bridge TEXT NOT NULL,
    origin TEXT NOT NULL,    -- a file's name, or a message's topic
    digest BLOB NOT NULL,    -- of the message; empty for a file
    received_ns INTEGER NOT NULL,
    reason TEXT NOT NULL,
    payload BLOB,            -- the message, in zlib's format
    UNIQUE (bridge, origin, digest)
);

-- What became of each bridge's last batch. A live source reads it to acknowledge the batch.
CREATE TABLE IF NOT EXISTS receipts (
    bridge TEXT PRIMARY KEY,
    batch TEXT NOT NULL,
    receipt TEXT NOT NULL    -- a Receipt as JSON
);

-- What follows from it all.

CREATE TABLE IF NOT EXISTS damage (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    hour INTEGER NOT NULL,
    gauged_ns INTEGER NOT NULL,
    covered_ns INTEGER NOT NULL,
    -- The number of bars; damage, largest range and peak stress of each; cycles by layer and class.
    effect BLOB NOT NULL,
    PRIMARY KEY (bridge, section, hour)
);

CREATE TABLE IF NOT EXISTS damage_days (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    day INTEGER NOT NULL,
    gauged_ns INTEGER NOT NULL,
    covered_ns INTEGER NOT NULL,
    -- Up to the day's end: the hours at yield; then each bar's damage, its largest range with the
    -- hour, and its peak stress with the hour.
    standing BLOB NOT NULL,
    PRIMARY KEY (bridge, section, day)
);

-- A gauge's hours, each as the few figures by which it is judged.
CREATE TABLE IF NOT EXISTS responses (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    week INTEGER NOT NULL,   -- its hours, divided by 168
    responses BLOB NOT NULL, -- the hours, then the rows that models/verdicts/responses.py names
    PRIMARY KEY (source, week)
);

-- How far a gauge is believed. One with no row is believed throughout.
CREATE TABLE IF NOT EXISTS verdicts (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_hour INTEGER NOT NULL,
    end_hour INTEGER NOT NULL,
    doubt TEXT NOT NULL,     -- the name of a Doubt
    counts INTEGER NOT NULL,
    is_established INTEGER NOT NULL,
    PRIMARY KEY (source, first_hour)
) WITHOUT ROWID;

-- A gauge's strain on a day, by that which the weighed vehicles should have caused.
CREATE TABLE IF NOT EXISTS strain_ratios (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    day INTEGER NOT NULL,
    ratio REAL,              -- NULL if the day has too little of either
    PRIMARY KEY (source, day)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS statuses (
    bridge TEXT PRIMARY KEY,
    status TEXT NOT NULL     -- a BridgeStatus as JSON
);

CREATE TABLE IF NOT EXISTS reassessments (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    reassessment TEXT NOT NULL  -- a Reassessment as JSON
);

CREATE TABLE IF NOT EXISTS forecasts (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    basis TEXT NOT NULL,     -- JSON: what it was made from, to tell when it is stale
    forecast TEXT NOT NULL,  -- a Forecast as JSON
    PRIMARY KEY (bridge, section)
);

CREATE TABLE IF NOT EXISTS alert_history (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    alert TEXT NOT NULL      -- an Alert as JSON, at a change of its state or its rule
);

-- What is still to be published. An entry points to rows above. A newer entry for the same rows
-- replaces the older, so a target that reads from 0 gets the whole history once.

CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    bridge TEXT NOT NULL,
    kind TEXT NOT NULL,      -- 'hour', 'status' or 'alert'
    section TEXT NOT NULL,
    number INTEGER NOT NULL, -- the hour, or the id in alert_history
    UNIQUE (bridge, kind, section, number)
);

CREATE TABLE IF NOT EXISTS targets (
    name TEXT PRIMARY KEY,      -- a server, or a recipient with one bridge
    published INTEGER NOT NULL  -- the last outbox id that it has taken
);

-- The sums of the other tables' row checksums. checksums.py keeps them, and says how they are made.
CREATE TABLE IF NOT EXISTS checksums (
    name TEXT NOT NULL,      -- of the table
    owner TEXT NOT NULL,     -- the bridge or the id of the source; empty if the table has neither
    week INTEGER NOT NULL,   -- since 1970; 0 if the table has no time
    count INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (name, owner, week)
) WITHOUT ROWID;
