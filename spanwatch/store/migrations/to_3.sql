-- From ledger format 2 to 3.

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    event TEXT NOT NULL
);

CREATE TABLE reassessments (
    id INTEGER PRIMARY KEY,
    bridge TEXT NOT NULL,
    reassessment TEXT NOT NULL
);

CREATE TABLE forecasts (
    bridge TEXT NOT NULL,
    section TEXT NOT NULL,
    basis TEXT NOT NULL,
    forecast TEXT NOT NULL,
    PRIMARY KEY (bridge, section)
);
