"""The elements that pass through the pipeline: a bridge's inputs, and their counted cycles."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.schema.fields import time_zone
from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.elements import (
    GaugeInput,
    VehicleInput,
    count_gauge_input,
    count_vehicle_input,
)
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.messages import Messages, count_messages
from spanwatch.ingest.small_files import count_files
from spanwatch.ingest.spool import Held, Spooled, spooled
from spanwatch.ingest.windows import Window, count_window
from spanwatch.models.rainflow.cycle_count import Segment
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import ReadOptions
from spanwatch.readers.files.s3 import AnyPath

Input = InputRef | Messages | GaugeInput | VehicleInput | Window
KnownSegments = Mapping[str, Sequence[Segment]]
"""By gauge, the time that is counted already. A further sample in it is a repeat."""
PieceKey = tuple[str, int, tuple[int, int] | None]
ReadAhead = dict[PieceKey, Callable[[], "CountedPiece"]]
"""For pieces that are being counted already, a function that waits for the result."""


@dataclass(frozen=True, kw_only=True)
class InputBatch:
    """Files and messages of one bridge, which are committed together. Every source emits these.

    Only `bridge` is public.
    """

    bridge: str
    """The bridge's id."""
    definition: Bridge | None
    """Its bridge file. There is none for the messages of a bridge that the source does not know."""
    inputs: Mapping[int, Input] = field(default_factory=dict)
    """By their place in the batch."""
    known: KnownSegments = field(default_factory=dict)
    """What the source saw in the ledger. It saves work, and the sink checks it again."""
    read_options: ReadOptions | None = None
    """By default, those of the bridge file."""
    spool: AnyPath | None = None
    """A folder in which vehicles wait for the commit. With none, they stay in memory."""
    recount: Sequence[str] = ()
    """The gauges whose stored data is given up for that of this batch."""
    replaces_vehicles: bool = False
    """Whether its vehicles take the place of the stored ones of their time."""
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    """The pieces of a batch that was split have the same."""

    @property
    def replaces_stored_data(self) -> bool:
        """Whether stored vehicles or a gauge's stored data are deleted to make room for it."""
        return self.replaces_vehicles or bool(self.recount)

    @property
    def piece_key(self) -> PieceKey:
        """What tells a piece from the other pieces of its batch: its first input and its shard."""
        number = min(self.inputs, default=0)
        first = self.inputs.get(number)
        return self.id, number, first.shard if isinstance(first, InputRef) else None

    def count_context(self) -> CountContext:
        """Return what the counting of its inputs needs to know."""
        assert self.definition
        settings = self.definition.settings
        options = self.read_options or ReadOptions(time_zone(settings.timezone), settings.input)
        return CountContext(settings, self.definition.load_models, options, self.known, self.spool)


@dataclass(frozen=True)
class CycleCounts:
    """The rainflow cycles and the vehicles of a batch of inputs. `CountCycles` emits these.

    Only `bridge` is public.
    """

    batch: InputBatch
    counted: Mapping[int, CountedFile] = field(default_factory=dict)
    """By their place in the batch. An input that is missing here is still to be counted."""

    @property
    def bridge(self) -> str:
        """The bridge's id."""
        return self.batch.bridge


@dataclass(frozen=True)
class CountedPiece:
    """The counts of a piece of a batch. They wait in its spool folder, to keep a shuffle small."""

    batch: InputBatch
    counted: Spooled[Mapping[int, CountedFile]] | Held[Mapping[int, CountedFile]]

    def load(self) -> CycleCounts:
        """Return the counts."""
        return CycleCounts(self.batch, self.counted.load())


def count_piece(
    piece: InputBatch, on_read: Callable[[int], None] = lambda size: None
) -> CountedPiece:
    """Count a piece of a batch, and leave the counts in its spool folder if it has one."""
    return CountedPiece(piece, spooled(count_batch(piece, on_read), piece.spool))


def count_batch(
    batch: InputBatch, on_read: Callable[[int], None] = lambda size: None
) -> dict[int, CountedFile]:
    """Read, condition and count each input. `on_read` is told of the bytes as they are read."""
    if not batch.inputs:
        return {}
    context = batch.count_context()
    files = {number: file for number, file in batch.inputs.items() if isinstance(file, InputRef)}
    counted = count_files(files, context, on_read)
    for number, source in batch.inputs.items():
        if isinstance(source, Messages):
            counted[number] = count_messages(source, context)
        elif isinstance(source, GaugeInput):
            counted[number] = count_gauge_input(source, context)
        elif isinstance(source, VehicleInput):
            counted[number] = count_vehicle_input(source, context)
        elif isinstance(source, Window):
            counted[number] = count_window(source, context)
    return counted
