"""The pipeline of `watch`: what arrives goes in, and each batch of a bridge is one commit."""

import logging
import threading
from collections.abc import Sequence

from spanwatch.connectors.endpoint import serving
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sources.live_reader import LiveSettings
from spanwatch.connectors.telemetry import Telemetry, log_event
from spanwatch.pipelines.periodic_jobs import PeriodicJob, running_periodically
from spanwatch.pipelines.runners.local import new_pipeline, run_to_end
from spanwatch.transforms.job import Job, Services
from spanwatch.transforms.ledger import DeliverOutbox, WriteToLedger
from spanwatch.transforms.live import ReadLive
from spanwatch.transforms.rainflow import CountBatches


def watch(
    sources: LiveSettings,
    influx: Influx | None,
    recipients: Sequence[Recipient],
    periodic_jobs: Sequence[PeriodicJob],
    port: int | None,
    stop: threading.Event,
) -> None:
    """Run the live pipeline until `stop` is set, with `/health` and the periodic jobs beside it."""
    assert sources.store
    telemetry = Telemetry()
    # The local runner keeps some memory for each bundle, so the stream is one bundle.
    pipeline = Job(is_one_bundle=True).attach(
        new_pipeline(), Services(telemetry=telemetry, stop=stop)
    )
    _ = (
        pipeline
        | ReadLive(sources)
        | CountBatches()
        | WriteToLedger(sources.store)
        | DeliverOutbox(sources.store, influx, recipients)
    )
    with serving(telemetry, port), running_periodically(periodic_jobs, telemetry):
        run_to_end(pipeline, stop)
    log_event(logging.INFO, "stopped", "all that was acknowledged is stored")
