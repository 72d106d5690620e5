"""A real one-node Kafka broker on loopback. Maven puts its jars into `.tools` on first use."""

import json
import os
import re
import shutil
import subprocess
import uuid
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from spanwatch import Kafka
from tests.support import servers
from tests.support.needs import unavailable

VERSION = "4.1.1"
USER, PASSWORD = "logger", "open-sesame"
"""The login that the listener of `Listeners.with_login` takes, by PLAIN or by SCRAM-SHA-512."""

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>spanwatch</groupId><artifactId>broker</artifactId><version>0</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>"""
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
# These processes are short-lived, so the optimising compiler would cost more than it saves.
_QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"]


def jars():
    """Return the folder of the broker's jars, and fetch them if they are not there."""
    version = shutil.which("java") and re.search(
        r'version "(\d+)', servers.says("java", "-version")
    )
    if not version or int(version[1]) < 17:
        unavailable("Kafka needs Java 17 or later, which is not on PATH")

    def fetch(folder):
        if not shutil.which("mvn"):
            unavailable("there is no Maven on PATH to fetch Kafka")
        (folder / "pom.xml").write_text(_POM)
        command = ["mvn", "--batch-mode", "--quiet", _COPY_JARS, "-DoutputDirectory=."]
        return command, {"MAVEN_OPTS": " ".join([*_QUICK_JVM, os.environ.get("MAVEN_OPTS", "")])}

    return servers.built_once(f"kafka-{VERSION}", fetch)


@dataclass(frozen=True)
class Listeners:
    """Three ways into one broker, each as `host:port`."""

    plain: str
    with_login: str
    """TLS, and SASL with `USER` and `PASSWORD`."""
    with_certificate: str
    """TLS, and the client must show `pem`."""
    pem: Path
    """The broker's key and its self-signed certificate."""


@contextmanager
def broker(folder, port=None):
    """Run a broker, give its `host:port`, and kill it.

    It can be started again on the same folder and port, and then has its records and offsets.
    A topic that a producer makes has three partitions.
    """
    with _running(folder, {"PLAINTEXT": port or servers.free_port()}) as addresses:
        yield addresses["PLAINTEXT"]


@contextmanager
def secured_broker(folder):
    """Run a broker that also has two listeners with TLS, and give its `Listeners`."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1 -keyout - -out -"
    pem = folder / "broker.pem"
    pem.write_bytes(subprocess.run(command.split(), check=True, capture_output=True).stdout)
    modules = "org.apache.kafka.common.security"
    settings = f"""
        ssl.keystore.type=PEM
        ssl.keystore.location={pem}
        ssl.truststore.type=PEM
        ssl.truststore.location={pem}
        listener.name.ssl.ssl.client.auth=required
        sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
        listener.name.sasl_ssl.plain.sasl.jaas.config=\
            {modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";
        listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
            {modules}.scram.ScramLoginModule required;
    """
    ports = {protocol: servers.free_port() for protocol in ("PLAINTEXT", "SASL_SSL", "SSL")}
    with _running(folder, ports, settings) as addresses:
        yield Listeners(addresses["PLAINTEXT"], addresses["SASL_SSL"], addresses["SSL"], pem)


@contextmanager
def _running(folder, ports, settings=""):
    addresses = {protocol: f"127.0.0.1:{port}" for protocol, port in ports.items()}
    listeners = ",".join(f"{protocol}://{address}" for protocol, address in addresses.items())
    controller = f"127.0.0.1:{servers.free_port()}"
    config = folder / "kafka.properties"
    config.write_text(f"""
        process.roles=broker,controller
        node.id=1
        controller.quorum.voters=1@{controller}
        controller.listener.names=CONTROLLER
        listeners={listeners},CONTROLLER://{controller}
        advertised.listeners={listeners}
        listener.security.protocol.map=CONTROLLER:PLAINTEXT,{",".join(f"{p}:{p}" for p in ports)}
        log.dirs={folder}/data
        num.partitions=3
        offsets.topic.num.partitions=1
        offsets.topic.replication.factor=1
        transaction.state.log.num.partitions=1
        transaction.state.log.replication.factor=1
        transaction.state.log.min.isr=1
        group.initial.rebalance.delay.ms=0
        log.cleaner.dedupe.buffer.size=2000000
        # After a kill, the new process must wait for the old one's session to end.
        broker.session.timeout.ms=5000
        broker.heartbeat.interval.ms=500
        {settings}
    """)
    java = ["java", *_QUICK_JVM, "-Xmx512m", "-cp", f"{jars()}/*"]
    java += ["-Djava.net.preferIPv4Stack=true", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
    if not (folder / "data").exists():
        command = [*java, "kafka.tools.StorageTool", "format", "--config", config]
        command += ["--cluster-id", "c3BhbndhdGNoLXRlc3RzAA"]
        command += ["--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def probe():
        servers.listening(ports["PLAINTEXT"])()
        try:
            found = admin(addresses["PLAINTEXT"]).list_topics(timeout=2).brokers
        except KafkaException as error:
            raise OSError(error) from None
        if not found:
            raise OSError("the broker has not joined its cluster yet")

    with servers.serving([*java, "kafka.Kafka", config], folder, probe, name="kafka"):
        yield addresses


def admin(address):
    """Return a client that makes topics and reads offsets. Keep it until its answers are in."""
    return AdminClient({"bootstrap.servers": address, "log_level": 0})


class Topics:
    """A strain topic and a vehicle topic of a test's own, and a logger that sends to them."""

    def __init__(self, address, partitions=1):
        self.settings = Kafka(address, prefix=uuid.uuid4().hex, group=uuid.uuid4().hex)
        self.admin, self._partitions = admin(address), partitions
        self._producer = Producer(
            {"bootstrap.servers": address, "log_level": 0, "enable.idempotence": True}
            | {"reconnect.backoff.max.ms": 500}
        )

    def make(self, *kinds, **config):
        names = [self.settings.topic(kind) for kind in kinds or ("strain", "vehicles")]
        topics = [NewTopic(name, self._partitions, config=config) for name in names]
        for answer in self.admin.create_topics(topics).values():
            answer.result()
        return self

    def send(self, bridge, kind, payload, **options):
        content = payload if isinstance(payload, bytes | None) else json.dumps(payload)
        self._producer.produce(self.settings.topic(kind), content, bridge, **options)

    def flush(self):
        assert self._producer.flush(120) == 0

    def delete_strain_before(self, offset):
        request = [TopicPartition(self.settings.topic("strain"), 0, offset)]
        for answer in self.admin.delete_records(request).values():
            answer.result()

    def committed(self, bridge):
        """Return the sum of a bridge's committed offsets in the strain topic."""
        topic, group = self.settings.topic("strain"), f"{self.settings.group}.{bridge}"
        request = [TopicPartition(topic, number) for number in range(self._partitions)]
        settings = {"bootstrap.servers": self.settings.servers, "group.id": group, "log_level": 0}
        with closing(Consumer(settings)) as consumer:
            return sum(max(0, entry.offset) for entry in consumer.committed(request, timeout=60))
