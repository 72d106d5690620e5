-- From ledger format 3 to 4.

CREATE TABLE read_files (
    bridge TEXT NOT NULL,
    path BLOB NOT NULL,
    stamp BLOB NOT NULL,
    reports TEXT NOT NULL,
    PRIMARY KEY (bridge, path)
) WITHOUT ROWID;
