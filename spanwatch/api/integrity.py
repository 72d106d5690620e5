"""Checking a store or a backup for damage."""

from spanwatch.api._arguments import PathLike, store_path
from spanwatch.results.integrity import LedgerCheck
from spanwatch.store.ledger import verify_store


def verify(*, store: PathLike | None = None) -> LedgerCheck:
    """Check all rows, pages and indexes of a ledger, without changing or migrating it.

    Args:
        store: The folder of a store or a backup. By default `SPANWATCH_STORE`, or else
            `spanwatch-store`. It may be in use, or read-only.

    Returns:
        What is damaged, if anything. Damage raises nothing: see `LedgerCheck.ok`.

    Raises:
        StoreError: The folder has no ledger that this version can read.
    """
    return verify_store(store_path(store))
