"""Who may read and write.

With no token, the server is on loopback and answers only to loopback's names, so that a site
whose name resolves there reads nothing. With a token, each request must carry it. Either way, a
write must be JSON and come from these pages or from no page.
"""

import hashlib
import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse

TOKEN_VARIABLE = "SPANWATCH_DASHBOARD_TOKEN"
_LARGEST_BODY = 64 << 10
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
    """Middleware that checks each request, and adds the security headers to each response."""

    token: str | None = field(repr=False)
    sign_in_page: Callable[[], Response]

    @property
    def _session(self) -> str:
        """The cookie's value. It ends when the token changes, and does not give the token away."""
        return hmac.new((self.token or "").encode(), b"session", hashlib.sha256).hexdigest()

    @property
    def _cookie(self) -> str:
        """The cookie's name. It depends on the token, as servers on one host share cookies."""
        return f"spanwatch-{hashlib.sha256(self._session.encode()).hexdigest()[:8]}"

    def sign_in(self, request: Request, token: str) -> Response:
        """Set the session cookie if the token is right."""
        if not self.token or not _equal_in_constant_time(token.strip(), self.token):
            return refusal(401, "that is not the token")
        response, secure = JSONResponse({}), request.headers.get("origin", "").startswith("https:")
        response.set_cookie(self._cookie, self._session, httponly=True, secure=secure)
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
        """Return a refusal, or `None` if the request may read."""
        if self.token is None:
            if is_loopback(_host_name(request.headers.get("host", ""))):
                return None
            return refusal(403, f"open it as localhost; any other name needs {TOKEN_VARIABLE}")
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        path = request.scope["path"]
        if (
            (scheme.lower() == "bearer" and _equal_in_constant_time(given, self.token))
            or _equal_in_constant_time(request.cookies.get(self._cookie, ""), self._session)
            or _is_static(request)
            or path == "/session"
        ):
            return None
        if path.startswith("/api/"):
            return refusal(401, "send the token as `Authorization: Bearer TOKEN`")
        return self.sign_in_page()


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
