"""Where a Kafka cluster is, how to log in to it, and how its topics are named."""

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec

from spanwatch.errors import SpanwatchError

VARIABLE_PREFIX = "SPANWATCH_KAFKA_"
_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9a-f:.]+\]):(?P<port>[0-9]{1,5})", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Kafka:
    """A Kafka cluster, like `Kafka("host:9092")`. It needs the extra `spanwatch[kafka]`.

    TLS and SASL are set by the variables `SPANWATCH_KAFKA_SECURITY_PROTOCOL`,
    `SPANWATCH_KAFKA_SSL_…` and `SPANWATCH_KAFKA_SASL_…`, which `docs/kafka.md` lists.
    """

    servers: str
    """One or more brokers to ask first, as `host:port,host:port`."""
    prefix: str = "spanwatch"
    """The topics are `<prefix>.strain` and `<prefix>.vehicles`. A record's key is its bridge."""
    group: str | None = None
    """Each bridge keeps its offsets in the consumer group `<group>.<bridge>`.

    By default it follows from host and store.
    """

    def __post_init__(self) -> None:
        # No message repeats the servers, as a wrong value may hold a password.
        if re.search("[@?=]", self.servers):
            raise SpanwatchError(
                "the Kafka servers hold a login; put it in "
                f"{VARIABLE_PREFIX}SASL_USERNAME and {VARIABLE_PREFIX}SASL_PASSWORD"
            )
        for server in self.servers.split(","):
            match = _SERVER.fullmatch(server.strip())
            if not match or not 0 < int(match["port"]) < 65536:
                raise SpanwatchError("write the Kafka servers like host:9092,other:9092")
        if not re.fullmatch(r"[\w.-]{0,239}[\w-]", self.prefix, re.ASCII):
            raise SpanwatchError(
                f"{self.prefix!r} cannot begin a Kafka topic; write one like spanwatch"
            )
        if self.group is not None and not re.fullmatch(r"[\w.-]+", self.group, re.ASCII):
            raise SpanwatchError(f"{self.group!r} cannot name a Kafka group; write one like north")

    def topic(self, kind: str) -> str:
        """Return the topic for `"strain"` or `"vehicles"`."""
        return f"{self.prefix}.{kind}"


def require_kafka_extra() -> None:
    """Raise `SpanwatchError` unless the Kafka client is installed."""
    if not find_spec("confluent_kafka"):
        raise SpanwatchError(
            "Kafka needs the extra spanwatch[kafka]. "
            "In the project's folder, run: pip install '.[kafka]'"
        )


def connection_properties(kafka: Kafka) -> dict[str, str]:
    """Return the librdkafka properties with which any client reaches the cluster.

    `SPANWATCH_KAFKA_SASL_USERNAME` sets `sasl.username`, and so on for all of `security.*`,
    `ssl.*` and `sasl.*`. Raises `SpanwatchError` for one that the protocol would ignore, as the
    connection would be less safe than its owner believes.
    """
    properties = {
        "bootstrap.servers": kafka.servers.replace(" ", ""),
        "client.id": "spanwatch",
        "reconnect.backoff.max.ms": "2000",
        "socket.keepalive.enable": "true",
        "log_level": "0",  # it would write between our log's lines; errors come by callback
    }
    protocol = os.environ.get(f"{VARIABLE_PREFIX}SECURITY_PROTOCOL") or "PLAINTEXT"
    for variable, value in os.environ.items():
        match = re.fullmatch(f"{VARIABLE_PREFIX}((SECURITY|SSL|SASL)_.+)", variable)
        if not match or not value:
            continue
        name, layer = match.groups()
        if layer != "SECURITY" and layer not in protocol.upper():
            raise SpanwatchError(
                f"{variable} has no effect with the protocol {protocol}. "
                f"Set {VARIABLE_PREFIX}SECURITY_PROTOCOL to one with {layer}, like SASL_SSL"
            )
        properties[name.lower().replace("_", ".")] = value
    return properties
