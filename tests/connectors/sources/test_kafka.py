"""Records come through a real Kafka broker, which all these tests share."""

import json
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from confluent_kafka import Consumer, Producer
from confluent_kafka.admin import NewPartitions

import spanwatch
from spanwatch import Kafka, SpanwatchError
from spanwatch.connectors.sources import kafka as kafka_source
from spanwatch.connectors.sources import kafka_cluster, kafka_offsets
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.sources.subscribers import new_subscriber
from spanwatch.connectors.telemetry import Telemetry
from tests.support import servers
from tests.support.kafka import PASSWORD, USER, Topics
from tests.support.live import Watch, WatchInThread, block, eventually, lorry
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles, sia_life
from tests.support.signals import recorded, traffic
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, vehicles_text

pytestmark = pytest.mark.ordeal

SIGNAL = traffic(300, 10).round(1)
BLOCKS = [block(10 * n, 10, S1=SIGNAL[100 * n :][:100]) for n in range(30)]
LORRY = (7200, 1, 72, [150, 100], [3])


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for name in ("_LOOK_UP_S", "_BACKOFF_S", "_GRACE_S"):
        monkeypatch.setattr(kafka_source, name, 0.2)


@pytest.fixture
def topics(kafka):
    return Topics(kafka).make()


class Reader:
    """A subscriber whose ledger is the test."""

    def __init__(self, settings):
        self.queue, self.telemetry = BridgeQueue(0), Telemetry()
        self.subscriber = new_subscriber(settings, "unused", self.queue, self.telemetry)

    def take_waiting(self, bridge):
        """Return the payload and the handle of each delivery that has arrived."""
        waiting = self.queue.take(bridge)
        return [(message.payload, handle) for message in waiting for handle in waiting[message]]

    def take(self, bridge, count):
        """Wait for exactly `count` deliveries."""
        taken = []

        def are_in():
            taken.extend(self.take_waiting(bridge))
            return len(taken) >= count

        eventually(are_in)
        assert len(taken) == count
        return taken

    def store(self, taken):
        """Acknowledge deliveries, and return their payloads."""
        for _, handle in taken:
            handle.done = True
        self.subscriber.acknowledge()
        return [payload for payload, _ in taken]

    def problem(self, key):
        return eventually(lambda: self.telemetry.problems[key])

    def recovers(self):
        eventually(lambda: not self.telemetry.problems)


@contextmanager
def reading(settings, *bridges):
    reader = Reader(settings)
    reader.subscriber.follow(bridges)
    reader.subscriber.start()
    try:
        yield reader
    finally:
        reader.subscriber.stop()
        print(reader.telemetry.health())


def numbered(numbers):
    return [str(number).encode() for number in numbers]


def send_numbered(topics, numbers, *bridges):
    for payload in numbered(numbers):
        for bridge in bridges:
            topics.send(bridge, "strain", payload)
    topics.flush()


# Through `watch` and `replay`.


def test_shuffled_and_repeated_records_count_once(site, kafka):
    topics, name = Topics(kafka, partitions=3).make(), "A1/+ Brücke #2"
    for n in np.random.default_rng(1).permutation(60):
        topics.send(name, "strain", BLOCKS[n % 30], partition=int(n % 3))
    topics.send(name, "vehicles", lorry(*LORRY))
    topics.send(name, "vehicles", [lorry(*LORRY)])
    topics.send("another", "vehicles", lorry(0, *LORRY[1:]))
    topics.flush()
    bridge = edited(WIM_BRIDGE + GAUGE, '"strip"', f'"{name}"')
    with WatchInThread(site, bridge, kafka=topics.settings) as watch:
        watch.reaches(close_to(damage_of_strain(SIGNAL) + damage_of_vehicles([LORRY]), 0.005))
        watch.counts(len(SIGNAL))
        assert watch.status().vehicles == 1
        eventually(lambda: topics.committed(name) == 60)
        watch.ready()


def test_the_commands_replay_and_watch(site, kafka):
    settings = Topics(kafka).settings  # whose topics the producer makes
    bridge = site.file(WIM_BRIDGE + GAUGE, "bridge.toml")
    files = site.file(recorded(10, S1=SIGNAL)), site.file(vehicles_text([LORRY]))
    flags = "--kafka", kafka, "--kafka-prefix", settings.prefix
    with Watch(site.folder, bridge, *flags) as watch:
        eventually(lambda: f"has no topic {settings.prefix}.strain" in watch.problems()["kafka"])
        done = site.command("replay", bridge, *files, *flags, "--speed", 0, "--block", 7)
        assert "3,000 samples and 1 vehicles" in done.stdout, done.stderr
        watch.reaches(close_to(damage_of_strain(SIGNAL) + damage_of_vehicles([LORRY]), 0.005))
        assert watch.ready().stop() == 0


