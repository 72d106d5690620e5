"""Runs the store's SQL files."""

import sqlite3
from importlib.resources import files


def run_script(db: sqlite3.Connection, folder: str, name: str) -> None:
    """Run an SQL file of this package in the open transaction, which `executescript` would end."""
    statement = ""
    for line in (files(__package__) / folder / name).read_text("utf-8").splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            db.execute(statement)
            statement = ""
    db.execute(statement)  # a last one with no semicolon
