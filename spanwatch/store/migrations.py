"""From each ledger format to the next."""

import json
import time
from collections.abc import Callable, Iterator
from importlib.resources import files
from sqlite3 import complete_statement
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spanwatch.store.ledger import Database


def statements() -> Iterator[str]:
    """Those that make a ledger of today's format."""
    statement = ""
    for name in ("cycles.sql", "vehicles.sql", "ledger.sql"):
        for line in (files(__package__) / "schema" / name).read_text("utf-8").splitlines(True):
            statement += line
            if complete_statement(statement):
                yield statement
                statement = ""


def _from_1(db: "Database") -> None:
    import numpy as np

    from spanwatch.models.section.member import HourlyDamage
    from spanwatch.store.damage_series import DamageSeries, packed_effects

    db.execute("DROP INDEX blocks_by_part")
    for table in ("stretches", "damage"):
        db.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    for statement in statements():
        db.execute(statement)
    db.execute(
        "INSERT INTO stretches SELECT source, first_ns, last_ns, interval_ns, first_value, "
        "last_value, sealed, ?, residue, edges FROM old_stretches",
        [time.time_ns()],
    )
    for bridge, section, *times, by_bar, spectrum, _ in db.execute("SELECT * FROM old_damage"):
        damage, largest, peak = np.frombuffer(by_bar, "<f8").reshape(3, 1, -1)
        effect = HourlyDamage(damage, largest, peak, np.frombuffer(spectrum, "<f8"))
        hours, gauged_ns, covered_ns = np.array(times)[:, np.newaxis]
        DamageSeries(db, bridge, section).put(hours, gauged_ns, covered_ns, packed_effects(effect))
    latest = "SELECT bridge, settings, max(number) FROM revisions GROUP BY bridge"
    for bridge, text, _ in db.execute(latest).fetchall():
        settings = json.loads(text)
        for section in settings["sections"]:
            yield_mpa = settings["alerts"]["share_of_yield"] * section["steel"]["yield_mpa"]
            DamageSeries(db, bridge, section["id"]).settle(0, yield_mpa)
    for table in ("stretches", "damage"):
        db.execute(f"DROP TABLE old_{table}")


def _add_tables(db: "Database") -> None:
    """Formats 3 to 5 only add tables, which an older Spanwatch would ignore or leave wrong."""
    for statement in statements():
        db.execute(statement)


FROM_FORMAT: dict[int, Callable[["Database"], None]] = {
    1: _from_1,
    2: _add_tables,
    3: _add_tables,
    4: _add_tables,
}
