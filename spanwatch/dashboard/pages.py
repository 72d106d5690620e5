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
from spanwatch.results.caveats import other_notes
from spanwatch.results.levels import LEVELS
from spanwatch.results.status import BarStatus
from spanwatch.store import records
from spanwatch.store.ledger import FILE_NAME
from spanwatch.views.components import (
    charts,
    check_tables,
    damage_tables,
    estimate_wording,
    fleet_tables,
    forecast_charts,
    forecast_wording,
    formatting,
    life_tables,
    scale,
    sensor_tables,
    verdict_tables,
)
from spanwatch.views.components.section_drawing import CAPTION, section_svg
from spanwatch.views.components.table import Place
from spanwatch.views.queries import fleet
from spanwatch.views.queries.bridge_view import (
    BridgeView,
    SectionView,
    dossiers,
)
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import loading_of
from spanwatch.views.queries.vehicles import load_kernels

_WINDOWS = {7: "7 days", 30: "30 days", 365: "12 months", 0: "Whole record"}
_USUAL_DAYS = 365
_CHANGES_SHOWN = 50
Days = Annotated[int, Query(ge=0, le=100_000)]


def link(place: Place, days: int = _USUAL_DAYS) -> str:
    names = {"bridge": place.bridge, "section": place.section, "bar": place.bar}
    query = {key: value for key, value in names.items() if value}
    query |= {"days": str(days)} if days != _USUAL_DAYS else {}
    return f"{'bar' if place.bar else 'bridge'}?{urlencode(query)}"


def _drawing(part: SectionView, chosen: str | None = None) -> Markup:
    return Markup(section_svg(part, link, chosen))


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
    "wording": formatting,
    "charts": charts,
    "check_tables": check_tables,
    "forecast_charts": forecast_charts,
    "forecast_wording": forecast_wording,
    "life_tables": life_tables,
    "damage_tables": damage_tables,
    "fleet_tables": fleet_tables,
    "sensor_tables": sensor_tables,
    "verdict_tables": verdict_tables,
    "estimate_wording": estimate_wording,
    "other_notes": other_notes,
    "CAPTION": CAPTION,
    "WINDOWS": _WINDOWS,
}


def render(name: str, code: int = 200, **values: Any) -> HTMLResponse:
    values = {"now": datetime.now(UTC), "version": __version__} | values
    return HTMLResponse(_templates.get_template(f"{name}.html").render(values), code)


@contextmanager
def all_dossiers(store: Path) -> Iterator[list[BridgeView]]:
    """The server may start before the first run."""
    if (store / FILE_NAME).exists():
        with dossiers(store) as found:
            yield found
    else:
        yield []


def prepare(store: Path) -> None:
    """Do at the start what the first visitor would wait for, and find a ledger that is unsound."""
    with all_dossiers(store) as found:
        fleet.ranked(found, datetime.now(UTC))
    for name in _templates.list_templates():
        _templates.get_template(name)
    load_kernels()


def _details(part: SectionView, bar: BarStatus, days: int) -> dict[str, Any]:
    dossier, now = part.dossier, datetime.now(UTC)
    period, course = dossier.record(days), DamageHistory.of(part)
    return {
        "dossier": dossier,
        "summary": fleet.summary_of(dossier, now),
        "part": part,
        "bar": bar,
        "days": days,
        "today": now.astimezone(time_zone(dossier.settings.timezone)).date(),
        "period": period,
        "course": course,
        "loading": loading_of(part, bar, period) if period and course else None,
    }


def pages(store: Path) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def fleet_page() -> HTMLResponse:
        with all_dossiers(store) as found:
            if not found:
                return render("empty", store=store)
            ranked = fleet.ranked(found, datetime.now(UTC))
            summaries = [summary for summary, _ in ranked]
            levels = {x: sum(each.level == x for each in summaries) for x in reversed(LEVELS)}
            return render("fleet", ranked=ranked, summaries=summaries, levels=levels)

    @router.get("/bridge")
    def bridge_page(
        bridge: str, section: str | None = None, days: Days = _USUAL_DAYS
    ) -> HTMLResponse:
        with dossiers(store, bridge) as (dossier,):
            part = dossier.part(section)
            return render("bridge", **_details(part, part.bar(), days))

    @router.get("/bar")
    def bar_page(bridge: str, section: str, bar: str, days: Days = _USUAL_DAYS) -> HTMLResponse:
        with dossiers(store, bridge) as (dossier,):
            part = dossier.part(section)
            return render("bar", **_details(part, part.bar(bar), days))

    @router.get("/alerts")
    def alerts_page() -> HTMLResponse:
        with all_dossiers(store) as found:
            if not found:
                return render("empty", store=store)
            changes = records.recent_alert_changes(found[0].db, _CHANGES_SHOWN)
            names = {each.status.id: each.status.name for each in found}
            ranked = fleet.ranked(found, datetime.now(UTC))
            alerts = fleet.by_urgency(dossier for _, dossier in ranked)
            doubted = [summary for summary, _ in ranked if summary.caveats]
            return render("alerts", alerts=alerts, names=names, changes=changes, doubted=doubted)

    @router.get("/report")
    def report_page(bridge: str = "") -> HTMLResponse:
        with all_dossiers(store) as found:
            return render(
                "report" if found else "empty", dossiers=found, store=store, chosen=bridge
            )

    @router.get("/reference")
    def reference_page(request: Request) -> HTMLResponse:
        return render("reference", spec=request.app.openapi())

    return router
