"""Who is signed in with a password, and who has tried too often. A restart forgets both."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from spanwatch.store.accounts import StoredAccount, name_key

IDLE_S = 12 * 3600
ATTEMPTS_WINDOW_S = 5 * 60
ATTEMPTS_PER_NAME, ATTEMPTS_PER_ADDRESS = 5, 30


@dataclass
class _Session:
    key: str
    password_hash: str | None = field(repr=False)
    used_s: float


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


class Sessions:
    """The open sessions. One ends when it lies idle, or its account has no longer that password."""

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._open: dict[bytes, _Session] = {}

    def begin(self, account: StoredAccount) -> str:
        """Open a session, and return the secret for its cookie."""
        secret, now = secrets.token_urlsafe(32), self._clock()
        with self._lock:
            self._open = {key: old for key, old in self._open.items() if now - old.used_s <= IDLE_S}
            self._open[_digest(secret)] = _Session(
                name_key(account.name), account.password_hash, now
            )
        return secret

    def account(self, secret: str, accounts: Mapping[str, StoredAccount]) -> StoredAccount | None:
        """Return the session's account as it is now, or `None` if the session has ended."""
        with self._lock:
            session, now = self._open.get(_digest(secret)), self._clock()
            if session is None or now - session.used_s > IDLE_S:
                return None
            account = accounts.get(session.key)
            if account is None or account.password_hash != session.password_hash:
                return None
            session.used_s = now
            return account

    def end(self, secret: str) -> None:
        """End a session, if there is one."""
        with self._lock:
            self._open.pop(_digest(secret), None)


@dataclass(frozen=True)
class _Attempt:
    time_s: float
    key: str
    address: str


class AttemptLimit:
    """Limits the wrong passwords for each name and from each address. The limits are our own."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._attempts: list[_Attempt] = []

    def wait_or_count(self, name: str, address: str) -> float:
        """Return the seconds to wait, or else count an attempt and return 0.

        It counts before the password is checked, so that attempts side by side gain nothing.
        """
        key, now = name_key(name), self._clock()
        with self._lock:
            recent = [old for old in self._attempts if now - old.time_s < ATTEMPTS_WINDOW_S]
            for alike, most in (
                ([old for old in recent if old.key == key], ATTEMPTS_PER_NAME),
                ([old for old in recent if old.address == address], ATTEMPTS_PER_ADDRESS),
            ):
                if len(alike) >= most:
                    return alike[-most].time_s + ATTEMPTS_WINDOW_S - now
            self._attempts = [*recent, _Attempt(now, key, address)]
        return 0

    def forget(self, name: str) -> None:
        """Forget the attempts for a name, once its password was right."""
        with self._lock:
            self._attempts = [old for old in self._attempts if old.key != name_key(name)]
