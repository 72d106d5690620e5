"""The ledger: one SQLite file with all that was measured and derived. `schema/` defines its tables.

`ledger` opens it and gives transactions. `repository` is the way to one bridge's measurements. A
source is a gauge, or the traffic on one section. Times are nanoseconds since 1970 UTC, and an hour
or a day is its index since then.
"""
