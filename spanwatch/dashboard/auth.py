"""Who may read and write.

With no token, no accounts and no trusted proxy, the server is on loopback and answers only to
loopback's names, so that a site whose name resolves there reads nothing. Otherwise each request
must show one of the three. Either way, a write must be JSON and come from these pages or from no
page.
"""

import hashlib
import hmac
import ipaddress
import logging
import math
import os
import threading
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from spanwatch.dashboard.pages import render
from spanwatch.dashboard.sessions import AttemptLimit, Sessions
from spanwatch.dashboard.users import TrustedProxies, User
from spanwatch.errors import StoreError
from spanwatch.store import accounts
from spanwatch.store.accounts import StoredAccount

TOKEN_VARIABLE = "SPANWATCH_DASHBOARD_TOKEN"
_LARGEST_BODY = 64 << 10
_OPEN_PATHS = ("/session", "/sign-out")
_log = logging.getLogger("spanwatch")
_hashing = threading.Semaphore(2)  # each check of a password takes 32 MB
_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """Tell whether a host name or address is this machine's loopback."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(code: int, message: str) -> JSONResponse:
    """Return an error as JSON."""
    headers = {"WWW-Authenticate": "Bearer"} if code == 401 else None
    return JSONResponse({"error": message}, code, headers)


def _equal_in_constant_time(given: str, right: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), right.encode())


@dataclass(frozen=True)
class Auth:
    """Middleware that finds each request's user, and adds the security headers to each response."""

    store: Path
    token: str | None = field(repr=False)
    proxies: TrustedProxies
    on_loopback: bool
    sessions: Sessions = field(default_factory=Sessions)
    attempts: AttemptLimit = field(default_factory=AttemptLimit)

    @cached_property
    def _token_session(self) -> str:
        """The token's cookie. It ends when the token changes, and does not give the token away."""
        return hmac.new((self.token or "").encode(), b"session", hashlib.sha256).hexdigest()

    @cached_property
    def _cookie(self) -> str:
        """The cookie's name. It differs between stores, as servers on one host share cookies."""
        server = self._token_session.encode() + os.fsencode(self.store.resolve())
        return f"spanwatch-{hashlib.sha256(server).hexdigest()[:8]}"

    def sign_in_with_token(self, request: Request, token: str) -> Response:
        """Set the session cookie if the token is right."""
        if not self.token or not _equal_in_constant_time(token.strip(), self.token):
            return refusal(401, "that is not the token")
        return self._signed_in(request, self._token_session)

    def sign_in_with_password(self, request: Request, name: str, password: str) -> Response:
        """Begin a session if the password is right, and there were not too many attempts."""
        address = request.client.host if request.client else ""
        if wait_s := self.attempts.wait_or_count(name, address):
            minutes = math.ceil(wait_s / 60)
            response = refusal(429, f"there were too many attempts; try again in {minutes} min")
            response.headers["Retry-After"] = str(math.ceil(wait_s))
            return response
        account = (accounts.load(self.store) or {}).get(accounts.name_key(name))
        with _hashing:
            is_right = accounts.is_password_of(account, password)
        if not (account and is_right):
            return refusal(401, "the name or the password is wrong")
        self.attempts.forget(name)
        return self._signed_in(request, self.sessions.begin(account))

    def _signed_in(self, request: Request, secret: str) -> Response:
        self.sessions.end(request.cookies.get(self._cookie, ""))
        response, secure = JSONResponse({}), request.headers.get("origin", "").startswith("https:")
        response.set_cookie(self._cookie, secret, httponly=True, secure=secure)
        return response

    def sign_out(self, request: Request) -> Response:
        """End the request's session, and delete its cookie."""
        self.sessions.end(request.cookies.get(self._cookie, ""))
        response = JSONResponse({})
        response.delete_cookie(self._cookie, httponly=True)
        return response

    async def __call__(
        self, request: Request, proceed: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = self._check_access(request) or _check_write(request) or await proceed(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault(
            "Cache-Control", "no-cache" if _is_static(request) else "no-store"
        )
        return response

    def _check_access(self, request: Request) -> Response | None:
        """Return a refusal, or else note the user in the request's state and return `None`."""
        request.state.user = self._token_user(request)
        if request.state.user:
            return None
        try:
            known = accounts.load(self.store)
        except StoreError as error:
            _log.warning(str(error))
            return refusal(503, "the accounts cannot be read; the server’s log says why")
        if known is None and self.on_loopback and not (self.token or self.proxies.networks):
            if not is_loopback(_host_name(request.headers.get("host", ""))):
                needs = f"{TOKEN_VARIABLE}, or accounts"
                return refusal(403, f"open it as localhost; any other name needs {needs}")
            request.state.user = User()
            return None
        request.state.user, path = self._named_user(request, known or {}), request.scope["path"]
        if request.state.user or _is_static(request) or path in _OPEN_PATHS:
            return None
        if path.startswith("/api/"):
            return refusal(401, "sign in, or send the token as `Authorization: Bearer TOKEN`")
        passwords = any(account.password_hash for account in (known or {}).values())
        return render("sign_in", 401, path=path, passwords=passwords, has_token=bool(self.token))

    def _token_user(self, request: Request) -> User | None:
        if self.token is None:
            return None
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _equal_in_constant_time(given, self.token):
            return User()
        if _equal_in_constant_time(request.cookies.get(self._cookie, ""), self._token_session):
            return User(can_sign_out=True)
        return None

    def _named_user(self, request: Request, known: Mapping[str, StoredAccount]) -> User | None:
        if name := self.proxies.named_in(request):
            account = known.get(accounts.name_key(name))
            return User(account.name, account.role) if account else User(name, "viewer")
        account = self.sessions.account(request.cookies.get(self._cookie, ""), known)
        return User(account.name, account.role, can_sign_out=True) if account else None


def _is_static(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/static/"))


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _check_write(request: Request) -> Response | None:
    """Return a refusal of a write that is cross-site, not JSON or too large, or else `None`."""
    headers = request.headers
    if request.method in ("GET", "HEAD"):
        return None
    if "sec-fetch-site" in headers:  # browsers send it only to loopback and over TLS
        foreign = headers["sec-fetch-site"] != "same-origin"
    else:
        foreign = "origin" in headers and headers["origin"].partition("://")[2] != headers.get(
            "host"
        )
    if foreign:
        return refusal(403, "another site’s page may not write here")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return refusal(415, "send JSON, with `Content-Type: application/json`")
    length = headers.get("content-length", "")
    if not length.isdecimal() or int(length) > _LARGEST_BODY:
        return refusal(413, f"send at most {_LARGEST_BODY} bytes, with a Content-Length")
    return None
