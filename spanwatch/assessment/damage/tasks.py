"""The heavy steps of an assessment. They touch no ledger, so worker processes can run them."""

from collections.abc import Mapping, Sequence

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fatigue.miner import combined_damage
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.load_model import TrafficLoadModel, count_hour
from spanwatch.models.verdicts.responses import expected_responses
from spanwatch.store.block_tables import StoredLoadings
from spanwatch.store.blocks_codec import Row, as_row
from spanwatch.store.damage_series import pack_hourly_damage
from spanwatch.store.vehicle_log import unpacked

HourOfTraffic = tuple[int, Sequence[bytes], IntervalSet]
GaugedHour = tuple[int, Sequence[bytes], Mapping[str, IntervalSet], float]
"""An hour, its vehicles, the time that each gauge has measured, and the moment of a gradient."""


def count_traffic(
    group: tuple[str, TrafficLoadModel, Sequence[HourOfTraffic]],
) -> tuple[str, list[tuple[Segment, Row]]]:
    """Count the moment cycles of a section's hours. Return the section with the counted hours."""
    section, load_model, hours = group
    cycle_counts = [
        count_hour(load_model, unpacked(blobs), hour, gauged) for hour, blobs, gauged in hours
    ]
    return section, [
        (count.segments[0], as_row(*count.counts.valid.values())) for count in cycle_counts
    ]


def expect_responses(
    group: tuple[Member, TrafficLoadModel, Sequence[GaugedHour]],
) -> dict[int, dict[str, Floats]]:
    """Return the response that the weighed vehicles should cause, by hour and gauge."""
    member, load_model, hours = group
    return {
        hour: expected_responses(member, load_model, unpacked(blobs), hour, measured, restraint_knm)
        for hour, blobs, measured, restraint_knm in hours
    }


def sum_damage(group: StoredLoadings) -> tuple[str, Ints, list[bytes]]:
    """Return the section, the hours and their packed damage, for hours of one period."""
    member = group.period.member
    effect, _ = combined_damage(member, group.hours, group.loadings())
    return member.id, group.hours, pack_hourly_damage(effect.only(group.period.counted_bars))
