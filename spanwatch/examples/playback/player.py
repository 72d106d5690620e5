"""Hands each piece to a sink when its time has come."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing

from spanwatch.examples.playback.pieces import Piece, StrainPiece
from spanwatch.examples.playback.sinks import Sink
from spanwatch.models.time import SECOND
from spanwatch.progress import Progress
from spanwatch.results.status import Played

_LONGEST_PAUSE_S = 60  # a longer gap in a recording is skipped


def play(
    pieces: Iterable[Piece],
    sink: Sink,
    speed: float,
    hours: float | None,
    stop: threading.Event,
    progress: Progress | None,
    simulated: bool = False,
) -> Played:
    """Play pieces at `speed` times real time, or with 0 as fast as it goes, and close the sink.

    A simulated piece carries a time of today, and is never played before it.
    """
    samples = vehicles = first_ns = 0
    began = time.monotonic()
    with closing(sink):
        for piece in pieces:
            first_ns = first_ns or int(piece.times_ns[0])
            if hours and piece.times_ns[0] - first_ns >= hours * 3600 * SECOND:
                break
            from_s, until_s = ((piece.times_ns[[0, -1]] - first_ns) / SECOND).tolist()
            if speed and (ahead_s := began + from_s / speed - time.monotonic()) > _LONGEST_PAUSE_S:
                began -= ahead_s
            wait_s = began + until_s / speed - time.monotonic() if speed else 0
            early_s = (int(piece.times_ns[-1]) - time.time_ns()) / SECOND if simulated else 0
            if stop.wait(max(0, wait_s, early_s)):
                break
            if isinstance(piece, StrainPiece):
                sink.strain(piece)
                samples += len(piece.times_ns) * len(piece.channels)
            else:
                sink.vehicles(piece)
                vehicles += len(piece)
            if progress and hours:
                progress("Playing", round(until_s), round(hours * 3600))
    return Played(samples=samples, vehicles=vehicles)
