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
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(code: int, message: str) -> JSONResponse:
    headers = {"WWW-Authenticate": "Bearer"} if code == 401 else None
    return JSONResponse({"error": message}, code, headers)


def _same(given: str, right: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), right.encode())


@dataclass(frozen=True)
class Auth:
    token: str | None = field(repr=False)
    sign_in_page: Callable[[], Response]

    @property
    def _session(self) -> str:
        """It ends when the token changes, and does not give the token away."""
        return hmac.new((self.token or "").encode(), b"session", hashlib.sha256).hexdigest()

    @property
    def _cookie(self) -> str:
        """Named for the token, as servers on one host share their cookies."""
        return f"spanwatch-{hashlib.sha256(self._session.encode()).hexdigest()[:8]}"

    def sign_in(self, request: Request, token: str) -> Response:
        if not self.token or not _same(token.strip(), self.token):
            return refusal(401, "that is not the token")
        response, secure = JSONResponse({}), request.headers.get("origin", "").startswith("https:")
        response.set_cookie(self._cookie, self._session, httponly=True, secure=secure)
        return response

    async def __call__(
        self, request: Request, proceed: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = self._of_reader(request) or _of_writer(request) or await proceed(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault(
            "Cache-Control", "no-cache" if _is_static(request) else "no-store"
        )
        return response

    def _of_reader(self, request: Request) -> Response | None:
        if self.token is None:
            if is_loopback(_name_in(request.headers.get("host", ""))):
                return None
            return refusal(403, f"open it as localhost; any other name needs {TOKEN_VARIABLE}")
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        path = request.scope["path"]
        if (
            (scheme.lower() == "bearer" and _same(given, self.token))
            or _same(request.cookies.get(self._cookie, ""), self._session)
            or _is_static(request)
            or path == "/session"
        ):
            return None
        if path.startswith("/api/"):
            return refusal(401, "send the token as `Authorization: Bearer TOKEN`")
        return self.sign_in_page()


def _is_static(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/static/"))


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _of_writer(request: Request) -> Response | None:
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
