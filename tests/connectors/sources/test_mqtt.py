"""Messages come through a real Mosquitto."""

import json
import subprocess
import uuid

import numpy as np
import pytest

import spanwatch
from spanwatch import Broker, Influx, SpanwatchError
from tests.support import servers
from tests.support.live import WatchInThread, block, eventually, lorry, publisher
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles, sia_life
from tests.support.signals import traffic
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited

pytestmark = pytest.mark.ordeal

SIGNAL = traffic(300, 10).round(1)
BLOCKS = [block(10 * n, 10, S1=SIGNAL[100 * n :][:100]) for n in range(30)]
LORRY = (7200, 1, 72, [150, 100], [3])


def test_shuffled_and_repeated_messages_count_once(site, broker):
    with WatchInThread(site, WIM_BRIDGE + GAUGE, broker=Broker(broker)) as watch:
        watch.ready()
        with publisher(broker) as send:
            for n in np.random.default_rng(1).permutation(60):
                send("strip/strain", BLOCKS[n % 30])
            send("strip/vehicles", lorry(*LORRY))
            send("strip/vehicles", [lorry(*LORRY)])
            watch.reaches(close_to(damage_of_strain(SIGNAL) + damage_of_vehicles([LORRY]), 0.005))
        watch.counts(len(SIGNAL))
        assert watch.status().vehicles == 1


def test_messages_wait_in_the_session_while_it_is_stopped(site, broker):
    with WatchInThread(site, STRAIN_BRIDGE, broker=Broker(broker)) as watch:
        watch.ready()
    with publisher(broker) as send:
        for each in BLOCKS:
            send("strip/strain", each).wait_for_publish()
    with WatchInThread(site, STRAIN_BRIDGE, broker=Broker(broker)) as watch:
        watch.reaches(close_to(damage_of_strain(SIGNAL), 0.005))


def test_late_data_corrects_its_hours_in_influxdb(site, broker, influxdb):
    target = Influx(influxdb, bucket=uuid.uuid4().hex)

    def hours_are(increments):
        query = "SELECT * FROM spanwatch_damage WHERE bar = 'lower-1'"
        rows = servers.influx_rows(influxdb, target.bucket, query)
        assert [row["increment"] for row in rows] == close_to(increments)
        assert [row["measured_total"] for row in rows] == close_to(np.cumsum(increments).tolist())
        return True

    usual, late = 1 / sia_life(0.205 * 400), 1 / sia_life(0.205 * 300)
    watch = WatchInThread(site, STRAIN_BRIDGE, broker=Broker(broker), influx=target)
    with watch, publisher(broker) as send:
        watch.ready()
        for hour in (0, 1):
            send("strip/strain", block(3600 * hour, 1, S1=[0, 400, 0]))
        eventually(lambda: hours_are([usual, usual]))
        send("strip/strain", block(60, 1, S1=[0, 300, 0]))
        eventually(lambda: hours_are([usual + late, usual]))


def test_what_cannot_be_read_is_kept_with_its_reason_and_tried_again(site, broker):
    other = block(600, 1, S2=[0, 800, 0])
    with WatchInThread(site, STRAIN_BRIDGE, broker=Broker(broker)) as watch:
        watch.ready()
        with publisher(broker) as send:
            send("strip/strain", b"\xff{")
            send("strip/weather", {})
            send("strip/strain", other)
            send("strip/strain", block(0, 1, S1=[0, 400, 0]))
            watch.reaches(close_to(1 / sia_life(82)))
        kept = site.table("unread")
        for reason, part in zip(kept.reason, ("JSON", "neither /strain", "'S2'"), strict=True):
            assert reason.startswith("spanwatch/strip/")
            assert part in reason
        assert json.loads(kept.payload[2]) == other
        site.file(STRAIN_BRIDGE + GAUGE.replace("S1", "S2"), "bridge.toml")
        watch.reaches(close_to(1 / sia_life(82) + 1 / sia_life(164)))
        assert len(site.table("unread")) == 2


def test_a_bridge_with_a_topics_marks_in_its_id(site, broker):
    bridge = edited(STRAIN_BRIDGE, '"strip"', '"A1/+ Brücke #2"')
    with WatchInThread(site, bridge, broker=Broker(broker)) as watch, publisher(broker) as send:
        watch.ready()
        send("A1%2F%2B Brücke %232/strain", BLOCKS[0])
        watch.counts(100)


def test_tls_and_a_password(site, monkeypatch):
    pem, users = site.folder / "broker.pem", site.folder / "users"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1 -keyout broker.key -out broker.pem"
    subprocess.run(command.split(), cwd=site.folder, check=True, capture_output=True)
    servers.mosquitto_password(users, "logger", "secret")
    settings = f"certfile {pem}\nkeyfile {pem.with_suffix('.key')}\npassword_file {users}"
    with servers.mosquitto(site.folder, settings=settings) as url:
        url = url.replace("mqtt://", "mqtts://logger@")
        trusted = Broker(url, ca_file=str(pem))
        for password, broker, fault in (
            ("secret", Broker(url), "CERTIFICATE_VERIFY_FAILED"),
            ("wrong", trusted, "Not authorized"),
        ):
            monkeypatch.setenv("SPANWATCH_MQTT_PASSWORD", password)
            with WatchInThread(site, STRAIN_BRIDGE, broker=broker) as watch:
                eventually(lambda: watch.events("problem"))
                assert fault in watch.problems()["mqtt"]
        monkeypatch.setenv("SPANWATCH_MQTT_PASSWORD", "secret")
        with WatchInThread(site, STRAIN_BRIDGE, broker=trusted) as watch:
            watch.ready()
            played = spanwatch.replay(site.folder / "bridge.toml", to=trusted, speed=0, hours=0.01)
            watch.counts(played.samples)
            assert played.samples == 3600
            assert "secret" not in str(watch.log)


@pytest.mark.parametrize(
    ("url", "fault"),
    [
        ("mqtt://user:secret@127.0.0.1", "holds a secret"),
        ("http://127.0.0.1", "no MQTT URL"),
        ("mqtt://127.0.0.1:x", "no MQTT URL"),
    ],
)
def test_a_wrong_url_is_refused(url, fault):
    with pytest.raises(SpanwatchError, match=fault):
        Broker(url)