def test_what_cannot_be_read_is_kept_and_a_record_with_no_key_is_a_problem(site, topics):
    topics.send("strip", "strain", b"\xff{")
    topics.send("strip", "strain", None)
    topics.send(None, "strain", block(600, 1, S1=[0, 800, 0]))
    topics.send("strip", "strain", block(0, 1, S1=[0, 400, 0]))
    topics.flush()
    with WatchInThread(site, STRAIN_BRIDGE, kafka=topics.settings) as watch:
        watch.reaches(close_to(1 / sia_life(82)))
        assert "offset 2 in partition 0" in watch.problems()["kafka keys"]
        assert "input" in watch.rules()
    reasons = site.table("unread").reason
    assert len(reasons) == 2
    assert reasons.str.match(f"{topics.settings.prefix}.strain: .*JSON").all()
    assert reasons.str.contains(r"\(partition \d+, offset \d+\)$").all()


def test_records_that_were_deleted_unread_open_an_alert(site, topics):
    with WatchInThread(site, STRAIN_BRIDGE, kafka=topics.settings) as watch:
        watch.ready()
    for second in (0, 600, 1200):
        topics.send("strip", "strain", block(second, 1, S1=[0, 400, 0]))
    topics.flush()
    topics.delete_strain_before(2)
    with WatchInThread(site, STRAIN_BRIDGE, kafka=topics.settings) as watch:
        watch.reaches(close_to(1 / sia_life(82)))
        (alert,) = (alert for alert in watch.status().alerts if alert.rule == "input")
        assert "deleted the offsets 0 to 1 before they were read" in alert.message
    assert topics.committed("strip") == 3


def test_a_record_that_is_too_large_stops_replay(site, kafka):
    topics = Topics(kafka).make(**{"max.message.bytes": "1000"})
    bridge = site.file(STRAIN_BRIDGE, "bridge.toml")
    with pytest.raises(SpanwatchError, match=r"has not taken a record: .* shorter blocks"):
        spanwatch.replay(bridge, to=topics.settings, speed=0, hours=0.01)


# The offsets.


def test_an_offset_does_not_pass_a_record_that_is_not_stored(topics):
    send_numbered(topics, range(5), "a")
    with reading(topics.settings, "a") as reader:
        taken = reader.take("a", 5)
        assert topics.committed("a") == 0
        reader.store(taken[:2] + taken[3:])
        eventually(lambda: topics.committed("a") == 2)
    with reading(topics.settings, "a") as reader:
        assert reader.store(reader.take("a", 3)) == numbered([2, 3, 4])
    assert topics.committed("a") == 5


def test_a_stuck_bridge_neither_blocks_the_others_nor_loses_its_records(topics, monkeypatch):
    monkeypatch.setattr(kafka_offsets, "_WINDOW_RECORDS", 10)
    monkeypatch.setattr(kafka_offsets, "_STUCK_S", 0.3)
    send_numbered(topics, range(40), "stuck", "sound")
    with reading(topics.settings, "stuck", "sound") as reader:
        stored = {"stuck": [], "sound": []}

        def has_stored_all(bridge):
            stored[bridge] += reader.store(reader.take_waiting(bridge))
            return stored[bridge] == numbered(range(40))

        eventually(lambda: has_stored_all("sound"))
        eventually(lambda: topics.committed("sound") == 80)
        assert topics.committed("stuck") == 0
        assert reader.queue.waiting <= 10
        assert "wait in Kafka" in reader.problem("kafka records of stuck")
        eventually(lambda: has_stored_all("stuck"))
        reader.recovers()
        assert reader.queue.waiting == 0
    assert topics.committed("stuck") >= 79


