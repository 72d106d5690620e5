"""The commands `watch` and `replay`, which go on until they are stopped."""

import signal
import threading
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option
from typer.models import OptionInfo

from spanwatch.api import live
from spanwatch.cli import logs, source_options
from spanwatch.cli.options import Api, Bucket, Org, Republish, Store, Url, influx_from_flags
from spanwatch.cli.terminal import err, out, plain, progress_bars
from spanwatch.connectors.sinks import recipients
from spanwatch.connectors.sources.broker import PASSWORD_VARIABLE, Broker
from spanwatch.connectors.sources.kafka_settings import VARIABLE_PREFIX, Kafka


class _Period(Enum):
    MONTHLY = "monthly"
    YEARLY = "yearly"


def _broker_option(panel: str, text: str, variable: str | None, metavar: str) -> OptionInfo:
    """Return an option in the help panel "MQTT" or "Kafka", which also begins its variable."""
    envvar = variable and f"SPANWATCH_{panel.upper()}_{variable}"
    return Option(help=text, envvar=envvar, metavar=metavar, rich_help_panel=panel)  # type: ignore[no-any-return]


_mqtt_option = partial(_broker_option, "MQTT")
_kafka_option = partial(_broker_option, "Kafka")
_URL_HELP = f"A broker like mqtts://user@host, with the password in {PASSWORD_VARIABLE}."
_SERVERS_HELP = (
    f"Brokers like host:9092,other:9092. {VARIABLE_PREFIX}SECURITY_PROTOCOL turns on TLS and SASL."
)
MqttPrefix = Annotated[str, _mqtt_option("What the topics begin with.", "PREFIX", "TOPIC")]
CaFile = Annotated[str | None, _mqtt_option("Certificates to trust.", "CA_FILE", "PEM")]
CertFile = Annotated[str | None, _mqtt_option("Our certificate and key.", "CERT_FILE", "PEM")]
KafkaPrefix = Annotated[str, _kafka_option("What the topics begin with.", "PREFIX", "TOPIC")]
KafkaGroup = Annotated[
    str | None, _kafka_option("What the bridges' consumer groups begin with.", "GROUP", "NAME")
]


def _stop_on_signals() -> threading.Event:
    """Return an event that SIGINT or SIGTERM sets. A second signal ends the process at once."""
    stop = threading.Event()

    def ask(*_: object) -> None:
        stop.set()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, ask)
    return stop


