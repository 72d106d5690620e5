"""The pages. All lie at the top and link relatively, so that a proxy can serve them anywhere.

Ids go in the query, as an id such as `A1/3` or `..` would not survive in a path.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spanwatch._version import __version__
from spanwatch.config.schema.fields import time_zone
from spanwatch.dashboard.plots import figure_json
from spanwatch.dashboard.users import CurrentUser, User
from spanwatch.results.caveats import other_notes
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BarStatus
from spanwatch.store import records
from spanwatch.store.data_losses import sensor_losses
from spanwatch.store.ledger import FILE_NAME
from spanwatch.views.components import (
    charts,
    check_tables,
    damage_tables,
    estimate_wording,
    fleet_tables,
    forecast_wording,
    formatting,
    life_tables,
    scale,
    sensor_tables,
)
from spanwatch.views.components.section_drawing import CAPTION, section_svg
from spanwatch.views.components.table import Place
from spanwatch.views.queries import fleet
from spanwatch.views.queries.bridge_view import (
    BridgeView,
    SectionView,
    open_bridges,
)
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.freshness import stalest_first
from spanwatch.views.queries.loading import bar_loading
from spanwatch.views.queries.vehicles import load_kernels

_WINDOWS = {7: "7 days", 30: "30 days", 365: "12 months", 0: "Whole record"}
_USUAL_DAYS = 365
_CHANGES_SHOWN = 50
Days = Annotated[int, Query(ge=0, le=100_000)]


def link(place: Place, days: int = _USUAL_DAYS) -> str:
    """Return the relative URL of a place's page, showing the last `days` of data."""
    names = {"bridge": place.bridge, "section": place.section, "bar": place.bar}
    query = {key: value for key, value in names.items() if value}
    if days != _USUAL_DAYS:
        query["days"] = str(days)
    return f"{'bar' if place.bar else 'bridge'}?{urlencode(query)}"


def _drawing(section: SectionView, chosen: str | None = None) -> Markup:
    """Draw the section for wide screens and for phones. The style sheet shows one of the two."""
    return Markup("".join(section_svg(section, link, chosen, narrow) for narrow in (False, True)))


_templates = Environment(
    loader=PackageLoader("spanwatch.dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {
    "link": link,
    "Place": Place,
    "drawing": _drawing,
    "figure_json": figure_json,
    "scale": scale,
    "formatting": formatting,
    "charts": charts,
    "check_tables": check_tables,
    "forecast_wording": forecast_wording,
    "life_tables": life_tables,
    "damage_tables": damage_tables,
    "fleet_tables": fleet_tables,
    "sensor_tables": sensor_tables,
    "estimate_wording": estimate_wording,
    "other_notes": other_notes,
    "CAPTION": CAPTION,
    "WINDOWS": _WINDOWS,
}


def render(
    name: str, code: int = 200, user: User | None = None, path: str = "/", **values: Any
) -> HTMLResponse:
    """Render a template as a response with this status code, for a page that lies at `path`."""
    root = "../" * (path.count("/") - 1)
    values |= {"now": datetime.now(UTC), "version": __version__, "user": user, "root": root}
    return HTMLResponse(_templates.get_template(f"{name}.html").render(values), code)


@contextmanager
def open_fleet(store: Path) -> Iterator[list[BridgeView]]:
    """Yield a view of each bridge, or none if the server has started before the first run."""
    if (store / FILE_NAME).exists():
        with open_bridges(store) as views:
            yield views
    else:
        yield []


def prepare(store: Path) -> None:
    """Load what the first visitor would wait for. A damaged ledger raises `StoreError` here."""
    with open_fleet(store) as views:
        fleet.ranked(views, datetime.now(UTC))
    for name in _templates.list_templates():
        _templates.get_template(name)
    load_kernels()


def _details(section: SectionView, bar: BarStatus, days: int) -> dict[str, Any]:
    """Return the values that the templates of a bridge and of a bar share."""
    view, now = section.bridge_view, datetime.now(UTC)
    period, history = view.record(days), DamageHistory.load(section)
    return {
        "view": view,
        "summary": fleet.summarise(view, now),
        "freshness": stalest_first(view, now),
        "section": section,
        "bar": bar,
        "days": days,
        "today": now.astimezone(time_zone(view.settings.timezone)).date(),
        "period": period,
        "history": history,
        "loading": bar_loading(section, bar, period) if period and history else None,
    }


def page_router(store: Path) -> APIRouter:
    """Return the routes of the HTML pages."""
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def fleet_page(user: CurrentUser) -> HTMLResponse:
        with open_fleet(store) as views:
            if not views:
                return render("empty", user=user, store=store)
            ranked = fleet.ranked(views, datetime.now(UTC))
            summaries = [summary for summary, _ in ranked]
            levels = {
                level: sum(summary.level == level for summary in summaries)
                for level in reversed(LEVELS)
            }
            return render("fleet", user=user, ranked=ranked, summaries=summaries, levels=levels)

    @router.get("/bridge")
    def bridge_page(
        user: CurrentUser, bridge: str, section: str | None = None, days: Days = _USUAL_DAYS
    ) -> HTMLResponse:
        with open_bridges(store, bridge) as (view,):
            section_view = view.section(section)
            details, period = _details(section_view, section_view.bar(), days), view.record(days)
            losses = sensor_losses(view.db, view.status, period.span_ns[0]) if period else []
            return render("bridge", user=user, losses=losses, **details)

    @router.get("/bar")
    def bar_page(
        user: CurrentUser, bridge: str, section: str, bar: str, days: Days = _USUAL_DAYS
    ) -> HTMLResponse:
        with open_bridges(store, bridge) as (view,):
            section_view = view.section(section)
            return render("bar", user=user, **_details(section_view, section_view.bar(bar), days))

    @router.get("/alerts")
    def alerts_page(user: CurrentUser) -> HTMLResponse:
        with open_fleet(store) as views:
            if not views:
                return render("empty", user=user, store=store)
            changes = records.recent_alert_changes(views[0].db, _CHANGES_SHOWN)
            names = {view.status.id: view.status.name for view in views}
            ranked = fleet.ranked(views, datetime.now(UTC))
            alerts = fleet.by_urgency(view for _, view in ranked)
            doubted = [summary for summary, _ in ranked if summary.caveats]
            return render(
                "alerts", user=user, alerts=alerts, names=names, changes=changes, doubted=doubted
            )

    @router.get("/report")
    def report_page(user: CurrentUser, bridge: str = "") -> HTMLResponse:
        with open_fleet(store) as views:
            return render(
                "report" if views else "empty", user=user, views=views, store=store, chosen=bridge
            )

    @router.get("/reference")
    def reference_page(user: CurrentUser, request: Request) -> HTMLResponse:
        return render("reference", user=user, spec=request.app.openapi())

    return router
