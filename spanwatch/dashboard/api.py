"""The JSON API. Its docstrings become its OpenAPI description."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, BackgroundTasks, HTTPException, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints

from spanwatch.api.events import record_event
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.dashboard.background_tasks import renew_and_notify, send_notifications
from spanwatch.dashboard.pages import open_fleet
from spanwatch.dashboard.users import Engineer, Operator
from spanwatch.models.time import to_datetime
from spanwatch.results.events import Event
from spanwatch.results.forecasts import Forecast
from spanwatch.results.status import Alert, BridgeStatus
from spanwatch.store import records
from spanwatch.store.ledger import open_ledger, write_transaction
from spanwatch.views.queries import fleet
from spanwatch.views.queries.bridge_view import open_bridges
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import Loading, bar_loading
from spanwatch.views.queries.period import DateRange

BridgeId = Annotated[str, Query(description="A bridge’s id.")]
SectionId = Annotated[str, Query(description="A section’s id.")]
BarId = Annotated[str, Query(description="A bar’s id, such as lower-3.")]
OnlyBridge = Annotated[str | None, Query(description="Only the bridge with this id.")]
PeriodText = Annotated[
    str | None,
    Query(
        description="Like 2026, 2026-03 or 2026-03-02..2026-03-15. By default, the whole record."
    ),
]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]

_MEDIA = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Body(BaseModel):
    """A request's body. Unknown keys and numbers that are not finite are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=10_000)


class Acknowledging(Body):
    """That a person has seen an alert."""

    by: Name = Field(description="Who has seen the alert. An account’s name is put before another.")
    note: Note = Field(default="", description="What was decided.")
    since: AwareDatetime | None = Field(
        default=None,
        description="The alert’s `since` as it was seen. If that has changed, the answer is 409.",
    )


class Inspection(Body):
    """What an inspection found."""

    bridge: str = Field(description="The bridge’s id.")
    section: str | None = Field(default=None, description="Needed where there are several.")
    date: str = Field(description="Like 2026-03-02, in the bridge’s time zone.")
    by: Name = Field(description="Who inspected. An account’s name is put before another.")
    note: Note = Field(default="", description="Anything else that was seen.")
    bars: list[str] = Field(default=[], description="The bars found broken.")
    fractures: int = Field(default=0, description="New fractures in bars that cannot be named.")
    detection: float | None = Field(default=None, description="The chance to see a fracture.")
    crack_width_mm: float | None = Field(default=None, description="Of the widest crack.")
    crack_spacing_mm: float | None = Field(default=None, description="Between the cracks.")


@dataclass(frozen=True)
class Forecasts:
    """The last forecast of each section."""

    forecasts: list[Forecast]


@dataclass(frozen=True)
class Events:
    """A bridge's events."""

    events: tuple[Event, ...]


@dataclass(frozen=True)
class Failure:
    """Why a request failed."""

    error: str


@dataclass(frozen=True)
class Fleet:
    """The bridges, the most urgent first."""

    bridges: list[fleet.Summary]


@dataclass(frozen=True)
class Alerts:
    """The unresolved alerts."""

    alerts: list[Alert]


@dataclass(frozen=True)
class History:
    """A bar’s damage over time: as measured, and with the estimates."""

    times: list[datetime]
    measured_damage: list[float]
    damage: list[float]


