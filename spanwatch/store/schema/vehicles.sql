-- What the WIM station has weighed.

CREATE TABLE IF NOT EXISTS vehicles_set_aside (
    bridge TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    lane INTEGER NOT NULL,
    reason TEXT NOT NULL,
    until_ns INTEGER NOT NULL,  -- the next sound vehicle, or the end of the hour
    PRIMARY KEY (bridge, time_ns, lane)
);

CREATE TABLE IF NOT EXISTS vehicles (
    bridge TEXT NOT NULL,
    hour INTEGER NOT NULL,
    count INTEGER NOT NULL,
    first_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    slowest_m_s REAL,        -- NULL if no vehicle has a speed
    longest_m REAL NOT NULL,
    heaviest_axle_kn REAL NOT NULL,
    vehicles BLOB NOT NULL,
    PRIMARY KEY (bridge, hour)
);

-- Derived from `vehicles`, to judge the station without unpacking them.
CREATE TABLE IF NOT EXISTS vehicle_summaries (
    bridge TEXT NOT NULL,
    hour INTEGER NOT NULL,
    first_ns INTEGER NOT NULL,
    wait_from_ns INTEGER NOT NULL,   -- the longest wait between two vehicles of the hour
    wait_until_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    busy_before INTEGER NOT NULL,    -- the minutes with a vehicle, before and after that wait
    busy_after INTEGER NOT NULL,
    unflagged_axle_kn REAL NOT NULL, -- the heaviest on a vehicle with no flag, or 0
    lanes BLOB NOT NULL,             -- the rows of `lane_totals` in models/traffic/station_faults.py, as float32
    PRIMARY KEY (bridge, hour)
) WITHOUT ROWID;

-- What tells whether the inputs of a gauge fit together.

CREATE TABLE IF NOT EXISTS spot_readings (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,
    readings BLOB NOT NULL,  -- the first of each five seconds as float32, NaN where unknown
    PRIMARY KEY (source, hour)
);

-- Readings that were left out, as their time already had others.
CREATE TABLE IF NOT EXISTS overlaps (
    source INTEGER NOT NULL REFERENCES sources ON DELETE CASCADE,
    hour INTEGER NOT NULL,   -- in which they begin
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    lost_ns INTEGER NOT NULL,
    swing REAL NOT NULL,     -- from their lowest to their highest
    origin TEXT NOT NULL,    -- the input that had the largest swing
    PRIMARY KEY (source, hour)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS gauge_companions (
    source INTEGER PRIMARY KEY REFERENCES sources ON DELETE CASCADE,
    last_ns INTEGER NOT NULL,  -- the end of the latest file that had the gauge
    gauges TEXT NOT NULL       -- all gauges of that file, as a JSON list
);