def watch(
    bridge_files: Annotated[
        list[Path], Argument(help="Bridge files, or folders of them.", readable=False)
    ],
    folder: Annotated[
        list[Path] | None,
        Option(help="Where files arrive. In a fleet, each bridge has DIR/<id>.", metavar="DIR"),
    ] = None,
    store: Store = None,
    port: Annotated[
        int | None,
        Option(help="For /health and /metrics on loopback.", show_default="9269, or else any"),
    ] = None,
    pace: Annotated[
        float, Option(help="The least time between two commits of a bridge.", metavar="SECONDS")
    ] = 0.5,
    report: Annotated[
        list[_Period] | None, Option(help="Write the fleet's report when a period has ended.")
    ] = None,
    report_folder: Annotated[
        Path | None, Option(help="For the reports.", metavar="DIR", show_default="STORE/reports")
    ] = None,
    backup_folder: Annotated[
        Path | None, Option(help="Keep verified backups of the store here.", metavar="DIR")
    ] = None,
    backup_interval: Annotated[
        float | None,
        Option(help="The time between two backups.", metavar="HOURS", show_default="24"),
    ] = None,
    backups_kept: Annotated[
        int | None, Option(help="How many backups stay.", metavar="NUMBER", show_default="7")
    ] = None,
    log_format: Annotated[logs.Format, Option(help="auto is text on a terminal.")] = "auto",
    mqtt: Annotated[str | None, _mqtt_option(_URL_HELP, "URL", "URL")] = None,
    mqtt_prefix: MqttPrefix = "spanwatch",
    mqtt_client_id: Annotated[str | None, _mqtt_option("The session.", "CLIENT_ID", "ID")] = None,
    mqtt_ca_file: CaFile = None,
    mqtt_cert_file: CertFile = None,
    kafka: Annotated[str | None, _kafka_option(_SERVERS_HELP, "SERVERS", "SERVERS")] = None,
    kafka_prefix: KafkaPrefix = "spanwatch",
    kafka_group: KafkaGroup = None,
    source_url: source_options.Url = None,
    source_bucket: source_options.Bucket = None,
    source_measurement: source_options.Measurement = None,
    source_tag: source_options.Tag = None,
    source_field: source_options.Field = None,
    source_where: source_options.Where = None,
    source_since: source_options.Since = None,
    influx_url: Url = None,
    influx_bucket: Bucket = "spanwatch",
    influx_org: Org = "",
    influx_api: Api = "auto",
    republish: Republish = False,
) -> None:
    """Take in files, MQTT messages and Kafka records as they arrive, until stopped."""
    source = source_options.source_from_flags(
        source_url,
        source_bucket,
        source_measurement,
        tag=source_tag,
        field=source_field,
        where=source_where,
        since=source_since,
        until=None,
    )
    if not (folder or mqtt or kafka or source):
        raise typer.BadParameter("give --folder, --mqtt, --kafka or --source-url, or several")
    if backup_folder is None and (backup_interval is not None or backups_kept is not None):
        raise typer.BadParameter("--backup-interval and --backups-kept need --backup-folder")
    stop = _stop_on_signals()
    logs.start_log(log_format)
    broker = None
    if mqtt:
        broker = Broker(mqtt, mqtt_prefix, mqtt_client_id, mqtt_ca_file, mqtt_cert_file)
    live.watch(
        bridge_files,
        folders=folder or [],
        broker=broker,
        kafka=Kafka(kafka, kafka_prefix, kafka_group) if kafka else None,
        source=source,
        store=store,
        influx=influx_from_flags(influx_url, influx_bucket, influx_org, influx_api, republish),
        notify=recipients.from_environment(),
        port=port,
        pace_s=pace,
        reports=[period.value for period in report or []],
        report_folder=report_folder,
        stop=stop,
        backup_folder=backup_folder,
        backup_interval_h=24.0 if backup_interval is None else backup_interval,
        backups_kept=7 if backups_kept is None else backups_kept,
    )


def replay(
    bridge_file: Annotated[Path, Argument(help="The bridge, in TOML.", readable=False)],
    files: Annotated[
        list[Path] | None,
        Argument(help="Recordings. With none, traffic is simulated.", readable=False),
    ] = None,
    folder: Annotated[Path | None, Option(help="Write growing files here.", metavar="DIR")] = None,
    speed: Annotated[float, Option(help="Times real time. 0 is as fast as it goes.")] = 1.0,
    hours: Annotated[
        float | None, Option(help="How much to play.", show_default="all, or 24 if simulated")
    ] = None,
    block: Annotated[
        float | None,
        Option(help="Seconds of data in one write.", metavar="SECONDS", show_default="by speed"),
    ] = None,
    seed: Annotated[int, Option(help="Of the simulated traffic.", min=0)] = 269,
    # No broker is taken from the environment, so simulated data never reaches one by chance.
    mqtt: Annotated[str | None, _mqtt_option(_URL_HELP, None, "URL")] = None,
    mqtt_prefix: MqttPrefix = "spanwatch",
    mqtt_ca_file: CaFile = None,
    mqtt_cert_file: CertFile = None,
    kafka: Annotated[str | None, _kafka_option(_SERVERS_HELP, None, "SERVERS")] = None,
    kafka_prefix: KafkaPrefix = "spanwatch",
) -> None:
    """Play recorded or simulated traffic into a folder or a broker."""
    targets: list[Path | Broker | Kafka] = []
    if folder is not None:
        targets.append(folder)
    if mqtt is not None:
        targets.append(Broker(mqtt, mqtt_prefix, ca_file=mqtt_ca_file, cert_file=mqtt_cert_file))
    if kafka is not None:
        targets.append(Kafka(kafka, kafka_prefix))
    if len(targets) != 1:
        raise typer.BadParameter("give one of --folder, --mqtt and --kafka")
    if not files:
        err.print("The traffic is simulated. Keep it away from the store of a real bridge.")
    with progress_bars() as progress:
        played = live.replay(
            bridge_file,
            files or [],
            to=targets[0],
            speed=speed,
            hours=hours,
            block_s=block,
            seed=seed,
            stop=_stop_on_signals(),
            progress=progress,
        )
    out.print(plain(f"Played {played.samples:,} samples and {played.vehicles:,} vehicles."))
