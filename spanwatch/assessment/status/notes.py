"""Notes on a bridge's record, its events and its models, which a reader needs to judge it."""

from collections.abc import Iterator, Sequence

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.assessment.damage.sensors import RECENT_HOURS, GaugeRecord
from spanwatch.assessment.status.signal_notes import signal_notes
from spanwatch.config.build.beams import build_cracked_beam
from spanwatch.config.build.bridge import Bridge
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.codes.comparison import OutOfRangeError
from spanwatch.models.serviceability.beam import CLOSEST, WIDEST
from spanwatch.models.time import DAY, SECOND, YEAR
from spanwatch.store.repository import BridgeRepository

_CLEAR_SWING = 20.0  # µε as stored, four times the default noise gate


def record_notes(
    repository: BridgeRepository, bridge: Bridge, sections: Sequence[SectionRecord], from_ns: int
) -> Iterator[CodedText]:
    """Yield the notes on what was measured and recorded. The data begins at `from_ns`."""
    settings = bridge.settings
    for section in sections:
        name, covered = section.member.id, section.covered
        if not covered.duration_ns:
            yield coded("record_note.no_data", section=name)
        yield from _event_notes(section)
        longest_gap_ns = (covered.starts[1:] - covered.ends[:-1]).max(initial=0)
        if longest_gap_ns > YEAR // 2:
            yield coded("record_note.long_gap", section=name, gap_s=longest_gap_ns / SECOND)
    if from_ns and settings.opened_ns is None:
        yield coded("record_note.no_opening")
    elif from_ns and (settings.opened_ns or 0) > from_ns + DAY:
        yield coded("record_note.before_opening")
    unlisted = dict(repository.gauges)
    for gauge in settings.gauges:
        if (source := unlisted.pop(gauge.id, None)) is None:
            yield coded("gauge_note.no_data", gauge=gauge.id, column=gauge.column_name)
        elif source.stored_settings.get("changed"):
            yield coded("gauge_note.other_conditioning", gauge=gauge.id)
        elif source.stored_settings.get("other_bins"):
            yield coded("gauge_note.other_bins", gauge=gauge.id)
    for section in sections:
        for record in section.gauges.values():
            yield from signal_notes(record)
    for name in unlisted:
        yield coded("gauge_note.removed", gauge=name)


def _event_notes(section: SectionRecord) -> Iterator[CodedText]:
    history, name = section.history, section.member.id
    yield from section.period_rates.notes
    if len(history.periods) > 1:
        for gauge in section.gauges:
            if gauge not in history.today.member.responses():
                yield coded("event_note.gauge_out_of_use", gauge=gauge)
    if any(event.fractures for event in history.events):
        yield coded("event_note.unnamed_fractures", section=name)
    if any(event.kind in ("repair", "added-bars") for event in history.events):
        yield coded("event_note.new_bars", section=name)


def model_notes(sections: Sequence[SectionRecord]) -> Iterator[CodedText]:
    """Yield the notes on what the models lack, or have to assume."""
    for section in sections:
        settings = section.history.settings
        for gauge in section.gauges.values():
            if gauge.settings.traits.needs_cracked_beam:
                yield from _movement_gauge_notes(section, gauge)
        if settings.concrete.known_tensile_mpa is None and section.verifier.has_lost_steel:
            yield coded("model_note.no_concrete_strength", section=settings.id)
        if settings.shear and settings.shear.truss and not (settings.stirrups or settings.tendons):
            moments_knm = np.ravel(section.envelope.extremes) + section.member.permanent_knm
            if moments_knm.min() < 0 < moments_knm.max():
                yield coded("model_note.truss_moment_reverses", section=settings.id)
        if settings.temperature and section.gradients.thermometers:
            hours = section.envelope.hours[-RECENT_HOURS:-1]  # the last may wait for its degrees
            if unknown := int(np.isnan(section.gradients.measured_c(hours)).sum()):
                yield coded(
                    "model_note.gradient_assumed",
                    section=settings.id,
                    hours=unknown,
                    count=len(hours) + 1,
                    gradient_c=settings.temperature.gradient_c,
                )


def _movement_gauge_notes(section: SectionRecord, gauge: GaugeRecord) -> Iterator[CodedText]:
    """Yield the notes on a gauge of a crack or of the deflection."""
    settings = gauge.settings
    movement = "crack" if settings.traits.follows == "crack opening" else "deflection"
    if settings.conditioning and _runs_backwards(gauge):
        sign = "negative" if settings.inverted else "positive"
        yield coded(f"model_note.{movement}_not_{sign}", gauge=settings.id)
    if movement == "crack" and not settings.crack_spacing_mm:
        yield coded("model_note.no_crack_spacing", gauge=settings.id)
    if settings.factor is None:
        yield coded(f"model_note.uncalibrated_{movement}", gauge=settings.id)
    if spacing_mm := settings.crack_spacing_mm:
        try:
            beam = build_cracked_beam(section.history.settings, section.member)
            least_mm, most_mm = beam.crack_spacing_mm(CLOSEST), beam.crack_spacing_mm(WIDEST)
        except OutOfRangeError:
            return
        if not least_mm <= spacing_mm <= most_mm:
            yield coded(
                "model_note.unusual_crack_spacing",
                gauge=settings.id,
                spacing_mm=spacing_mm,
                least_mm=least_mm,
                most_mm=most_mm,
            )


def _runs_backwards(gauge: GaugeRecord) -> bool:
    """Tell whether the gauge swings mostly against the way of the permanent load."""
    low, high = gauge.extremes()
    along, against = (-low, high) if gauge.settings.inverted else (high, -low)
    return against > max(2 * along, _CLEAR_SWING)
