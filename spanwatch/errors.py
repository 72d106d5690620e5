"""Faults that a user can mend. Each message names the place, the cause and the remedy."""


class SpanwatchError(Exception):
    """Base of every fault that Spanwatch reports without a traceback."""


class BridgeFileError(SpanwatchError):
    """A bridge file is wrong, or contradicts what the store holds."""


class InputError(SpanwatchError):
    """A measurement file cannot be read."""


class StoreError(SpanwatchError):
    """The store cannot be opened, read or written."""


class LedgerUnavailableError(StoreError):
    """The ledger's file cannot be used just now, as on a full disk. No input is to blame."""


class DamagedLedgerError(LedgerUnavailableError):
    """The ledger no longer holds what was written to it."""


def printable(text: str) -> str:
    """Escape the bytes of a file name that are no text."""
    return text.encode(errors="backslashreplace").decode()