def test_a_bridge_that_joins_or_returns_gets_what_it_has_missed(topics):
    send_numbered(topics, [0, 1], "a", "b")
    with reading(topics.settings, "a") as reader:
        reader.store(reader.take("a", 2))
        eventually(lambda: topics.committed("a") >= 3)
        reader.subscriber.follow(["b"])
        assert reader.store(reader.take("b", 2)) == numbered([0, 1])
        send_numbered(topics, [2], "a", "b")
        assert reader.store(reader.take("b", 1)) == numbered([2])
        reader.subscriber.follow(["a", "b"])
        assert reader.store(reader.take("a", 1)) == numbered([2])
        send_numbered(topics, [3], "b")
        assert reader.store(reader.take("b", 1)) == numbered([3])


def test_a_refused_commit_is_a_problem_and_reading_goes_on(topics, kafka):
    group = f"{topics.settings.group}.a"
    with closing(Consumer({"bootstrap.servers": kafka, "group.id": group})) as member:
        member.subscribe([topics.settings.topic("vehicles")])
        eventually(lambda: member.poll(0.05) or member.assignment())
        with reading(topics.settings, "a", "b") as reader:
            assert f"committing the offsets of {group}" in reader.problem("kafka offsets")
            send_numbered(topics, [0], "a", "b")
            reader.store(reader.take("a", 1) + reader.take("b", 1))
            eventually(lambda: topics.committed("b") == 2)
            member.unsubscribe()
            eventually(lambda: member.poll(0.05) or not member.assignment())
            reader.recovers()
            assert topics.committed("a") == 2


# The topics.


def test_a_new_partition_is_read_from_its_start(topics):
    with reading(topics.settings, "a") as reader:
        send_numbered(topics, [0], "a")
        reader.store(reader.take("a", 1))
        topic = topics.settings.topic("strain")
        topics.admin.create_partitions([NewPartitions(topic, 2)])[topic].result()
        eventually(lambda: len(topics.admin.list_topics(topic).topics[topic].partitions) == 2)
        producer = Producer({"bootstrap.servers": topics.settings.servers})
        producer.produce(topic, b"1", "a", partition=1)
        producer.flush()
        assert reader.store(reader.take("a", 1)) == numbered([1])


def test_a_topic_that_is_made_anew_is_read_from_its_start_with_a_notice(topics):
    with reading(topics.settings, "a") as reader:
        send_numbered(topics, [0, 1], "a")
        reader.store(reader.take("a", 2))
        topic = topics.settings.topic("strain")
        topics.admin.delete_topics([topic])[topic].result()
        topics.make("strain")
        producer = Producer({"bootstrap.servers": topics.settings.servers})
        for payload in numbered([7, 8, 9]):
            producer.produce(topic, payload, "a")
        producer.flush()
        seen = set()

        def has_all():
            seen.update(reader.store(reader.take_waiting("a")))
            return seen > set(numbered([7, 8, 9]))

        eventually(has_all)
        (notice,) = seen - set(numbered([7, 8, 9]))
        assert b"made it anew" in notice
        eventually(lambda: topics.committed("a") == 3)


def test_a_damaged_record_halts_its_partition_until_it_is_deleted(topics, kafka_listeners):
    for payload in (b"first", b"second", b"third"):
        topics.send("a", "strain", payload)
        topics.flush()
    topic = topics.settings.topic("strain")
    (log,) = kafka_listeners.pem.parent.glob(f"data/{topic}-0/*.log")
    with log.open("r+b") as file:
        file.seek(file.read().index(b"second"))
        file.write(b"S")
    with reading(topics.settings, "a") as reader:
        assert "CRC" in reader.problem("kafka")
        assert reader.store(reader.take("a", 1)) == [b"first"]
        eventually(lambda: topics.committed("a") == 1)
        topics.delete_strain_before(2)
        notice, last = reader.store(reader.take("a", 2))
        assert (b"offsets 1 to 1" in notice, last) == (True, b"third")
        reader.recovers()


def test_an_aborted_transaction_does_not_count(topics, kafka):
    producer = Producer({"bootstrap.servers": kafka, "transactional.id": topics.settings.group})
    producer.init_transactions()
    for payload, end in ((b"0", producer.abort_transaction), (b"1", producer.commit_transaction)):
        producer.begin_transaction()
        producer.produce(topics.settings.topic("strain"), payload, "a")
        producer.flush()
        end()
    with reading(topics.settings, "a") as reader:
        assert reader.store(reader.take("a", 1)) == [b"1"]


def test_a_compacted_topic_is_a_problem(kafka):
    topics = Topics(kafka).make("strain", **{"cleanup.policy": "compact"})
    with reading(topics.settings, "a") as reader:
        assert "cleanup.policy" in reader.problem("kafka topics")


