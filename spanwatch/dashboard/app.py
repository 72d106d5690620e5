"""The web application: its routes, its access control and its error pages."""

import re
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from pydantic import Field
from starlette.exceptions import HTTPException

from spanwatch._version import __version__
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.dashboard.api import Body, api_router
from spanwatch.dashboard.auth import Auth, refusal
from spanwatch.dashboard.pages import page_router, render
from spanwatch.errors import SpanwatchError, StoreError, printable
from spanwatch.views.queries.bridge_view import UnknownError


class _SignIn(Body):
    token: str | None = None
    name: str = Field(default="", max_length=200)
    password: str = ""


def _plotly_js() -> Path:
    spec = find_spec("plotly")  # found, not imported: only its script is needed
    if not (spec and spec.origin):
        raise SpanwatchError("the package plotly is missing. Install Spanwatch again")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _error_response(request: Request, error: Exception) -> Response:
    """Answer an error with JSON, or with a page if a page was asked for."""
    code, message = 422, str(error)
    if isinstance(error, RequestValidationError):
        faults = (
            (".".join(map(str, fault["loc"][1:])) or "body", fault["msg"])
            for fault in error.errors()
        )
        message = "; ".join(f"{key}: {cause[:1].lower()}{cause[1:]}" for key, cause in faults)
    elif isinstance(error, HTTPException):
        code, message = error.status_code, error.detail
    elif isinstance(error, StoreError):
        code = 404 if isinstance(error, UnknownError) else 503
    if request.method != "GET" or request.scope["path"].startswith("/api/"):
        return refusal(code, printable(message))
    path, user = request.scope["path"], request.state.user
    if code == 404 and re.fullmatch(r"/[a-z]+/", path):  # its relative links would miss
        query = f"?{request.url.query}" if request.url.query else ""
        return RedirectResponse(f"..{path.rstrip('/')}{query}")
    return render("fault", code, user, message=printable(message), status=code, path=path)


def application(store: Path, auth: Auth, recipients: Sequence[Recipient]) -> FastAPI:
    """Return the dashboard of a store. `auth` decides who may use it."""
    app = FastAPI(
        title="Spanwatch",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # both load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
    )
    script = _plotly_js()
    app.add_middleware(GZipMiddleware, compresslevel=4)
    app.middleware("http")(auth)
    for kind in (SpanwatchError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _error_response)

    @app.post("/session", include_in_schema=False)
    def session(request: Request, body: _SignIn) -> Response:
        if body.token is not None:
            return auth.sign_in_with_token(request, body.token)
        return auth.sign_in_with_password(request, body.name, body.password)

    @app.post("/sign-out", include_in_schema=False)
    def sign_out(request: Request) -> Response:
        return auth.sign_out(request)

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly() -> Response:
        return FileResponse(script, headers={"Cache-Control": "max-age=86400"})

    app.include_router(page_router(store))
    app.include_router(api_router(store, recipients))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    return app
