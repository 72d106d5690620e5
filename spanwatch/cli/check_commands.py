"""The commands that verify to a code."""

from pathlib import Path
from typing import Annotated, cast, get_args

from typer import Argument, Option
from typer.models import OptionInfo

from spanwatch.api import checks, core
from spanwatch.api._arguments import CurveName
from spanwatch.cli.check_views import show_checks, show_verification
from spanwatch.cli.options import Decimal, Json, OnlyBridge, Store
from spanwatch.cli.terminal import out, print_json
from spanwatch.results.caveats import section_caveats

_DIN = "DIN 1045-1 only"
_GIVEN = "With a bridge file"


def _two_states_option(text: str) -> OptionInfo:
    return Option(help=text, metavar="A B", rich_help_panel=_GIVEN)  # type: ignore[no-any-return]


def check(
    bridge_file: Annotated[
        Path | None,
        Argument(help="Check under given actions, and not from the store.", readable=False),
    ] = None,
    store: Store = None,
    bridge: OnlyBridge = None,
    section: Annotated[str | None, Option(help="Only this section.", metavar="ID")] = None,
    moments: Annotated[
        checks.States | None, _two_states_option("Total, in two states, in kNm.")
    ] = None,
    shears: Annotated[checks.States | None, _two_states_option("In the same two, in kN.")] = None,
    torsions: Annotated[
        checks.States | None, _two_states_option("In the same two, in kNm.")
    ] = None,
    load_factor: Annotated[
        float | None, Option(help="λ, for the equivalent range.", rich_help_panel=_GIVEN)
    ] = None,
    cycles: Annotated[
        float | None, Option(help="Between the two states.", rich_help_panel=_GIVEN)
    ] = None,
    code: Annotated[
        list[str] | None,
        Option(help=f"Any of {', '.join(get_args(checks.Code))}.", rich_help_panel=_GIVEN),
    ] = None,
    as_json: Json = False,
) -> None:
    """Verify each section to its code: action, resistance, compliance and equation."""
    verifications = checks.check(
        bridge_file,
        store=store,
        bridge=bridge,
        section=section,
        moments=moments,
        shears=shears,
        torsions=torsions,
        load_factor=load_factor,
        cycles=cycles,
        codes=cast(list[checks.Code], code or []),
    )
    if as_json:
        print_json({"sections": verifications})
        return
    stored = bridge_file is None
    statuses = (
        {status.id: status for status in core.status(store=store, bridge=bridge)} if stored else {}
    )
    for result in verifications:
        caveats = section_caveats(statuses[result.bridge], result.section) if stored else ()
        show_verification(result, stored, caveats)
    if not verifications:
        out.print("The store has no bridge yet.")


def miner(
    spectrum: Annotated[
        Path, Argument(help="A table of range_mpa, cycles and maybe mean_mpa.", readable=False)
    ],
    diameter: Annotated[float, Option(help="Of the bar.", metavar="MM")],
    curve: Annotated[CurveName, Option(help="The S-N curve.")] = "sia",
    partial_factor: Annotated[float, Option(help="Divides the fatigue strength.")] = 1.15,
    detail: Annotated[checks.BarDetail, Option(help="A joint in the bar.")] = "straight",
    mandrel: Annotated[float | None, Option(help="The diameter of a bend.", metavar="MM")] = None,
    rebent: Annotated[
        checks.Rebending | None, Option(help="How it was bent back.", rich_help_panel=_DIN)
    ] = None,
    corrosive: Annotated[
        bool, Option("--corrosive", help="It corrodes from the start.", rich_help_panel=_DIN)
    ] = False,
    after_corrosion: Annotated[
        Path | None,
        Option(
            help="A second table, of the cycles after corrosion sets in.",
            metavar="FILE",
            readable=False,
            rich_help_panel=_DIN,
        ),
    ] = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Sum the damage of a bar under a spectrum of stress ranges, and check it to a code."""
    result = checks.miner(
        spectrum,
        diameter_mm=diameter,
        curve=curve,
        partial_factor=partial_factor,
        detail=detail,
        mandrel_mm=mandrel,
        rebent=rebent,
        corrosive=corrosive,
        after_corrosion=after_corrosion,
        decimal=decimal,
    )
    if as_json:
        print_json(result)
        return
    out.print(f"Damage: {result.damage:.4g}")
    out.print(
        f"Equivalent range: {result.equivalent_range_mpa:.1f} MPa at "
        f"{result.reference_cycles:,.0f} cycles, "
        f"where the design strength is {result.design_strength_mpa:.1f} MPa\n"
    )
    show_checks(result.checks)