# The connection.


def set_variables(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"SPANWATCH_KAFKA_{name.upper()}", str(value))


def login(listeners, mechanism="PLAIN"):
    tls = {"security_protocol": "SASL_SSL", "ssl_ca_location": listeners.pem}
    return tls | {"sasl_mechanism": mechanism, "sasl_username": USER, "sasl_password": PASSWORD}


@pytest.mark.parametrize("way", ["PLAIN", "SCRAM-SHA-512", "certificate"])
def test_tls_with_a_password_or_a_certificate(site, topics, kafka_listeners, monkeypatch, way):
    if way == "certificate":
        settings = replace(topics.settings, servers=kafka_listeners.with_certificate)
        files = ("ssl_ca_location", "ssl_certificate_location", "ssl_key_location")
        variables = {"security_protocol": "SSL"} | dict.fromkeys(files, kafka_listeners.pem)
    else:
        settings = replace(topics.settings, servers=kafka_listeners.with_login)
        variables = login(kafka_listeners, way)
    set_variables(monkeypatch, **variables)
    spanwatch.replay(site.file(STRAIN_BRIDGE, "bridge.toml"), to=settings, speed=0, hours=0.01)
    with reading(settings, "strip") as reader:
        (payload,) = reader.store(reader.take("strip", 1))
    assert len(json.loads(payload)["channels"]["S1"]) == 3600
    assert topics.committed("strip") == 1


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"sasl_password": "not-the-password"}, "Invalid username or password"),
        ({"ssl_ca_location": ""}, "certificate verify failed"),
    ],
)
def test_a_refused_connection_is_a_problem(kafka_listeners, monkeypatch, caplog, wrong, cause):
    monkeypatch.setattr(kafka_cluster, "_TIMEOUT_S", 1)
    variables = login(kafka_listeners) | wrong
    set_variables(monkeypatch, **variables)
    with reading(Kafka(kafka_listeners.with_login), "a") as reader:
        eventually(lambda: cause in reader.problem("kafka"))
    assert cause in caplog.text
    assert variables["sasl_password"] not in caplog.text


def test_replay_to_a_broker_that_is_not_there(site, monkeypatch):
    monkeypatch.setattr(kafka_cluster, "_TIMEOUT_S", 1)
    settings = Kafka(f"127.0.0.1:{servers.free_port()}")
    with pytest.raises(SpanwatchError, match=r"no connection: .*refused"):
        spanwatch.replay(site.file(STRAIN_BRIDGE, "bridge.toml"), to=settings)


@pytest.mark.parametrize(
    ("variables", "fault"),
    [
        ({"sasl_password": "secret"}, "SASL_PASSWORD has no effect with the protocol PLAINTEXT"),
        ({"security_protocol": "TLS"}, 'Invalid value "TLS"'),
        ({"security_protocol": "SSL", "ssl_ca_file": "ca.pem"}, "ssl.ca.file"),
        ({"security_protocol": "SSL", "ssl_ca_location": "missing.pem"}, "ssl.ca.location"),
    ],
)
def test_wrong_variables_are_refused_at_the_start(site, kafka, monkeypatch, variables, fault):
    set_variables(monkeypatch, **variables)
    with pytest.raises(SpanwatchError, match=fault):
        WatchInThread(site, STRAIN_BRIDGE, kafka=Kafka(kafka))


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["user:secret@127.0.0.1:9092"], "hold a login"),
        (["127.0.0.1"], "like host:9092"),
        (["kafka://127.0.0.1:9092"], "like host:9092"),
        (["127.0.0.1:9092", "a/b"], "cannot begin a Kafka topic"),
        (["127.0.0.1:9092", "spanwatch", ""], "cannot name a Kafka group"),
    ],
)
def test_wrong_settings_are_refused(arguments, fault):
    with pytest.raises(SpanwatchError, match=fault) as refusal:
        Kafka(*arguments)
    assert "secret" not in str(refusal.value)


def test_without_the_extra_the_error_says_what_to_install(site, kafka, monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    with pytest.raises(SpanwatchError, match=r"needs the extra spanwatch\[kafka\]"):
        WatchInThread(site, STRAIN_BRIDGE, kafka=Kafka(kafka))
    with pytest.raises(SpanwatchError, match=r"needs the extra spanwatch\[kafka\]"):
        spanwatch.replay(site.folder / "bridge.toml", to=Kafka(kafka))
