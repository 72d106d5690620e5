"""The tables of a section's damage, and of what caused it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from spanwatch.results.status import BarStatus
from spanwatch.views.components import estimate_wording, formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Place, Table
from spanwatch.views.queries.bridge_view import SectionView
from spanwatch.views.queries.damage_history import DamageHistory
from spanwatch.views.queries.loading import Block, Loading
from spanwatch.views.queries.period import DateRange
from spanwatch.views.queries.vehicles import VehicleClass

NO_DATA = "The section has no data yet, so nothing is known of its damage."
_CERTAINTY = "How sure the damage is"
_NO_DAMAGE_IN_PERIOD = "There is no damage on record in this period."


def describe_bar(bar: BarStatus) -> str:
    """Say whether a bar is broken, corroded or has yielded. Empty for a sound bar."""
    marks = {
        "broken": bar.broken,
        f"{100 * bar.area_loss:g} % of area lost": bar.area_loss,
        "pits": bar.pits,
        "yielded": bar.yielded,
    }
    return ", ".join(mark for mark, holds in marks.items() if holds)


def _by_bar(section: SectionView, rows: Sequence[list[Cell]], grouped: bool) -> list[list[Cell]]:
    """Put each bar's name before its row. If `grouped`, neighbours that read alike share a row."""

    def appearance(pair: tuple[BarStatus, list[Cell]]) -> object:
        bar, cells = pair
        return (
            (bar.layer, describe_bar(bar), [(shown.text, shown.tone) for shown in cells])
            if grouped
            else bar
        )

    named = []
    for _, alike in groupby(zip(section.status.bars, rows, strict=True), appearance):
        (bar, cells), *others = alike
        name = formatting.bar_range([bar.id, *(other.id for other, _ in others)])
        place = Place(section.bridge_view.status.id, section.status.id, bar.id)
        named.append([cell.text(name, describe_bar(bar), place=place), *cells])
    return named


def totals(section: SectionView, grouped: bool = True) -> Table:
    """List each bar's damage to date. If `grouped`, bars that read alike share a row."""

    def row(bar: BarStatus) -> list[Cell]:
        above = bar.largest_range_mpa > bar.fatigue_limit_mpa
        return [
            cell.damage(bar.damage, section.bridge_view.settings.alerts),
            cell.years(section.years_left(bar)),
            *map(cell.figure, (bar.measured_damage, bar.gap_damage, bar.prior_damage)),
            cell.figure(bar.damage_per_year),
            replace(cell.number(bar.largest_range_mpa, ".1f"), tone="above" if above else ""),
        ]

    limit = ", ".join(
        dict.fromkeys(
            f"{bar.fatigue_limit_mpa:.1f} MPa in {bar.layer}{' with pits' if bar.pits else ''}"
            for bar in section.status.bars
        )
    )
    return Table(
        "Damage in total",
        ("Bar", "#Total", "#Years left", "#Measured", "#Estimated for gaps",
         "#Estimated before monitoring", "#Damage a year", "#Largest range MPa"),
        _by_bar(section, list(map(row, section.status.bars)), grouped) if section.has_data else [],
        f"As of the last data. A range with an arrow is above the fatigue limit: {limit}.",
        NO_DATA,
        {"Bar": "State"},
        section.caveats,
    )  # fmt: skip


def certainty(section: SectionView) -> Table:
    """List each bar's damage and rate beside their intervals and any unconfirmed figures."""
    status = section.status
    has_intervals = estimate_wording.has_intervals(status)
    has_unconfirmed = estimate_wording.has_unconfirmed(status)

    def pair(
        figure: float | None, ends: tuple[float, float] | None, unconfirmed: float | None
    ) -> list[Cell]:
        interval = estimate_wording.interval(ends)
        if has_unconfirmed:
            return [replace(cell.figure(figure), detail=interval), cell.figure(unconfirmed)]
        return [cell.figure(figure), cell.text(interval)]

    rows = [
        [
            *pair(bar.damage, bar.damage_interval, bar.unconfirmed_damage),
            *pair(
                bar.damage_per_year, bar.damage_per_year_interval, bar.unconfirmed_damage_per_year
            ),
        ]
        for bar in status.bars
    ]
    beside = "#By the unconfirmed gauge" if has_unconfirmed else "#90 % interval"
    note = estimate_wording.record_length(status)
    if has_unconfirmed and has_intervals:
        note = f"Under a figure stands its 90 % interval. {note}"
    return Table(
        _CERTAINTY,
        ("Bar", "#Total", beside, "#Damage a year", beside),
        _by_bar(section, rows, grouped=True) if has_intervals or has_unconfirmed else [],
        note,
        note or "The next “spanwatch run” gives the intervals.",
    )


def certainty_in_full(section: SectionView) -> Table:
    """List the figures of `certainty` for a spreadsheet, with a column for each number."""

    def row(bar: BarStatus) -> list[Cell]:
        total = bar.damage, bar.unconfirmed_damage, *(bar.damage_interval or (None, None))
        rates = bar.damage_per_year, bar.unconfirmed_damage_per_year
        return [
            *map(cell.figure, (*total, *rates, *(bar.damage_per_year_interval or (None, None)))),
            cell.percent(section.status.week_coverage),
            cell.number(section.status.days_needed),
        ]

    endings = "", " by the unconfirmed gauge", ", low", ", high"
    figures = (f"#{name}{ending}" for name in ("Total", "Damage a year") for ending in endings)
    return Table(
        _CERTAINTY,
        ("Bar", *figures, "#Week seen %", "#Days needed"),
        _by_bar(section, list(map(row, section.status.bars)), grouped=False),
        caveats=section.caveats,
    )


