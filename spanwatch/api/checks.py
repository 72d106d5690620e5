"""Verifying sections and single bars to a code."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from spanwatch.api._arguments import CurveName, DecimalMark, PathLike
from spanwatch.api.core import status
from spanwatch.errors import SpanwatchError
from spanwatch.results.checks import Verification
from spanwatch.results.status import MinerSum

BarDetail = Literal["straight", "welded", "coupler"]
Rebending = Literal["cold", "warm"]
Code = Literal["sia-269-2", "sia-262", "din-1045-1", "koenig-sturm", "grob-1977"]
States = tuple[float, float]


def check(
    bridge_file: PathLike | None = None,
    *,
    store: PathLike | None = None,
    bridge: str | None = None,
    section: str | None = None,
    moments: States | None = None,
    shears: States | None = None,
    torsions: States | None = None,
    load_factor: float | None = None,
    cycles: float | None = None,
    codes: Iterable[Code] = (),
) -> list[Verification]:
    """Return each section's code checks, from the store or under given actions.

    Without a `bridge_file` they are those of the store's last commit. With one, no store is read or
    written. Its sections are then checked under the actions that it gives, or one section is
    checked under those given here.

    Args:
        bridge_file: The bridge file to check.
        store: The store's folder. By default `SPANWATCH_STORE`, or else `spanwatch-store`.
        bridge: The id of one bridge in the store. By default all.
        section: The id of one section. By default all, or the first if actions are given here.
        moments: The total moments of two states, in kNm.
        shears: The total shears of the same two states, in kN.
        torsions: The total torsions of the same two states, in kNm.
        load_factor: The factor λ, for the equivalent range.
        cycles: The number of cycles between the two states.
        codes: The codes to check to. By default those of the bridge file.

    Raises:
        StoreError: The store cannot be read, or has no such bridge.
        BridgeFileError: `bridge_file` is wrong.
        SpanwatchError: There is no such section, actions come without a bridge file, or a bridge
            file comes with a store.
    """
    from spanwatch.verification.run_checks import check_file, stored_verifications

    pairs = {"moments_knm": moments, "shears_kn": shears, "torsions_knm": torsions}
    actions: dict[str, object] = {
        key: list(pair) for key, pair in pairs.items() if pair is not None
    }
    if load_factor is not None:
        actions["load_factor"] = load_factor
    keys: dict[str, object] = {}
    if cycles is not None:
        keys["cycles"] = cycles
    if named := [codes] if isinstance(codes, str) else list(codes):
        keys["codes"] = named
    if bridge_file is None:
        if actions or keys:
            raise SpanwatchError(
                "actions, cycles and codes go with a bridge file. To change the checks in the "
                "store, put them in that file and run it"
            )
        return stored_verifications(status(store=store, bridge=bridge), section)
    if store is not None or bridge is not None:
        raise SpanwatchError(
            "give a bridge file for its actions, or a store for its measurements, but not both"
        )
    return list(check_file(Path(bridge_file), section, actions, keys))


def miner(
    spectrum: PathLike,
    *,
    diameter_mm: float,
    curve: CurveName = "sia",
    partial_factor: float = 1.15,
    detail: BarDetail = "straight",
    mandrel_mm: float | None = None,
    rebent: Rebending | None = None,
    corrosive: bool = False,
    after_corrosion: PathLike | None = None,
    decimal: DecimalMark | None = None,
) -> MinerSum:
    """Return Miner's sum and the code checks of one bar under a spectrum of stress ranges.

    Args:
        spectrum: A table with the columns `range_mpa` and `cycles`. With a column `mean_mpa`, only
            the tensile part of a cycle counts under DIN 1045-1.
        diameter_mm: The bar's diameter.
        curve: The S-N curve, which also decides the code.
        partial_factor: Divides the fatigue strength.
        detail: A joint in the bar.
        mandrel_mm: The diameter of the mandrel, for a bent bar.
        rebent: How the bar was bent back. DIN 1045-1 only.
        corrosive: The bar corrodes from the start. DIN 1045-1 only.
        after_corrosion: A second table, of the cycles after corrosion sets in. DIN 1045-1 only.
        decimal: The decimal mark of text files. By default it is detected.

    Raises:
        InputError: A table cannot be read.
        SpanwatchError: A table is empty, or a value is out of range or does not go with the curve.
    """
    from spanwatch.config.schema.curves import default_code
    from spanwatch.models.codes.din_1045_1 import fault_in_cold_rebending
    from spanwatch.models.fatigue.sn_curves import STANDARD_CURVES
    from spanwatch.readers.text.number_tables import read_spectrum
    from spanwatch.verification.spectrum import StressBlocks, miner_sum
    from spanwatch.verification.steel import Detail

    for name, value, choices in (
        ("curve", curve, list(STANDARD_CURVES)),
        ("detail", detail, ["straight", "welded", "coupler"]),
        ("rebending", rebent or "cold", ["cold", "warm"]),
    ):
        if value not in choices:
            raise SpanwatchError(f'there is no {name} "{value}"; choose from {", ".join(choices)}')
    if not 3 <= diameter_mm <= 80 or not 1 <= partial_factor <= 3:
        raise SpanwatchError("the diameter must lie from 3 to 80 mm, and the factor from 1 to 3")
    if mandrel_mm is not None and not 2 * diameter_mm <= mandrel_mm <= 1e5:
        raise SpanwatchError(f"the mandrel is {mandrel_mm:g} mm; give its diameter in mm")
    if curve != "din-1045-1" and (rebent or corrosive or after_corrosion):
        raise SpanwatchError("only the curve din-1045-1 has rules for rebending and corrosion")
    if rebent == "cold" and (fault := fault_in_cold_rebending(diameter_mm, mandrel_mm)):
        raise SpanwatchError(fault)
    bar = Detail(diameter_mm, detail, mandrel_mm, bool(rebent))
    try:
        design = STANDARD_CURVES[curve](diameter_mm, detail).scaled(bar.bend / partial_factor)
    except ValueError as error:
        raise SpanwatchError(str(error)) from None

    def blocks(path: PathLike, corroded: bool) -> StressBlocks:
        found = StressBlocks(*read_spectrum(Path(path), decimal), corroded)
        if not len(found.cycles):
            raise SpanwatchError(f"{path}: has no rows under its header, so nothing can be checked")
        return found

    parts = [blocks(spectrum, corrosive)]
    if after_corrosion is not None:
        parts.append(blocks(after_corrosion, True))
    return miner_sum(default_code(curve), design, bar, parts)
