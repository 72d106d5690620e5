"""Brings a ledger of an older format up to today's, one format at a time.

The step to format N is `to_N.sql`, followed by Python where SQL cannot do the work. A step is
frozen once its format is released. It uses neither today's schema nor today's classes, since
those move on.
"""

import sqlite3
from collections.abc import Callable

from spanwatch.store.migrations.damage_to_2 import repack_damage
from spanwatch.store.sql_script import run_script

_AFTER_THE_SQL: dict[int, Callable[[sqlite3.Connection], None]] = {2: repack_damage}


def migrate(db: sqlite3.Connection, to_format: int) -> None:
    """Take each step from the ledger's own format to `to_format`, in the open transaction."""
    (own_format,) = db.execute("PRAGMA user_version").fetchone()
    for step in range(own_format + 1, to_format + 1):
        run_script(db, "migrations", f"to_{step}.sql")
        if step in _AFTER_THE_SQL:
            _AFTER_THE_SQL[step](db)
        db.execute(f"PRAGMA user_version = {step}")
