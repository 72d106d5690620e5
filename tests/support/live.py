"""A real `spanwatch watch`, and a logger's MQTT client."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
import urllib.error
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from paho.mqtt import client as paho

import spanwatch
from spanwatch.cli import main
from tests.support import servers
from tests.support.site import at, measured

_LOG = logging.getLogger("spanwatch")


def eventually(check, seconds=120):
    """Call `check` until its result is true, and return that.

    A store that is not there yet, or a failed assertion, counts as false.
    """
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(spanwatch.StoreError, AssertionError, LookupError, OSError):
            if found := check():
                return found
        time.sleep(0.05)
    found = check()
    assert found, f"not within {seconds} s"
    return found


class _Watching:
    """What a test can ask of a running `watch`: its log, health, metrics and store."""

    store: Path
    log: list

    def __enter__(self):
        return self

    def events(self, name):
        """List the log's entries of one kind."""
        return [entry for entry in self.log if entry["event"] == name]

    @property
    def url(self):
        return eventually(lambda: self.events("started"))[0]["health"].removesuffix("/health")

    def problems(self):
        """Return the problems that the health endpoint names."""
        try:
            return json.loads(servers.fetch(f"{self.url}/health"))["problems"]
        except urllib.error.HTTPError as answer:
            with answer:
                return json.load(answer)["problems"]

    def ready(self):
        """Wait until the health endpoint names no problem."""
        eventually(lambda: not self.problems())
        return self

    def metric(self, name):
        """Return the sum of a metric over its labels."""
        lines = servers.fetch(f"{self.url}/metrics").splitlines()
        rows = (line.rpartition(" ") for line in lines)
        return sum(float(value) for key, _, value in rows if key.partition("{")[0] == name)

    def status(self, bridge=None):
        """Return a bridge's stored status."""
        return spanwatch.status(store=self.store, bridge=bridge)[0]

    def reaches(self, damage, bridge=None):
        """Wait until the first bar has this measured damage."""

        def check():
            assert measured(self.status(bridge))["lower-1"] == damage
            return True

        eventually(check)

    def counts(self, samples):
        """Wait until so many samples are counted, and assert that there are no more."""
        eventually(lambda: self.metric("spanwatch_samples_total") >= samples)
        assert self.metric("spanwatch_samples_total") == samples

    def rules(self):
        """List the rules of the unresolved alerts."""
        return sorted(alert.rule for alert in self.status().alerts)


class Watch(_Watching):
    """The command `spanwatch watch`, in a process of its own."""

    def __init__(self, folder, *arguments, store="store", **options):
        self.store, self.log = folder / store, []
        command = [sys.executable, "-m", "spanwatch", "watch", *map(str, arguments)]
        command += ["--store", str(store), "--port", "0"]
        self.process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, **options)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log.append(json.loads(line) if line[:1] == b"{" else {"event": line.decode()})

    def __exit__(self, *failure):
        self.kill()
        if failure[0]:
            print(*self.log[-40:], sep="\n")

    def kill(self):
        """End the process as a crash would."""
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def stop(self):
        """Ask the process to stop, and return its exit code."""
        self.process.send_signal(signal.SIGTERM)
        code = self.process.wait(60)
        self._reader.join()
        return code


def command_line(arguments, environment):
    """Run the command line in this process, which is meant to be a forked one."""
    os.environ.update(environment)
    sys.argv = ["spanwatch", *map(str, arguments)]
    main()


class WatchInThread(_Watching, logging.Handler):
    """The function `spanwatch.watch` in a thread, which saves the start of a process."""

    def __init__(self, site, bridge, **options):
        super().__init__()
        self.store, self.log, self._stop = site.store, [], threading.Event()
        self.inbox = site.folder / "in"
        self.inbox.mkdir(exist_ok=True)
        options = {"folders": self.inbox, "port": 0, "pace_s": 0, "stop": self._stop} | options
        _LOG.addHandler(self)
        _LOG.setLevel(logging.INFO)
        bridge = site.file(bridge, "bridge.toml")
        self._done = ThreadPoolExecutor().submit(
            spanwatch.watch, bridge, store=site.store, **options
        )
        eventually(lambda: self.events("started") or self._done.done())
        if self._done.done():
            self.__exit__(None)

    def emit(self, record):
        entry = {"event": getattr(record, "event", "note"), "message": record.getMessage()}
        self.log.append(entry | getattr(record, "fields", {}))

    def __exit__(self, *failure):
        self._stop.set()
        try:
            self._done.result(60)
        finally:
            _LOG.removeHandler(self)
            _LOG.setLevel(logging.NOTSET)
            print(*self.log[-40:], sep="\n")


@contextmanager
def publisher(url, prefix="spanwatch/"):
    """Give `send(topic, payload)`, whose result can wait for the broker's acknowledgement."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", urlsplit(url).port)
    client.loop_start()

    def send(topic, payload):
        content = payload if isinstance(payload, bytes) else json.dumps(payload)
        return client.publish(prefix + topic, content, qos=1)

    try:
        yield send
    finally:
        client.disconnect()
        client.loop_stop()


def block(second, rate_hz, **channels):
    """Return the payload of a strain message."""
    lists = {name: np.asarray(values).tolist() for name, values in channels.items()}
    return {"start": f"{at(second)}Z", "rate_hz": rate_hz, "channels": lists}


def lorry(seconds, lane, speed, loads, spacings):
    """Return the payload of a vehicle message."""
    facts = {"lane": lane, "speed_kmh": speed, "loads_kn": loads, "spacings_m": spacings}
    return {"time": f"{at(seconds)}Z", **facts}
