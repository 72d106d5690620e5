"""The dashboard's accounts, in a file of the store that only its owner can read.

They are not in the ledger, so that a ledger can be handed on without its password hashes.
"""

import hashlib
import hmac
import os
import secrets
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import StringConstraints, TypeAdapter, ValidationError

from spanwatch.errors import StoreError
from spanwatch.results.accounts import Role

FILE_NAME = "accounts.json"
_SCRYPT_COST = 2**15, 8, 3  # N, r and p. A check takes 32 MB
_MOST_MEMORY = 256 << 20
_HASH = r"^scrypt(\$[1-9][0-9]{0,6}){3}\$[0-9a-f]{32}\$[0-9a-f]{64}$"


@dataclass(frozen=True)
class StoredAccount:
    """An account as its file has it."""

    name: str
    role: Role
    password_hash: Annotated[str, StringConstraints(pattern=_HASH)] | None = field(repr=False)


_FILE = TypeAdapter(list[StoredAccount])


def name_key(name: str) -> str:
    """Return the form in which names are compared, which ignores case and outer blanks."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    text = unicodedata.normalize("NFKC", password).encode(errors="backslashreplace")
    return hashlib.scrypt(text, salt=salt, n=n, r=r, p=p, maxmem=_MOST_MEMORY, dklen=32).hex()


def hash_password(password: str) -> str:
    """Return a salted scrypt hash that names its own cost."""
    salt = secrets.token_bytes(16)
    digest = _scrypt(password, salt, *_SCRYPT_COST)
    return "$".join(["scrypt", *map(str, _SCRYPT_COST), salt.hex(), digest])


def is_password_of(account: StoredAccount | None, password: str) -> bool:
    """Check a password. It takes as long with no account, so that it gives no name away."""
    if account is None or account.password_hash is None:
        hash_password(password)
        return False
    _, n, r, p, salt, digest = account.password_hash.split("$")
    try:
        given = _scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p))
    except ValueError:
        raise StoreError(f"{FILE_NAME}: a password's hash is damaged. Set it anew") from None
    return hmac.compare_digest(given, digest)


def load(store: Path) -> dict[str, StoredAccount] | None:
    """Return the accounts by `name_key`, or `None` if the store has no file of them.

    Raises:
        StoreError: The file cannot be read, or is damaged.
    """
    path = store / FILE_NAME
    try:
        accounts = _FILE.validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StoreError(f"{path}: cannot be read: {error.strerror}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = f" in entry {int(fault['loc'][0]) + 1}" if fault["loc"] else ""
        raise StoreError(
            f"{path}: is damaged{place} ({fault['msg']}). Restore it, or delete it and add the "
            "accounts again"
        ) from None
    return {name_key(account.name): account for account in accounts}


@contextmanager
def editing(store: Path) -> Iterator[dict[str, StoredAccount]]:
    """Yield the accounts by `name_key` under a lock, and store them whole if the block succeeds."""
    from filelock import FileLock

    try:
        with FileLock(store / "locks" / "accounts", timeout=60):
            accounts = load(store) or {}
            yield accounts
            _replace_file(store / FILE_NAME, [accounts[key] for key in sorted(accounts)])
    except OSError as error:
        raise StoreError(f"{store / FILE_NAME}: cannot be written: {error}") from None


def _replace_file(path: Path, accounts: list[StoredAccount]) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.")  # for its owner alone
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_FILE.dump_json(accounts, indent=2))
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
