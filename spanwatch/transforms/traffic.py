"""From weighed vehicles to the element that `ComputeDamage` and `WriteToLedger` take."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from spanwatch.errors import InputError
from spanwatch.ingest.batches import CycleCounts, InputBatch, count_batch
from spanwatch.ingest.elements import VehicleInput, WeighedVehicle, check_vehicle, short_repr
from spanwatch.ingest.faults import DeadLetter, faults_in
from spanwatch.transforms.bridges import Bridges
from spanwatch.transforms.dead_letters import select, split_off_dead_letters
from spanwatch.transforms.files import StrPath
from spanwatch.transforms.job import in_global_window, is_stream


class CountTrafficCycles(beam.PTransform):
    """Checks `WeighedVehicle` elements, and emits them as the traffic of `CycleCounts`.

    The step that takes these drives the vehicles over the influence lines and counts the moment.
    Only that step knows which vehicles are on the bridge together, and when a gauge sees them.
    Vehicles may come in any order and repeat. The output's `dead_letters` has the wrong ones.

    Args:
        bridge_files: Bridge files, or folders of them.

    Raises:
        BridgeFileError: A bridge file is wrong.
    """

    def __init__(self, bridge_files: StrPath | Iterable[StrPath]) -> None:
        super().__init__()
        self._bridges = Bridges.load(bridge_files)

    def expand(self, vehicles: beam.PCollection[Any]) -> beam.PCollection[CycleCounts]:
        bridges = self._bridges
        checked = in_global_window(vehicles) | "Check" >> beam.Map(_check, bridges)
        refused = checked | "Refused" >> select(DeadLetter)
        keyed = checked | "Accepted" >> select(tuple).with_output_types(tuple[str, Any])
        if is_stream(vehicles):
            groups = keyed | "Singly" >> beam.MapTuple(lambda name, vehicle: (name, [vehicle]))
        else:
            groups = keyed | "ByBridge" >> beam.GroupByKey()
        counted = groups | "Collect" >> beam.FlatMap(_collect, bridges)
        counts = split_off_dead_letters((counted, refused) | beam.Flatten(), CycleCounts)
        counts.is_bounded = not is_stream(vehicles)
        return counts


def _check(vehicle: object, bridges: Bridges) -> Any:
    if not isinstance(vehicle, WeighedVehicle):
        return DeadLetter(None, f"{short_repr(vehicle)} is no WeighedVehicle", vehicle)
    name = None
    try:
        bridge = bridges.find(vehicle.bridge)
        name = bridge.settings.id
        return name, check_vehicle(vehicle, bridge)
    except (InputError, TypeError, OverflowError) as error:
        return DeadLetter(name, f"the vehicle of {vehicle.time!s:.50}: {error}", vehicle)


def _collect(group: tuple[str, Iterable[Any]], bridges: Bridges) -> Iterator[Any]:
    name, vehicles = group
    source = VehicleInput(sorted(vehicles, key=lambda vehicle: vehicle.time))
    batch = InputBatch(bridge=name, definition=bridges.by_id[name], inputs={0: source})
    counts = CycleCounts(batch, count_batch(batch))
    Metrics.counter("spanwatch", "vehicles_read").inc(len(source.vehicles))
    yield counts
    yield from faults_in(counts)
