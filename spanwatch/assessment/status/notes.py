"""What a reader must know to judge a bridge's figures."""

from collections.abc import Iterator, Sequence

from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.assessment.status.input_faults import input_notes
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.time import HOUR, SECOND, YEAR, format_duration
from spanwatch.store.repository import BridgeRepository


def notes(
    repository: BridgeRepository, bridge: Bridge, sections: Sequence[SectionRecord], from_ns: int
) -> Iterator[str]:
    settings = bridge.settings
    for section in sections:
        name, covered_ns = section.member.id, section.covered.duration_ns
        if not covered_ns:
            yield f'Section "{name}" has no data yet, so nothing is known of its damage.'
        yield from _on_events(section)
        longest_ns = (section.covered.starts[1:] - section.covered.ends[:-1]).max(initial=0)
        if longest_ns > YEAR // 2:
            yield (
                f'Section "{name}" has a gap of {format_duration(longest_ns / SECOND)}, whose '
                "damage is estimated. If there was none, a logger's clock was wrong."
            )
    opened_ns = settings.opened_ns
    if from_ns and opened_ns is None:
        yield 'The bridge file has no "opened", so the years before monitoring are left out.'
    elif from_ns and (opened_ns or 0) > from_ns + 24 * HOUR:
        yield 'The data begins before the date in "opened". Check both.'
    stored = dict(repository.gauges)
    for gauge in settings.gauges:
        if (source := stored.pop(gauge.id, None)) is None:
            yield f'Gauge "{gauge.id}" has no data yet. Its column is "{gauge.column_name}".'
        elif source.stored_settings.get("changed"):
            yield (
                f'Part of the data of gauge "{gauge.id}" was taken with other conditioning. To '
                "apply today's to all of it, run its files again with --recount."
            )
    for section in sections:
        for record in section.gauges.values():
            yield from record.notes()
    for name in stored:
        yield f'The bridge file no longer has gauge "{name}". Its stored data is left out.'
    yield from input_notes(repository, bridge)


def _on_events(section: SectionRecord) -> Iterator[str]:
    history, name = section.history, section.member.id
    yield from section.paces.notes
    if len(history.periods) > 1:
        for gauge in (x for x in section.gauges if x not in history.today.member.responses()):
            yield (
                f'Gauge "{gauge}" no longer counts, as its bar broke or was replaced, or the '
                "neutral axis has moved to it. Record the one that takes its place with "
                "`spanwatch event replaced-gauge`."
            )
    if any(each.fractures for each in history.events):
        yield (
            f'Section "{name}" has had fractures in bars that are not named. The forecast allows '
            "for them, but the damage sum does not."
        )
    if any(each.kind in ("repair", "added-bars") for each in history.events):
        yield (
            f'The new bars of section "{name}" are taken to share the permanent load. Unless it '
            "was lifted for the work, the old bars have a higher peak stress than shown."
        )
