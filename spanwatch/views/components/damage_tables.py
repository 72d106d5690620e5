"""The tables of a section's damage, and of what caused it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from spanwatch.results.status import BarStatus
from spanwatch.views.components import estimate_wording
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Place, Table
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import Block, Loading
from spanwatch.views.queries.period import Period
from spanwatch.views.queries.vehicles import VehicleClass

NO_DATA = "The section has no data yet, so nothing is known of its damage."
_CERTAINTY = "How sure the damage is"
_NONE_THEN = "There is no damage on record in this period."


def state_of(bar: BarStatus) -> str:
    marks = {
        "broken": bar.broken,
        f"{100 * bar.area_loss:g} % of area lost": bar.area_loss,
        "pits": bar.pits,
        "yielded": bar.yielded,
    }
    return ", ".join(mark for mark, holds in marks.items() if holds)


def _by_bar(part: SectionView, rows: Sequence[list[Cell]], grouped: bool) -> list[list[Cell]]:
    """With the bar's name in front. If `grouped`, neighbours that read alike share a row."""

    def look(pair: tuple[BarStatus, list[Cell]]) -> object:
        bar, cells = pair
        return (bar.layer, state_of(bar), [(x.text, x.tone) for x in cells]) if grouped else bar

    named = []
    for _, alike in groupby(zip(part.status.bars, rows, strict=True), look):
        (bar, cells), *others = alike
        name = bar.id + (f" to {others[-1][0].id.rpartition('-')[2]}" if others else "")
        place = Place(part.dossier.status.id, part.status.id, bar.id)
        named.append([cell.text(name, state_of(bar), place=place), *cells])
    return named


def totals(part: SectionView, grouped: bool = True) -> Table:
    def row(bar: BarStatus) -> list[Cell]:
        above = bar.largest_range_mpa > bar.fatigue_limit_mpa
        return [
            cell.damage(bar.damage, part.dossier.settings.alerts),
            cell.years(bar.years_left),
            *map(cell.figure, (bar.measured_damage, bar.gap_damage, bar.prior_damage)),
            cell.figure(bar.damage_per_year),
            replace(cell.number(bar.largest_range_mpa, ".1f"), tone="above" * above),
        ]

    limit = ", ".join(
        dict.fromkeys(
            f"{bar.fatigue_limit_mpa:.1f} MPa in {bar.layer}{' with pits' * bar.pits}"
            for bar in part.status.bars
        )
    )
    return Table(
        "Damage in total",
        ("Bar", "#Total", "#Years left", "#Measured", "#Estimated for gaps",
         "#Estimated before monitoring", "#Damage a year", "#Largest range MPa"),
        _by_bar(part, list(map(row, part.status.bars)), grouped) if part.has_data else [],
        f"As of the last data. A range with an arrow is above the fatigue limit: {limit}.",
        NO_DATA,
        {"Bar": "State"},
        part.caveats,
    )  # fmt: skip


def certainty(part: SectionView) -> Table:
    """List each bar's damage and rate beside their intervals and any unconfirmed figures."""
    section = part.status
    has_intervals = estimate_wording.has_intervals(section)
    has_unconfirmed = estimate_wording.has_unconfirmed(section)

    def pair(
        figure: float | None, ends: tuple[float, float] | None, second: float | None
    ) -> list[Cell]:
        interval = estimate_wording.interval(ends)
        if has_unconfirmed:
            return [replace(cell.figure(figure), detail=interval), cell.figure(second)]
        return [cell.figure(figure), cell.text(interval)]

    rows = [
        [
            *pair(bar.damage, bar.damage_interval, bar.unconfirmed_damage),
            *pair(
                bar.damage_per_year, bar.damage_per_year_interval, bar.unconfirmed_damage_per_year
            ),
        ]
        for bar in section.bars
    ]
    beside = "#By the unconfirmed gauge" if has_unconfirmed else "#90 % interval"
    note = estimate_wording.record_length(section)
    if has_unconfirmed and has_intervals:
        note = f"Under a figure stands its 90 % interval. {note}"
    return Table(
        _CERTAINTY,
        ("Bar", "#Total", beside, "#Damage a year", beside),
        _by_bar(part, rows, grouped=True) if has_intervals or has_unconfirmed else [],
        note,
        note or "The next “spanwatch run” gives the intervals.",
    )


def certainty_in_full(part: SectionView) -> Table:
    """List the same for a spreadsheet: a row for each bar, and a column for each number."""

    def row(bar: BarStatus) -> list[Cell]:
        total = bar.damage, bar.unconfirmed_damage, *(bar.damage_interval or (None, None))
        rates = bar.damage_per_year, bar.unconfirmed_damage_per_year
        return [
            *map(cell.figure, (*total, *rates, *(bar.damage_per_year_interval or (None, None)))),
            cell.percent(part.status.week_coverage),
            cell.number(part.status.days_needed),
        ]

    endings = "", " by the unconfirmed gauge", ", low", ", high"
    figures = (f"#{name}{ending}" for name in ("Total", "Damage a year") for ending in endings)
    return Table(
        _CERTAINTY,
        ("Bar", *figures, "#Week seen %", "#Days needed"),
        _by_bar(part, list(map(row, part.status.bars)), grouped=False),
        caveats=part.caveats,
    )


