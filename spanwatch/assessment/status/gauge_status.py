"""The status of a section's gauges: their coverage, and how far each is believed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwatch.assessment.damage.sections import SectionRecord
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.serviceability.beam import CLOSEST, WIDEST
from spanwatch.models.time import HOUR, to_datetime
from spanwatch.models.verdicts.stretches import listed
from spanwatch.results.status import GaugeStatus, GaugeVerdict
from spanwatch.results.wording import word
from spanwatch.verification.demands import Ends

_LISTED_VERDICTS = 100


def gauge_statuses(section: SectionRecord, until_ns: int) -> Iterator[GaugeStatus]:
    """Yield the status of each gauge and thermometer that has data."""
    for name, gauge in (section.gauges | dict(section.gradients.thermometers)).items():
        counted = replace(gauge, covered=section.counted.get(name, gauge.covered))
        status = replace(counted.status(until_ns), kind=gauge.settings.kind)
        if name in section.gauges:
            status = _with_verdicts(status, section)
        if gauge.settings.traits.follows == "crack opening":
            status = replace(status, stress_range_mpa=_stress_ranges_mpa(section, name))
        yield status


def _with_verdicts(status: GaugeStatus, section: SectionRecord) -> GaugeStatus:
    gauge = section.gauges[status.id]
    verdicts = tuple(
        GaugeVerdict(
            start=to_datetime(start_ns),
            end=to_datetime(end_ns),
            verdict=doubt.verdict,
            reason=word(doubt.reason) if doubt.reason else "",
            coded_reason=doubt.reason,
        )
        for start_ns, end_ns, doubt in listed(
            section.verdicts[status.id][-_LISTED_VERDICTS:], gauge.covered
        )
    )
    if not verdicts:
        return _not_counted(status, coded("reason.no_data"))
    judged = section.judgement.gauges.get(status.id) if section.judgement else None
    status = replace(
        status, verdicts=verdicts, ratio_to_wim=judged.ratio_to_wim if judged else None
    )
    if status.id not in section.history.today.member.responses():
        return _not_counted(status, coded("reason.out_of_use"))
    if gauge.measured.ends[-1] - gauge.covered.ends[-1] > HOUR:
        return _not_counted(status, coded("reason.set_aside"))
    last = verdicts[-1]
    return replace(status, verdict=last.verdict, reason=last.reason, coded_reason=last.coded_reason)


def _not_counted(status: GaugeStatus, reason: CodedText) -> GaugeStatus:
    return replace(status, verdict="not counted", reason=word(reason), coded_reason=reason)


def _stress_ranges_mpa(section: SectionRecord, name: str) -> Ends | None:
    """Return the largest range in a bar that a crack gauge's whole swing stands for.

    The two figures are those at the widest and at the closest spacing of the cracks.
    """
    gauge, member = section.gauges[name], section.history.today.member
    if (response := member.responses().get(name)) is None:
        return None
    strain = max(
        max(layer.factors)
        * float(np.ptp(response.strain(layer.depth_mm, np.array(gauge.extremes()))))
        for layer in member.layers
    )
    size = strain * member.section.steel_modulus_mpa
    return size * (1 if gauge.settings.crack_spacing_mm else CLOSEST / WIDEST), size
