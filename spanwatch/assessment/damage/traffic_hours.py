"""From vehicles to moment cycles and expected strains, hour by hour."""

from collections.abc import Callable, Mapping, Sequence

from spanwatch.models.arrays import Floats
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.models.section.member import Member
from spanwatch.models.traffic.load_model import TrafficLoadModel, count_hour
from spanwatch.models.verdicts.responses import expected_responses
from spanwatch.store.blocks_codec import Row, as_row
from spanwatch.store.vehicle_log import unpacked
from spanwatch.transforms.step import Step

HourOfTraffic = tuple[int, Sequence[bytes], IntervalSet]
GaugedHour = tuple[int, Sequence[bytes], Mapping[str, IntervalSet], float]
"""With its vehicles, the time that each gauge has measured, and the moment of a gradient."""
OnDone = Callable[[int], None]


class CountTraffic(Step):
    """(section, road, hours with their vehicles and gauged time) → (section, counted hours)."""

    @staticmethod
    def function(
        group: tuple[str, TrafficLoadModel, Sequence[HourOfTraffic]], on_done: OnDone
    ) -> tuple[str, list[tuple[Segment, Row]]]:
        section, load_model, hours = group
        cycle_counts = [
            count_hour(load_model, unpacked(blobs), hour, gauged) for hour, blobs, gauged in hours
        ]
        on_done(len(hours))
        return section, [(x.segments[0], as_row(*x.counts.valid.values())) for x in cycle_counts]


class ExpectResponses(Step):
    """(member, road, hours) → by hour and gauge, the response that the vehicles should cause."""

    @staticmethod
    def function(
        group: tuple[Member, TrafficLoadModel, Sequence[GaugedHour]], on_done: OnDone
    ) -> dict[int, dict[str, Floats]]:
        member, load_model, hours = group
        expected = {
            hour: expected_responses(
                member, load_model, unpacked(blobs), hour, measured, restraint_knm
            )
            for hour, blobs, measured, restraint_knm in hours
        }
        on_done(len(hours))
        return expected
