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
