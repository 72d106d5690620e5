"""The sentences that must stand beside a bridge's figures, wherever those are shown."""

import re

from spanwatch.models.coded_text import coded
from spanwatch.results.status import BridgeStatus, GaugeStatus
from spanwatch.results.wording import word

NOT_JUDGED = "not judged yet"
_ON_HISTOGRAMS = ("caveat.histograms", "caveat.highest_bin", "caveat.closed_bins")
"""The caveats that name a gauge, but do not give its verdict."""


def verdict_of(gauge: GaugeStatus) -> str | None:
    """Return the gauge's verdict, `NOT_JUDGED` if an earlier release assessed it, or `None`.

    `None` is for a sensor that gets no verdict, such as a thermometer.
    """
    if gauge.verdict is None and gauge.kind == "strain":
        return NOT_JUDGED
    return gauge.verdict


def section_caveats(bridge: BridgeStatus, section_id: str) -> tuple[str, ...]:
    """Return the section's caveats, and a sentence for each other gauge that is not believed."""
    (section,) = (section for section in bridge.sections if section.id == section_id)
    sentences, unjudged = list(section.caveats), []
    on_histograms = {word(text) for text in section.coded_caveats if text.code in _ON_HISTOGRAMS}
    on_verdicts = [caveat for caveat in section.caveats if caveat not in on_histograms]
    for gauge in bridge.gauges:
        verdict = verdict_of(gauge)
        if gauge.section != section_id or verdict in (None, "believed"):
            continue
        if verdict == NOT_JUDGED:
            unjudged.append(gauge.id)
        elif not any(_names(caveat, "gauge", gauge.id) for caveat in on_verdicts):
            caveat = coded(
                "caveat.unconfirmed" if verdict == "unconfirmed" else "caveat.not_counted",
                gauge=gauge.id,
                reason=gauge.reason,
            )
            sentences.append(word(caveat))
    if unjudged:
        sentences.append(word(coded("caveat.not_judged", count=len(unjudged), gauges=unjudged)))
    return tuple(sentences)


def bridge_caveats(bridge: BridgeStatus) -> tuple[str, ...]:
    """Return the caveats of all sections. Where there are several, each names its sections."""
    sections_by_caveat: dict[str, list[str]] = {}
    for section in bridge.sections:
        for caveat in section_caveats(bridge, section.id):
            sections_by_caveat.setdefault(caveat, []).append(section.id)
    if len(bridge.sections) == 1:
        return tuple(sections_by_caveat)
    return tuple(_with_place(caveat, names) for caveat, names in sections_by_caveat.items())


def _with_place(caveat: str, section_ids: list[str]) -> str:
    if len(section_ids) == 1 and _names(caveat, "section", section_ids[0]):
        return caveat
    return word(
        coded("caveat.in_sections", count=len(section_ids), sections=section_ids, caveat=caveat)
    )


def other_notes(bridge: BridgeStatus) -> list[str]:
    """Return the bridge's notes without the caveats, which stand beside the figures."""
    caveats = {caveat for section in bridge.sections for caveat in section.caveats}
    return [note for note in bridge.notes if note not in caveats]


def _names(sentence: str, kind: str, name: str) -> bool:
    """Tell whether the sentence names this gauge or section."""
    return re.search(rf'(?i:{kind}) "?{re.escape(name)}(?![\w-])', sentence) is not None
