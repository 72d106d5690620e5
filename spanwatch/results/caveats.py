"""The sentences that must stand beside a bridge's figures, wherever those are shown."""

import re

from spanwatch.results.status import BridgeStatus, GaugeStatus

NOT_JUDGED = "not judged yet"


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
    for gauge in bridge.gauges:
        verdict = verdict_of(gauge)
        if gauge.section != section_id or verdict in (None, "believed"):
            continue
        if verdict == NOT_JUDGED:
            unjudged.append(gauge.id)
        elif not any(_names(caveat, "gauge", gauge.id) for caveat in section.caveats):
            sentences.append(f"Gauge {gauge.id} is {verdict}, as it {gauge.reason}.")
    if len(unjudged) == 1:
        sentences.append(
            f"Gauge {unjudged[0]} is {NOT_JUDGED}. The next `spanwatch run` judges it."
        )
    elif unjudged:
        names = ", ".join(unjudged)
        sentences.append(f"Gauges {names} are {NOT_JUDGED}. The next `spanwatch run` judges them.")
    return tuple(sentences)


def bridge_caveats(bridge: BridgeStatus) -> tuple[str, ...]:
    """Return the caveats of all sections. Where there are several, each names its sections."""
    sections_of: dict[str, list[str]] = {}
    for section in bridge.sections:
        for caveat in section_caveats(bridge, section.id):
            sections_of.setdefault(caveat, []).append(section.id)
    if len(bridge.sections) == 1:
        return tuple(sections_of)
    return tuple(_with_place(caveat, names) for caveat, names in sections_of.items())


def _with_place(caveat: str, section_ids: list[str]) -> str:
    if len(section_ids) > 1:
        return f"Sections {', '.join(section_ids)}: {caveat}"
    is_named = _names(caveat, "section", section_ids[0])
    return caveat if is_named else f"Section {section_ids[0]}: {caveat}"


def other_notes(bridge: BridgeStatus) -> list[str]:
    """Return the bridge's notes without the caveats, which stand beside the figures."""
    caveats = {caveat for section in bridge.sections for caveat in section.caveats}
    return [note for note in bridge.notes if note not in caveats]


def _names(sentence: str, kind: str, name: str) -> bool:
    """Tell whether the sentence names this gauge or section."""
    return re.search(rf'(?i:{kind}) "?{re.escape(name)}(?![\w-])', sentence) is not None