def in_period(
    part: SectionView, course: DamageHistory | None, period: Period, grouped: bool = True
) -> Table:
    rows = []
    if course:
        (measured, estimated), then = course.within(period), sum(course.at(period.span_ns[1]))
        columns = (x.tolist() for x in (measured, estimated, measured + estimated, then))  # type: ignore[union-attr]
        rows = [list(map(cell.figure, figures)) for figures in zip(*columns, strict=True)]
    return Table(
        "Damage in the period",
        ("Bar", "#Measured", "#Estimated", "#Sum", "#Total at its end"),
        _by_bar(part, rows, grouped) if rows else [],
        "Estimated is the share of the period in the estimates for gaps and for the years before "
        "monitoring. Nothing is added for the time after the last data.",
        NO_DATA,
        {"Bar": "State"},
    )


def class_name(block: Block) -> str:
    return f"{block.from_mpa:g} to {block.to_mpa:g}" if block.to_mpa else f"≥ {block.from_mpa:g}"


def share_name(block: Block) -> str:
    return "< 1 %" if block.share < 0.005 else f"{100 * block.share:.0f} %"


def spectrum(loading: Loading, grouped: bool = True) -> Table:
    """If `grouped`, the lowest classes share a row as long as they do under 1 % together."""
    blocks = list(loading.spectrum)
    while grouped and len(blocks) > 6 and blocks[0].share + blocks[1].share < 0.005:
        low, high = blocks[:2]
        cycles, share = low.cycles + high.cycles, low.share + high.share
        blocks[:2] = [replace(high, from_mpa=low.from_mpa, cycles=cycles, share=share)]
    return Table(
        "Spectrum",
        ("Range MPa", "#Cycles", "#Share of damage %"),
        [
            [
                cell.text(class_name(block)),
                cell.number(block.cycles, ",.0f" if block.cycles >= 100 else ".3g"),
                Cell(100 * block.share, share_name(block), meter=block.share),
            ]
            for block in reversed(blocks)
        ],
        "Of the layer’s most stressed bar. The shares are approximate: each hour’s damage is "
        "apportioned among its classes.",
        "There is no cycle on record in this period.",
    )


def worst_hours(loading: Loading) -> Table:
    return Table(
        "Hours that did the most",
        ("Hour from", "#Damage", "#Largest range MPa", "#Peak stress MPa"),
        [
            [
                cell.moment(hour.start),
                cell.figure(hour.damage),
                cell.number(hour.largest_range_mpa, ".1f"),
                cell.number(hour.peak_stress_mpa, ".1f"),
            ]
            for hour in loading.hours
        ],
        empty=_NONE_THEN,
    )


def worst_vehicles(part: SectionView, loading: Loading) -> Table:
    heat = ", with no measured temperature gradient" * bool(part.keys.temperature)
    return Table(
        "Vehicles that did the most",
        ("Time", "#Damage", "#Range MPa", "#Gross kN", "#Heaviest axle kN", "#Axles", "#Lane"),
        [
            [
                cell.moment(each.time, seconds=each.speed_kmh is not None),
                cell.figure(each.damage),
                cell.number(each.largest_range_mpa, ".1f"),
                *map(cell.number, (each.gross_kn, each.heaviest_axle_kn, each.axles, each.lane)),
            ]
            for each in loading.vehicles
        ],
        f"Each as if it crossed alone{heat}. Only the hours with the most damage, the "
        "largest ranges and the heaviest axles were searched.",
        "No weighed vehicle is on record for the hours that did the most.",
    )


def traffic(classes: Sequence[VehicleClass], overweight_kn: float) -> Table:
    total = sum(each.vehicles for each in classes)
    return Table(
        "Vehicles in the period",
        ("Axles", "#Vehicles", "#Share %", "#Mean gross kN", "#Highest gross kN",
         "#Heaviest axle kN", "#With an overweight axle"),
        [
            [
                cell.text(" to ".join(map(str, dict.fromkeys(each.axles)))),
                cell.number(each.vehicles),
                cell.percent(each.vehicles / total, meter=True),
                *map(cell.number, (each.mean_gross_kn, each.highest_gross_kn)),
                *map(cell.number, (each.heaviest_axle_kn, each.overweight)),
            ]
            for each in classes
        ],
        f"{total:,} weighed vehicles in the period. Overweight is above {overweight_kn:g} kN.",
        "No vehicle was weighed in this period.",
    )  # fmt: skip
