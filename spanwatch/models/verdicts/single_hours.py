"""Single hours whose largest swing disagrees with other sources, or has the wrong direction."""

import numpy as np

from spanwatch.models.arrays import Flags
from spanwatch.models.coded_text import CodedText, coded
from spanwatch.models.verdicts import responses
from spanwatch.models.verdicts.evidence import GaugeHours, Neighbours

_STANDS_OUT = 1.5  # times the largest range of a typical hour
_SHOWN_SHARE = 0.7


def misses_a_heavy_load(gauge: GaugeHours) -> Flags:
    """Flag the hours in which WIM saw a rare load, and the gauge showed much less than it."""
    expected = gauge.usual_share_of_wim * gauge.responses[responses.EXPECTED_LARGEST]
    is_rare = (expected > gauge.usual_largest) & (gauge.typical_largest > 0)
    return np.asarray(is_rare & (gauge.largest < _SHOWN_SHARE * expected))


def unexplained_swings(
    name: str, gauge: GaugeHours, neighbours: Neighbours
) -> dict[int, CodedText]:
    """Return the hours whose largest range no vehicle seems to have caused, with what it did."""
    rows = gauge.responses
    largest = gauge.responses[responses.LARGEST] - gauge.histograms.bin_width  # the least it was
    stands_out = (gauge.typical_largest > 0) & (largest > _STANDS_OUT * gauge.typical_largest)
    if not stands_out.any():
        return {}
    usual_lean = np.median(rows[responses.LEAN, gauge.shows_vehicle])
    swings_back = (abs(usual_lean) >= 0.6) & (rows[responses.LEAN] * np.sign(usual_lean) < 0.4)
    swings_back &= ~gauge.histograms.is_binned
    # A vehicle at the turn of the hour may have been weighed in the next.
    expected = np.pad(rows[responses.EXPECTED_LARGEST], 1)
    expected = np.fmax(np.fmax(expected[:-2], expected[2:]), expected[1:-1])
    not_weighed = (gauge.weighed_share >= 0.99) & (largest > 2 * expected)
    is_alone = largest > _STANDS_OUT * neighbours.largest_by_typical * gauge.typical_largest
    is_alone &= ~gauge.histograms.is_spread
    reasons = {
        coded("swing.beyond_others", gauge=name): is_alone,
        coded("swing.both_ways", gauge=name): swings_back,
        coded("swing.beyond_wim", gauge=name): not_weighed,
    }
    return {
        hour: what
        for what, flags in reasons.items()
        for hour in gauge.hours[flags & stands_out].tolist()
    }
