import threading
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

import spanwatch
from spanwatch import Broker, SpanwatchError
from spanwatch.examples.playback.pieces import StrainPiece
from spanwatch.examples.playback.player import play
from tests.support import servers
from tests.support.live import WatchInThread
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.signals import recorded, traffic
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, vehicles_text

SIGNAL = traffic(300, 30).round(1)  # at 30 Hz, no interval is a whole number of nanoseconds
LORRIES = [(7200 + 100 * n, 1, 72, [150, 100 + n], [3]) for n in range(5)]


@pytest.mark.parametrize("by_mqtt", [False, True])
def test_recordings_arrive_with_their_damage(site, broker, by_mqtt):
    files = [site.file(recorded(30, S1=SIGNAL)), site.file(vehicles_text(LORRIES))]
    with WatchInThread(site, WIM_BRIDGE + GAUGE, broker=Broker(broker)) as watch:
        to = Broker(broker) if by_mqtt else watch.inbox
        watch.ready()
        played = spanwatch.replay(site.folder / "bridge.toml", files, to=to, speed=0, block_s=7)
        assert (played.samples, played.vehicles) == (len(SIGNAL), len(LORRIES))
        watch.reaches(close_to(damage_of_strain(SIGNAL) + damage_of_vehicles(LORRIES), 0.005))
        watch.counts(len(SIGNAL))


def test_nothing_simulated_is_played_before_its_time():
    due_ns, played_ns = time.time_ns() + 300_000_000, []
    sink = SimpleNamespace(strain=lambda _: played_ns.append(time.time_ns()), close=lambda: None)
    piece = StrainPiece(np.array([due_ns]), 1, {})
    play([piece], sink, 1, None, threading.Event(), None, simulated=True)
    assert played_ns[0] > due_ns - 20_000_000


def test_simulated_traffic_ends_in_the_present_and_its_strain_fits_its_lorries(site):
    bridge = site.file(WIM_BRIDGE + GAUGE, "bridge.toml")
    done = site.command("replay", bridge, "--folder", "in", "--speed", 0, "--hours", 2)
    assert ("720,000 samples" in done.stdout, "simulated" in done.stderr) == (True, True)
    by_strain = site.damage(bridge, *site.folder.glob("in/strain-*"))
    (status,) = spanwatch.status(store=site.store)
    assert abs((datetime.now(UTC) - status.data_until).total_seconds()) < 600
    by_lorries = site.new_store().damage(bridge, *site.folder.glob("in/vehicles-*"))
    assert np.log(by_strain / by_lorries) == pytest.approx(0, abs=0.2)


def test_a_broker_that_is_not_there(site):
    broker = Broker(f"mqtt://127.0.0.1:{servers.free_port()}")
    with pytest.raises(SpanwatchError, match="no connection"):
        spanwatch.replay(site.file(STRAIN_BRIDGE, "bridge.toml"), to=broker)
