"""The sentences that tell an inspector what cracks and deflection to expect."""

from collections.abc import Iterator

from spanwatch.models.coded_text import CodedText, coded
from spanwatch.results.checks import Appearance, Cracking

_HAIRLINE_MM = 0.01


def inspection_hint(cracking: Cracking | None, has_tendons: bool) -> Iterator[CodedText]:
    """Yield what to expect as the section stands, and after each number of further fractures."""
    if cracking is None:
        return
    for appearance in cracking.appearances:
        yield _describe_cracks(appearance, has_tendons)
        if not appearance.broken_bars and appearance.crack_width_mm[1] and cracking.spacing_mm:
            yield coded("inspection_hint.spacing", spacing_mm=cracking.spacing_mm)
        if appearance.deflection_mm:
            yield coded("inspection_hint.deflection", deflection_mm=appearance.deflection_mm)


def _describe_cracks(appearance: Appearance, has_tendons: bool) -> CodedText:
    count, widths_mm = appearance.broken_bars, appearance.crack_width_mm
    if count > 1:
        state = "most"
    elif count:
        state = "tendon_fracture" if has_tendons else "fracture"
    else:
        state = "today"
    if widths_mm[1] >= _HAIRLINE_MM:
        return coded(f"inspection_hint.{state}_cracks", count=count, width_mm=widths_mm)
    if widths_mm[1]:
        return coded(f"inspection_hint.{state}_hairline", count=count, width_mm=_HAIRLINE_MM)
    return coded(f"inspection_hint.{state}_closed", count=count)
