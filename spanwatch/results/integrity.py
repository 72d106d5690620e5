"""What `verify` has found in a ledger."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class LedgerFault:
    """One damaged part of a ledger. What cannot be told of its place is `None`."""

    message: str
    """The place and the cause, in words."""
    table: str | None = None
    bridge: str | None = None
    source: str | None = None
    """The gauge, or the section whose traffic was counted."""
    start: datetime | None = None
    """With `end`, the week in which the damaged rows lie."""
    end: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class LedgerCheck:
    """The result of checking a whole ledger."""

    path: str
    ok: bool
    """Whether no fault was found."""
    format: int | None
    """The ledger's format, if its header can be read."""
    checked_rows: int
    """The rows that were held against checksums. Formats 1 to 4 have none."""
    faults: tuple[LedgerFault, ...]