def in_period(
    section: SectionView, history: DamageHistory | None, period: DateRange, grouped: bool = True
) -> Table:
    """List the damage that a period added to each bar, and the total at its end."""
    rows = []
    if history:
        measured, estimated = history.within(period)
        measured_at_end, estimated_at_end = history.at(period.span_ns[1])
        sums = measured + estimated, measured_at_end + estimated_at_end
        columns = (column.tolist() for column in (measured, estimated, *sums))
        rows = [list(map(cell.figure, figures)) for figures in zip(*columns, strict=True)]
    return Table(
        "Damage in the period",
        ("Bar", "#Measured", "#Estimated", "#Sum", "#Total at its end"),
        _by_bar(section, rows, grouped) if rows else [],
        "Estimated is the share of the period in the estimates for gaps and for the years before "
        "monitoring. Nothing is added for the time after the last data.",
        NO_DATA,
        {"Bar": "State"},
    )


def class_name(block: Block) -> str:
    """Spell a block's class of stress range, in MPa."""
    return f"{block.from_mpa:g} to {block.to_mpa:g}" if block.to_mpa else f"≥ {block.from_mpa:g}"


def share_name(block: Block) -> str:
    """Spell a block's share of the damage."""
    return "< 1 %" if block.share < 0.005 else f"{100 * block.share:.0f} %"


def spectrum(loading: Loading, grouped: bool = True) -> Table:
    """List the spectrum. If `grouped`, the lowest classes share a row while they do under 1 %."""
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
        "The shares are approximate: each hour’s damage is apportioned among its classes. So are "
        "the cycles, unless this is its layer’s most stressed bar.",
        "There is no cycle on record in this period.",
    )


def worst_hours(loading: Loading) -> Table:
    """List the hours that did the most damage."""
    return Table(
        "Hours that did the most",
        ("Hour from", "#Damage", "#Largest range MPa", "#Peak stress MPa"),
        [
            [
                cell.timestamp(hour.start),
                cell.figure(hour.damage),
                cell.number(hour.largest_range_mpa, ".1f"),
                cell.number(hour.peak_stress_mpa, ".1f"),
            ]
            for hour in loading.hours
        ],
        empty=_NO_DAMAGE_IN_PERIOD,
    )


def worst_vehicles(section: SectionView, loading: Loading) -> Table:
    """List the vehicles that did the most damage."""
    heat = ", under the temperature gradient of its hour" if section.settings.temperature else ""
    return Table(
        "Vehicles that did the most",
        ("Time", "#Damage", "#Range MPa", "#Gross kN", "#Heaviest axle kN", "#Axles", "#Lane"),
        [
            [
                cell.timestamp(vehicle.time, seconds=vehicle.speed_kmh is not None),
                cell.figure(vehicle.damage),
                cell.number(vehicle.largest_range_mpa, ".1f"),
                *map(
                    cell.number,
                    (vehicle.gross_kn, vehicle.heaviest_axle_kn, vehicle.axles, vehicle.lane),
                ),
            ]
            for vehicle in loading.vehicles
        ],
        f"Each as if it crossed alone{heat}. Only the hours with the most damage, the "
        "largest ranges and the heaviest axles were searched.",
        "No weighed vehicle is on record for the hours that did the most.",
    )


def peak_vehicles(loading: Loading) -> Table:
    """List the vehicles behind the largest moment of each hour that did the most."""
    return Table(
        "Vehicles in the worst hours",
        ("Largest moment at", "#Damage of the hour", "~On the bridge then, gross kN"),
        [
            [
                cell.timestamp(peak.time, seconds=True),
                cell.figure(hour.damage),
                cell.text(" + ".join(f"{weight:,.0f}" for weight in peak.gross_kn)),
            ]
            for hour in loading.hours
            if (peak := hour.largest_moment)
        ],
        "Vehicles that meet can do far more than any does alone.",
        "No vehicle with a time and a speed is on record for those hours.",
    )


def traffic(classes: Sequence[VehicleClass], overweight_kn: float) -> Table:
    """List the weighed vehicles by their number of axles."""
    total = sum(group.vehicles for group in classes)
    return Table(
        "Vehicles in the period",
        ("Axles", "#Vehicles", "#Share %", "#Mean gross kN", "#Highest gross kN",
         "#Heaviest axle kN", "#With an overweight axle"),
        [
            [
                cell.text(" to ".join(map(str, dict.fromkeys(group.axles)))),
                cell.number(group.vehicles),
                cell.percent(group.vehicles / total, meter=True),
                *map(cell.number, (group.mean_gross_kn, group.highest_gross_kn)),
                *map(cell.number, (group.heaviest_axle_kn, group.overweight)),
            ]
            for group in classes
        ],
        f"{total:,} weighed vehicles in the period. Overweight is above {overweight_kn:g} kN.",
        "No vehicle was weighed in this period.",
    )  # fmt: skip