def api_router(store: Path, recipients: Sequence[Recipient]) -> APIRouter:
    """Return the routes under `/api/v1`. The `recipients` hear of the alerts that writes change."""
    router = APIRouter(
        prefix="/api/v1",
        responses={"4XX": {"model": Failure}},
        generate_unique_id_function=lambda route: route.name,
    )

    @router.get("/fleet", name="fleet")
    def ranking() -> Fleet:
        """Each bridge in one line, the most urgent first."""
        with open_fleet(store) as views:
            return Fleet([summary for summary, _ in fleet.ranked(views, datetime.now(UTC))])

    @router.get("/status")
    def status(bridge: BridgeId) -> BridgeStatus:
        """A bridge as `spanwatch status --json` has it."""
        with open_bridges(store, bridge) as (view,):
            return view.status

    @router.get("/history")
    def history(bridge: BridgeId, section: SectionId, bar: BarId) -> History:
        """A bar’s damage at the first data, at the end of each day, and at the last data."""
        with open_bridges(store, bridge) as (view,):
            section_view = view.section(section)
            column = section_view.bar_column(section_view.bar(bar))
            if (history := DamageHistory.load(section_view)) is None:
                return History([], [], [])
            measured = history.measured[:, column].tolist()
            totals = history.totals[:, column].tolist()
            return History(list(map(to_datetime, history.times_ns.tolist())), measured, totals)

    @router.get("/loading")
    def loading(
        bridge: BridgeId, section: SectionId, bar: BarId, period: PeriodText = None
    ) -> Loading:
        """A bar’s spectrum, and the hours and vehicles that did the most to it."""
        with open_bridges(store, bridge) as (view,):
            section_view = view.section(section)
            days = DateRange.parse(period) if period else view.record()
            chosen = section_view.bar(bar)
            return bar_loading(section_view, chosen, days) if days else Loading()

    @router.get("/alerts")
    def alerts(bridge: OnlyBridge = None) -> Alerts:
        """The unresolved alerts, the most severe first."""
        with open_bridges(store, bridge) if bridge else open_fleet(store) as views:
            return Alerts(fleet.by_urgency(views))

    @router.post("/alerts/{id}/acknowledgement")
    def acknowledge(id: int, body: Acknowledging, tasks: BackgroundTasks, user: Operator) -> Alert:
        """Record that a person has seen an alert. It stays until its cause has gone."""
        with open_ledger(store) as db, write_transaction(db):
            known = {alert.id: alert for stored in records.statuses(db) for alert in stored.alerts}
            if id not in known:
                raise HTTPException(404, f"alert {id} is resolved or unknown")
            if body.since not in (None, known[id].since):
                raise HTTPException(409, f"alert {id} has changed since you saw it; read it again")
            alert = records.acknowledge(db, id, user.author(body.by), body.note)
        tasks.add_task(send_notifications, store, alert.bridge, recipients)
        return alert

    @router.get("/forecasts")
    def forecasts(bridge: BridgeId) -> Forecasts:
        """The last forecast of each section that has one."""
        with open_bridges(store, bridge) as (view,):
            return Forecasts(view.forecasts)

    @router.get("/events")
    def events(bridge: BridgeId) -> Events:
        """The inspections and other events by date, with those that were withdrawn."""
        with open_bridges(store, bridge) as (view,):
            return Events(view.events)

    @router.post("/inspections", status_code=201)
    def inspection(body: Inspection, tasks: BackgroundTasks, user: Engineer) -> Event:
        """Record an inspection and reassess the bridge. Its forecast is renewed soon after."""
        with open_bridges(store, body.bridge) as (view,):
            view.section(body.section)
        findings = body.model_dump()
        findings["by"] = user.author(body.by)
        event = record_event("inspection", store=store, renew=False, **findings).event
        tasks.add_task(renew_and_notify, store, body.bridge, recipients)
        return event

    @router.get(
        "/report",
        response_class=Response,
        responses={200: {"content": {media: {} for media in _MEDIA.values()}}},
    )
    def report(
        format: Annotated[Literal["pdf", "xlsx"], Query(description="pdf or xlsx.")] = "pdf",
        bridge: OnlyBridge = None,
        period: PeriodText = None,
    ) -> Response:
        """The report, or its tables as a workbook."""
        from spanwatch.views.reports.files import render_report  # loads Matplotlib

        days = DateRange.parse(period) if period else None
        (content,) = render_report(store, [format], bridge or None, days, None)
        name = f"spanwatch-report-{datetime.now(UTC):%Y-%m-%d}.{format}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type=_MEDIA[format])

    return router
