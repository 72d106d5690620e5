"""Real processes are killed, and lose their broker, their InfluxDB and their disk."""

import multiprocessing
import os
import resource
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle

import numpy as np
import pytest

import spanwatch
from spanwatch import Influx
from tests.support import kafka, servers
from tests.support.live import Watch, block, command_line, eventually, lorry, publisher
from tests.support.reference import close_to
from tests.support.signals import bump, daily_swing, recorded, traffic
from tests.support.site import GAUGE, WIM_BRIDGE, edited, measured, strain_text, vehicles_text

PIECES, SIZE = 1020, 100  # of 10 s each
CONDITIONED = edited(GAUGE, "conditioning = false", "")
BRIDGE = WIM_BRIDGE + CONDITIONED + edited(CONDITIONED.replace("S1", "S2"), "-1", "-2")
S1, S2 = (traffic(10 * PIECES, 10, n) + daily_swing(SIZE * PIECES, 10) for n in (1, 2))
for signal in (S1, S2):
    signal[40_000:40_020] += bump(850, 20)
    signal[:] = signal.round(1)
HEAD, *ROWS = strain_text(np.arange(len(S2)) / 10, S2=S2).splitlines(True)
LORRIES = [(20 * n + 0.5, 1, 72, [100 + n % 40, 150 + 40 * (n == 350)], [3]) for n in range(PIECES)]


class ByMqtt:
    """How messages reach `watch` through Mosquitto."""

    name, server = "mqtt", staticmethod(servers.mosquitto)

    def __init__(self, port):
        self._url = f"mqtt://127.0.0.1:{port}"
        self.arguments = ["--mqtt", self._url]

    @contextmanager
    def logger(self):
        """Give `send(kind, payload)`, and wait at the end until the broker has all."""
        with publisher(self._url) as send:
            sent = []
            yield lambda kind, payload: sent.append(send(f"strip/{kind}", payload))
            sent[-1].wait_for_publish()


class ByKafka:
    """How records reach `watch` through Kafka, spread over three partitions of each topic."""

    name, server = "kafka", staticmethod(kafka.broker)

    def __init__(self, port):
        self._topics = kafka.Topics(f"127.0.0.1:{port}", partitions=3).make()
        self._partitions = cycle(range(3))
        settings = self._topics.settings
        self.arguments = ["--kafka", settings.servers, "--kafka-prefix", settings.prefix]

    @contextmanager
    def logger(self):
        """Give `send(kind, payload)`, and wait at the end until the broker has all."""
        yield lambda kind, payload: self._topics.send(
            "strip", kind, payload, partition=next(self._partitions)
        )
        self._topics.flush()


class Ordeal:
    """One gauge and the vehicles come through a broker, and the other gauge in a growing file."""

    def __init__(self, site, webhook, broker_server):
        self.site, self.webhook, self.sent = site, webhook, 0
        self.ports = {broker_server: servers.free_port(), servers.influxdb: servers.free_port()}
        url = f"http://127.0.0.1:{self.ports[servers.influxdb]}"
        self.influx, self.running = Influx(url, bucket=uuid.uuid4().hex), {}
        self.file = site.file(HEAD, "in/s2.csv")
        self.arguments = [site.file(BRIDGE, "bridge.toml"), "--folder", self.file.parent]
        self.arguments += ["--pace", 0]
        self.arguments += ["--influx-url", url, "--influx-bucket", self.influx.bucket]

    def connect(self, transport):
        """Send through the broker, which must be running."""
        self.transport = transport(self.ports[transport.server])
        self.arguments += self.transport.arguments

    def start(self, server):
        (folder := self.site.folder / server.__name__).mkdir(exist_ok=True)
        self.running[server] = ExitStack()
        self.running[server].enter_context(server(folder, self.ports[server]))

    def stop(self, server):
        self.running.pop(server).close()

    def feed(self, pieces, pause_s=0.0):
        with self.transport.logger() as send, self.file.open("a") as file:
            for n in range(self.sent, self.sent + pieces):
                rows = slice(SIZE * n, SIZE * (n + 1))
                file.write("".join(ROWS[rows]))  # its buffer cuts lines in two
                send("strain", block(10 * n, 10, S1=S1[rows]))
                send("vehicles", lorry(*LORRIES[n]))
                time.sleep(pause_s)
        self.sent += pieces

    def ends_as_one_run(self):
        assert self.sent == PIECES
        site, store = self.site, self.site.store
        inputs = recorded(10, S1=S1, S2=S2), vehicles_text(LORRIES)
        whole = site.new_store().run(site.folder / "bridge.toml", *inputs).bridge
        site.store = store
        assert {"fatigue_limit", "overweight_axle"} <= {alert.rule for alert in whole.alerts}

        def agrees():
            (live,) = spanwatch.status(store=store)
            assert measured(live) == close_to(measured(whole))
            assert live.vehicles == len(LORRIES)
            assert sorted(x.rule for x in live.alerts) == sorted(x.rule for x in whole.alerts)
            told = str(self.webhook.messages)
            assert all(alert.rule in told for alert in live.alerts)
            assert {x["id"] for x in self.rows("spanwatch_alerts")} >= {x.id for x in live.alerts}
            hours = site.table("damage").sort_values(["bar", "hour"])
            points = sorted(self.rows("spanwatch_damage"), key=lambda x: (x["bar"], x["time"]))
            assert [x["increment"] for x in points] == hours.increment.tolist()
            assert [x["measured_total"] for x in points] == close_to(hours.measured_total.tolist())
            return True

        eventually(agrees)

    def rows(self, measurement):
        query = f"SELECT * FROM {measurement}"
        return servers.influx_rows(self.influx.url, self.influx.bucket, query)


