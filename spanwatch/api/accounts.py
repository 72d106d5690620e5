"""Adding, listing, changing and removing the dashboard's accounts."""

from dataclasses import replace
from typing import TYPE_CHECKING

from spanwatch.api._arguments import PathLike, store_path
from spanwatch.errors import SpanwatchError, printable
from spanwatch.results.accounts import ROLES, Account, Role

if TYPE_CHECKING:
    from spanwatch.store.accounts import StoredAccount

_LONGEST_NAME = 100
_SHORTEST_PASSWORD, _LONGEST_PASSWORD = 12, 1000


def add_account(
    name: str, role: Role, *, password: str | None, store: PathLike | None = None
) -> Account:
    """Add an account. From the first one on, the dashboard asks everyone to sign in.

    Args:
        name: What the person signs in with, and what their changes carry. Case does not matter.
        role: `viewer`, `operator` or `engineer`.
        password: At least 12 characters. `None` for one who comes only through a trusted proxy.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The accounts cannot be read or written.
        SpanwatchError: The name is taken, or the name, the role or the password is not valid.
    """
    from spanwatch.store import accounts

    name = name.strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise SpanwatchError(f"a name has 1 to {_LONGEST_NAME} characters, all of them printable")
    _check_role(role)
    added = accounts.StoredAccount(name, role, None if password is None else _hashed(password))
    with accounts.editing(store_path(store)) as known:
        if taken := known.get(accounts.name_key(name)):
            raise SpanwatchError(f'there is an account "{taken.name}" already')
        known[accounts.name_key(name)] = added
    return _public(added)


def list_accounts(*, store: PathLike | None = None) -> list[Account]:
    """Return the accounts by name.

    Args:
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The accounts cannot be read.
    """
    from spanwatch.store import accounts

    return list(map(_public, (accounts.load(store_path(store)) or {}).values()))


def change_account(
    name: str,
    *,
    role: Role | None = None,
    password: str | None = None,
    store: PathLike | None = None,
) -> Account:
    """Change an account's role or password. A new password ends its sessions.

    Args:
        name: The account's name.
        role: `viewer`, `operator` or `engineer`. By default it stays.
        password: At least 12 characters. By default it stays.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The accounts cannot be read or written.
        SpanwatchError: There is no such account, or neither a valid role nor password is given.
    """
    from spanwatch.store import accounts

    if role is None and password is None:
        raise SpanwatchError("give a new role, or a new password")
    if role is not None:
        _check_role(role)
    new_hash = None if password is None else _hashed(password)
    with accounts.editing(store_path(store)) as known:
        key = _key_among(name, known)
        old = known[key]
        known[key] = replace(
            old, role=role or old.role, password_hash=new_hash or old.password_hash
        )
    return _public(known[key])


def remove_account(name: str, *, store: PathLike | None = None) -> Account:
    """Remove an account, end its sessions, and return it. Its changes keep its name.

    Removing the last one does not open the dashboard to everyone.

    Args:
        name: The account's name.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.

    Raises:
        StoreError: The accounts cannot be read or written.
        SpanwatchError: There is no such account.
    """
    from spanwatch.store import accounts

    with accounts.editing(store_path(store)) as known:
        removed = known.pop(_key_among(name, known))
    return _public(removed)


def _public(account: "StoredAccount") -> Account:
    return Account(name=account.name, role=account.role, has_password=bool(account.password_hash))


def _key_among(name: str, known: dict[str, "StoredAccount"]) -> str:
    from spanwatch.config.schema.fields import hint
    from spanwatch.store.accounts import name_key

    if name_key(name) not in known:
        names = [account.name for account in known.values()]
        advice = hint(name, names) if names else "the store has none"
        raise SpanwatchError(f'there is no account "{printable(name)}"; {advice}')
    return name_key(name)


def _check_role(role: str) -> None:
    if role not in ROLES:
        raise SpanwatchError(f'there is no role "{role}"; choose one of {", ".join(ROLES)}')


def _hashed(password: str) -> str:
    from spanwatch.store.accounts import hash_password

    if not _SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise SpanwatchError(
            f"a password has {_SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} characters, and this one "
            f"has {len(password)}"
        )
    return hash_password(password)
