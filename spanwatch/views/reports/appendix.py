"""The end of the report: assumptions, sources, and what each figure rests on."""

import re
from collections.abc import Iterator, Sequence

from spanwatch._version import __version__
from spanwatch.config.schema import bridge_file
from spanwatch.views.components import formatting
from spanwatch.views.components import table as cell
from spanwatch.views.components.table import Cell, Table
from spanwatch.views.queries.bridge_view import BridgeView, SectionView
from spanwatch.views.reports.document import Block, Heading, Listing, Paragraph

ASSUMPTIONS = (
    "Damage is Miner’s sum on the design S-N curve, with the partial factor and no cut-off. It is "
    "an account of the design life used, not a prediction of fracture, and it runs past 1.",
    "Cycles are rainflow-counted to ASTM E1049. Where gauges and weighed vehicles both cover a "
    "section, the gauges that are believed count, and the vehicles fill their gaps.",
    "Each gauge has a verdict for each stretch of time, by thresholds of Spanwatch’s own. A gauge "
    "that reads much less than expected is unconfirmed until an engineer confirms it. Its figure "
    "stands beside the damage, which rests on it only where a caveat says so.",
    "Stresses come from a linear section model in which cracked concrete takes no tension "
    "(Fehlmann, eqs. 5.9 and 5.10). A gauge is taken to read the strain of that plane. Vehicles "
    "act through the influence line, the share and the dynamic factor of the bridge file.",
    "Tendons follow König and Sturm, with the worse of the two factors on the prestress. Stirrups "
    "follow Grob’s truss, with no share for the concrete. Crack and deflection gauges give the "
    "bars’ stress by Kenel’s model. Each code check names its own equation and source.",
    "Measured damage comes from the data alone. The estimates for gaps and for the years before "
    "monitoring apply the measured rate, weighted by the hour of the week and scaled by the "
    "growth of traffic; that method is Spanwatch’s own. The 90 % intervals come from resampling "
    "days, and leave out any error of the model. A short record misses the rare heavy vehicles "
    "that do much of the damage.",
    "Years left are the time until a damage of 1 at the rate of the last year of data, without "
    "growth. A bar that has reached the bridge’s damage limit has none.",
    "The forecast is apart from that account. It follows Fehlmann’s model: each bar’s strength is "
    "drawn at random, a bar breaks when its own sum reaches 1, and the others take its load until "
    "one yields. It has no partial factor, and takes loads and stresses as exact.",
    "A broken, corroded or added bar counts from the date of its event. Damage that no sensor "
    "sees and no inspection has recorded is not in these figures.",
    "The measures are those of SIA 269, 7.5.2, and SIA 269/2, 4.5.8.3, as Fehlmann reports them. "
    "The standards give no thresholds: the rules, levels, due dates and the ranking are "
    "Spanwatch’s own, with the thresholds of the bridge file.",
    "Page one, the totals and the forecast show the state when the report was made. Only what is "
    "marked “in the period” is limited to it. All times are UTC.",
)
SOURCES = (
    "Fehlmann, Zur Ermüdung von Stahlbetonbrücken, IBK report 335, ETH Zurich, 2012, "
    "doi 10.3929/ethz-a-007216527.",
    "Institut für Stahlbetonbewehrung (ISB), sheet 9 on fatigue to DIN 1045-1, 2009.",
    "Grob, Bemessung von Eisenbahnbrücken aus Stahlbeton und Spannbeton, Schweizerische "
    "Bauzeitung 95, 1977, doi 10.5169/seals-73486.",
    "König and Sturm, Ermüdungsbemessung im Spannbetonbau, IABSE reports 57, 1989, "
    "doi 10.5169/seals-44255.",
    "Kenel, Biegetragverhalten und Mindestbewehrung von Stahlbetonbauteilen, dissertation 14874, "
    "ETH Zurich, 2002.",
    "No standard was read first-hand. Most of their values are from these publications; "
    "Spanwatch’s manual names the origin of each.",
)


def blocks(views: Sequence[BridgeView]) -> Iterator[Block]:
    """Yield the blocks of the appendix."""
    yield Heading("Assumptions, sources and revisions", 1)
    yield Paragraph(f"This report {formatting.DISCLAIMER}")
    yield Heading("Assumptions", 2)
    yield from (Paragraph(text, "item") for text in ASSUMPTIONS)
    yield Listing(_settings(views))
    yield Listing(_layers([section for view in views for section in view.sections]))
    yield Heading("Sources", 2)
    yield from (Paragraph(text, "item") for text in SOURCES)
    yield Heading("Traceability", 2)
    yield Listing(_revisions(views))


def attachments(views: Sequence[BridgeView]) -> dict[str, str]:
    """Return the text of each bridge file by the name under which the PDF carries it."""
    return {_file_name(rank, view): view.revision.text for rank, view in enumerate(views, 1)}


def _file_name(rank: int, view: BridgeView) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "-", view.status.id)[:40].strip("-") or "bridge"
    return f"{rank}-{name}-r{view.revision.number}.toml"


def _settings(views: Sequence[BridgeView]) -> Table:
    def row(settings: bridge_file.BridgeFile) -> list[Cell]:
        alerts = settings.alerts
        figures = 100 * settings.traffic.growth_per_year, alerts.damage_warning, alerts.damage_limit
        return [
            cell.text(settings.id),
            cell.day(settings.opened),
            *(cell.number(value, "g") for value in (*figures, alerts.inspection_interval_years)),
        ]

    return Table(
        "Settings",
        ("~Bridge", "Opened", "#Traffic growth, per cent a year", "#Damage warning",
         "#Damage limit", "#Years between inspections"),
        [row(view.settings) for view in views],
    )  # fmt: skip


def _layers(sections: Sequence[SectionView]) -> Table:
    rows = [
        [
            cell.text(section.bridge_view.status.id, section.status.id),
            cell.text(layer.id),
            cell.text("cracked" if section.status.cracked else "uncracked"),
            cell.number(section.settings.permanent_moment_knm, ",g"),
            cell.number(section.settings.partial_factor, "g"),
            cell.number(layer.curve.strength_mpa, ".1f"),
            cell.figure(layer.curve.cycles),
            cell.text(f"{layer.curve.slope:g} and {layer.curve.slope_beyond_knee:g}"),
        ]
        for section in sections
        for layer in section.member.layers
    ]
    return Table(
        "Design curves",
        ("~Bridge", "Layer", "State", "#Permanent moment kNm", "#Partial factor",
         "#Design strength MPa", "#At cycles", "Slopes"),
        rows,
        "The design strength includes the partial factor, and any bend or joint.",
        details={"Bridge": "Section"},
    )  # fmt: skip


def _revisions(views: Sequence[BridgeView]) -> Table:
    rows = [
        [
            cell.text(view.status.id, _file_name(rank, view)),
            cell.number(view.revision.number),
            cell.timestamp(view.revision.recorded_at),
            cell.text(view.revision.software),
            cell.timestamp(view.status.data_until),
            cell.timestamp(view.status.assessed_at),
        ]
        for rank, view in enumerate(views, 1)
    ]
    return Table(
        "Revisions",
        ("~Bridge", "#Revision", "In force since", "By Spanwatch", "Last data", "Last assessed"),
        rows,
        f"This report was made by Spanwatch {__version__}. Each bridge file is attached "
        "to the PDF as it stood in that revision. The command “spanwatch export” gives the "
        "hourly figures behind every sum.",
        details={"Bridge": "Attached file"},
    )
