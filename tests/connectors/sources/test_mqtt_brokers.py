"""Brokers that limit, refuse, forget, or speak only MQTT 3.1.1."""

import os
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from paho.mqtt.client import MQTTv311

import spanwatch
from spanwatch import Broker
from spanwatch.connectors.sources import mqtt, mqtt_topics
from spanwatch.connectors.sources.bridge_registry import BridgeRegistry
from spanwatch.connectors.sources.queue import BridgeQueue
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.store.ledger import open_memory_ledger
from tests.support import servers
from tests.support.live import WatchInThread, eventually, publisher
from tests.support.mqtt_broker import NOT_AUTHORIZED, limited_broker
from tests.support.site import STRAIN_BRIDGE, edited

pytestmark = pytest.mark.ordeal


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(mqtt, "_FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(mqtt, "_TURN_S", 0.05)


def fleet(names, topics=()):
    settings = SimpleNamespace(input=SimpleNamespace(mqtt_topics=list(topics)))
    return dict.fromkeys(names, SimpleNamespace(settings=settings))


@contextmanager
def subscribed(url, names="a", **options):
    """Give a subscriber with its queue and telemetry, and no pipeline behind it."""
    queue, telemetry = BridgeQueue(0), Telemetry()
    telemetry.problem("start", None)
    subscriber = mqtt.MqttSubscriber(Broker(url, **options), "reader", queue, telemetry)
    subscriber.follow(fleet(names))
    subscriber.start()
    try:
        yield subscriber, queue, telemetry
    finally:
        subscriber.stop()


def test_a_refused_topic_stays_a_problem_until_it_is_granted(monkeypatch):
    monkeypatch.setattr(mqtt_topics, "ASK_AGAIN_S", 0.2)
    with (
        limited_broker(filters={"spanwatch/a/#": NOT_AUTHORIZED}) as broker,
        subscribed(broker.url, "ab") as (subscriber, queue, telemetry),
    ):
        subscriber.follow(fleet("abc"))
        eventually(lambda: broker.granted == {"spanwatch/b/#", "spanwatch/c/#"})
        broker.publish("spanwatch/c/strain", b"{}")
        eventually(lambda: queue.waiting and list(telemetry.health()) == ["topic spanwatch/a/#"])
        assert "Not authorized" in telemetry.health()["topic spanwatch/a/#"]
        broker.filters.clear()
        eventually(lambda: not telemetry.health())
        assert "spanwatch/a/#" in broker.granted


@pytest.mark.parametrize(
    ("answer", "cause"), [("hang up", "hangs up"), ("ignore", "does not answer"), (0, "QoS 1")]
)
def test_one_topic_does_not_hold_up_twenty_others(answer, cause, monkeypatch):
    monkeypatch.setattr(mqtt_topics, "ANSWER_S", 0.5)
    names = [f"b{number}" for number in range(20)]
    with (
        limited_broker(filters={"spanwatch/a/#": answer}) as broker,
        subscribed(broker.url, ["a", *names]) as (_, queue, telemetry),
    ):
        eventually(lambda: list(telemetry.health()) == ["topic spanwatch/a/#"])
        assert cause in telemetry.health()["topic spanwatch/a/#"]
        eventually(lambda: broker.granted == {f"spanwatch/{name}/#" for name in names})
        broker.publish("spanwatch/b19/strain", b"{}")
        eventually(lambda: queue.take("b19"))


def test_a_topic_that_leaves_the_bridge_file_is_given_up():
    with limited_broker() as broker, subscribed(broker.url) as (subscriber, _, _):
        subscriber.follow(fleet("a", ["cs/old/#"]))
        eventually(lambda: "cs/old/#" in broker.granted)
        subscriber.follow(fleet("a", ["cs/new/#"]))
        eventually(lambda: broker.granted == {"spanwatch/a/#", "cs/new/#"})


def test_a_shorter_session_is_warned_of(caplog):
    with limited_broker(session_s=3600) as broker, subscribed(broker.url) as (_, _, telemetry):
        eventually(lambda: not telemetry.health())
    (warning,) = [record for record in caplog.records if record.event == "short session"]
    assert warning.fields == {"session_s": 3600}
    assert "data may be missing" in warning.message


def test_a_session_that_mosquitto_has_lost_opens_an_alert(site, tmp_path_factory):
    port = servers.free_port()
    with servers.mosquitto(tmp_path_factory.mktemp("first"), port) as url:
        for _ in range(2):
            with WatchInThread(site, STRAIN_BRIDGE, broker=Broker(url)) as watch:
                assert not watch.ready().events("data missing")
    with (
        servers.mosquitto(tmp_path_factory.mktemp("second"), port),
        WatchInThread(site, STRAIN_BRIDGE, broker=Broker(url)) as watch,
    ):
        (alert,) = eventually(lambda: [one for one in watch.status().alerts if one.rule == "input"])
        assert "data may be missing" in alert.message


@pytest.mark.parametrize("on_mqtt_5", ["refuse", "hang up"])
def test_by_3_1_1_a_message_comes_again_until_it_is_stored(on_mqtt_5):
    with limited_broker(on_mqtt_5=on_mqtt_5) as broker:
        with subscribed(broker.url) as (subscriber, queue, telemetry):
            eventually(lambda: not telemetry.health())
            broker.publish("spanwatch/a/strain", b"1")
            eventually(lambda: queue.waiting)
            subscriber.acknowledge()
        eventually(lambda: not broker.subscriber)
        broker.publish("spanwatch/a/strain", b"2")
        with subscribed(broker.url) as (subscriber, queue, _):
            eventually(lambda: queue.waiting == 2)
            deliveries = queue.take("a")
            assert [message.payload for message in deliveries] == [b"1", b"2"]
            next(iter(deliveries.values()))[0].done = True
            subscriber.acknowledge()
        eventually(lambda: not broker.subscriber)
        assert list(broker.unacknowledged.values()) == [("spanwatch/a/strain", b"2")]


def test_mosquitto_keeps_a_session_of_3_1_1(broker, monkeypatch):
    monkeypatch.setattr(
        mqtt.Connector, "connect", lambda own, stop: own._connect_by(MQTTv311, stop)
    )
    with subscribed(broker) as (_, _, telemetry):
        eventually(lambda: not telemetry.health())
    with publisher(broker) as send:
        for payload in (b"1", b"2"):
            send("a/strain", payload).wait_for_publish()
    for waiting in ([b"1", b"2"], [b"2"]):
        with subscribed(broker) as (subscriber, queue, telemetry):
            eventually(lambda waiting=waiting: queue.waiting >= len(waiting))
            deliveries = queue.take("a")
            assert [message.payload for message in deliveries] == waiting
            next(iter(deliveries.values()))[0].done = True
            subscriber.acknowledge()


def test_replay_and_watch_by_3_1_1(site):
    with limited_broker(on_mqtt_5="refuse") as server:
        broker = Broker(server.url)
        with WatchInThread(site, STRAIN_BRIDGE, broker=broker) as watch:
            assert watch.ready().events("connected")[0]["version"] == "3.1.1"
            spanwatch.replay(site.folder / "bridge.toml", to=broker, speed=0, hours=0.01)
            watch.counts(3600)
            eventually(lambda: not server.unacknowledged)


def test_certificates_that_python_3_13_refuses_get_a_cure_that_works(tmp_path, monkeypatch):
    def openssl(command):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)

    def strict_context(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    # The steps of the manual page mosquitto-tls
    openssl("req -new -x509 -extensions v3_ca -nodes -keyout ca.key -out ca.crt -subj /CN=ca")
    openssl("req -new -nodes -keyout server.key -out server.csr -subj /CN=localhost")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    settings = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key\n"
    with servers.mosquitto(tmp_path, settings=settings + "allow_anonymous true") as url:
        url, trusted = url.replace("mqtt://127.0.0.1", "mqtts://localhost"), f"{tmp_path}/ca.crt"
        with subscribed(url, ca_file=trusted) as (_, _, telemetry):
            problem = eventually(lambda: telemetry.problems["mqtt"])
        assert "key usage" in problem
        assert "Python 3.13" in problem
        openssl(problem.split("`")[1].removeprefix("openssl") + " -subj /CN=ca")
        with subscribed(url, ca_file=trusted) as (_, _, telemetry):
            eventually(lambda: not telemetry.health())


def test_an_edit_of_the_same_length_is_noticed_where_ctime_is_the_creation(site, monkeypatch):
    def stat_on_windows(path, **options):
        found = os.stat(path, **options)  # noqa: PTH116
        fields = {name: getattr(found, name) for name in dir(found) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime_ns": 0, "st_ctime": 0})

    path = site.file(STRAIN_BRIDGE, "bridge.toml")
    os.utime(path, (1e9, 1e9))
    monkeypatch.setattr(Path, "stat", stat_on_windows)
    with open_memory_ledger() as db:
        registry = BridgeRegistry([path], db, Telemetry())
        assert not registry.refresh() | registry.refresh()
        path.write_text(edited(STRAIN_BRIDGE, "count = 7", "count = 6"))
        assert registry.refresh() | registry.refresh() == {"strip"}