@pytest.fixture(params=[ByMqtt, ByKafka], ids=lambda transport: transport.name)
def ordeal(request, site, webhook, monkeypatch):
    monkeypatch.setenv("SPANWATCH_NOTIFY_NOTICE", webhook.url)
    ordeal = Ordeal(site, webhook, request.param.server)
    try:
        for server in ordeal.ports:
            ordeal.start(server)
        ordeal.connect(request.param)
        yield ordeal
    finally:
        for server in list(ordeal.running):
            ordeal.stop(server)


def test_killed_at_50_random_moments(ordeal, site):
    forks = multiprocessing.get_context("forkserver")  # which saves 50 times the imports
    forks.set_forkserver_preload(["tests.support.live", "spanwatch.pipelines.streaming", "apprise"])
    arguments = ["watch", *ordeal.arguments, "--store", site.store, "--port", 0]
    with Watch(site.folder, *ordeal.arguments) as watch:
        watch.ready()
        ordeal.feed(10)
    random, killed_at = np.random.default_rng(269), set()
    for life in range(50):
        (before,) = spanwatch.status(store=site.store)
        process = forks.Process(target=command_line, args=(arguments, dict(os.environ)))
        process.start()
        try:
            ordeal.feed(1)
            if life % 5:  # the others die as they start
                eventually(lambda x=before: watch.status().vehicles > x.vehicles)
            threading.Timer(random.uniform(0, 0.3), process.kill).start()
            ordeal.feed(19, 0.015)
            process.join()
        finally:
            process.kill()
        assert process.exitcode == -9
        killed_at.add(watch.status().vehicles)
    assert len(killed_at) >= 40
    with Watch(site.folder, *ordeal.arguments):
        ordeal.feed(10)
        ordeal.ends_as_one_run()


def test_the_broker_and_influxdb_go_down_and_come_back(ordeal, site):
    with Watch(site.folder, *ordeal.arguments) as watch:
        watch.ready()
        for _ in range(2):
            ordeal.feed(150)
            ordeal.stop(ordeal.transport.server)  # with messages in flight
            eventually(lambda: ordeal.transport.name in watch.problems())
            ordeal.start(ordeal.transport.server)
            ordeal.feed(20)  # before it has connected again
            watch.ready()
        ordeal.stop(servers.influxdb)
        ordeal.feed(400)
        eventually(lambda: "influxdb" in watch.problems())
        eventually(lambda: "overweight_axle" in str(ordeal.webhook.messages))
        ordeal.start(servers.influxdb)
        ordeal.feed(280)
        ordeal.ends_as_one_run()
        watch.ready()


@contextmanager
def small_disk(folder):
    """Gives `full(process)`. With no right to mount a disk, the process may write no file."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    mounted = not subprocess.run(mount, capture_output=True).returncode

    @contextmanager
    def full(process):
        usual = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        if mounted:
            with suppress(OSError):
                (folder / "ballast").write_bytes(bytes(64 << 20))
        else:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        yield
        (folder / "ballast").unlink(missing_ok=True)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, usual)

    try:
        yield full
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


def test_the_disk_is_full_for_a_while(ordeal, site):
    with small_disk(site.store) as full, Watch(site.folder, *ordeal.arguments) as watch:
        watch.ready()
        ordeal.feed(5)
        eventually(lambda: watch.status().vehicles == 5)
        with full(watch.process):
            ordeal.feed(800)
            assert "New data waits" in eventually(lambda: watch.problems()["ledger"])
            assert watch.status().vehicles < 805
        ordeal.feed(215)
        ordeal.ends_as_one_run()
        watch.ready()
