-- The counted cycles of gauges and of traffic, and what conditioning has found.

CREATE TABLE IF NOT EXISTS sources (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    kind TEXT NOT NULL,      -- 'gauge' in microstrain, or 'traffic': a section's moment in kNm
    name TEXT NOT NULL,      -- the id of the gauge or the section
    taken_as TEXT NOT NULL,  -- JSON: the settings that shaped the samples
    UNIQUE (bridge, kind, name)
);

CREATE TABLE IF NOT EXISTS stretches (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    interval_ns INTEGER NOT NULL,
    first_value REAL,
    last_value REAL,
    sealed INTEGER NOT NULL, -- 1 if it joins no new data: it is old, or had other settings
    written_ns INTEGER NOT NULL,
    residue BLOB NOT NULL,   -- of the whole stretch, with its edges as they stand
    edges BLOB,              -- what conditioning holds back at both ends
    PRIMARY KEY (source, first_ns)
);

-- The cells of those edges, but for the last few.
CREATE TABLE IF NOT EXISTS held_cells (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    first_ns INTEGER NOT NULL,
    chunk INTEGER NOT NULL,
    present INTEGER NOT NULL,  -- a bit for each cell that it has
    cells BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS held_cells_by_stretch ON held_cells (source, first_ns, chunk, present);

-- A part says what more data can still change. 0 is final. 1 holds the cycles in the residues, and
-- 2 the peaks on top of loads that stand for long. Any other is the first_ns of a stretch, and
-- holds what its edges add.

CREATE TABLE IF NOT EXISTS blocks (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    doubtful INTEGER NOT NULL,  -- 1 for swings that count only if other gauges agree
    part INTEGER NOT NULL,
    low REAL,
    high REAL,
    blocks BLOB NOT NULL,
    PRIMARY KEY (source, hour, doubtful, part)
);
CREATE INDEX IF NOT EXISTS blocks_by_part ON blocks (source, part, hour, doubtful);
CREATE INDEX IF NOT EXISTS doubtful_blocks ON blocks (source, hour) WHERE doubtful;

-- A gauge's final blocks, condensed once they are old. Late data gives an hour a further row.
CREATE TABLE IF NOT EXISTS archive (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    low REAL,
    high REAL,
    blocks BLOB NOT NULL
);
-- With the extremes, so that finding those of years reads no blocks.
CREATE INDEX IF NOT EXISTS archive_by_hour ON archive (source, hour, low, high);

CREATE TABLE IF NOT EXISTS set_aside (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    part INTEGER NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    reason TEXT NOT NULL,
    lost_ns INTEGER NOT NULL,
    events INTEGER NOT NULL,
    is_gap INTEGER NOT NULL,  -- 0 for brief events between the two times
    lifted INTEGER NOT NULL   -- 1 for a swing that the last assessment found real, or for stuck
                              -- time that was a noiseless gauge at rest
);
CREATE INDEX IF NOT EXISTS set_aside_by_part ON set_aside (source, part);
CREATE INDEX IF NOT EXISTS stuck_time ON set_aside (source, start_ns)
    WHERE reason = 'stuck' AND is_gap;

-- What conditioning has noted about a signal. `models/conditioning/observations.py` explains the kinds.
CREATE TABLE IF NOT EXISTS observations (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    part INTEGER NOT NULL,
    kind TEXT NOT NULL,
    hour INTEGER NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    size REAL NOT NULL,
    detail REAL,
    lifted INTEGER NOT NULL DEFAULT 0  -- 1 for a large step that the last assessment counted
);
CREATE INDEX IF NOT EXISTS observations_by_part ON observations (source, part);
CREATE INDEX IF NOT EXISTS observations_by_kind ON observations (source, kind, hour);

-- How much a gauge moved in each ten seconds of an hour. See `models/conditioning/activity.py`.
CREATE TABLE IF NOT EXISTS activity (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    part INTEGER NOT NULL,
    cells BLOB NOT NULL,
    PRIMARY KEY (source, hour, part)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS provisional_activity ON activity (source, part) WHERE part > 0;
