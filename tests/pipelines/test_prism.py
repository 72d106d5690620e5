"""The pipelines on Prism, which fuses no steps as the local runner does."""

import socket

import apache_beam as beam
import numpy as np

import spanwatch
from spanwatch.ingest import sharding
from spanwatch.transforms import CountCycles, ReadFromFolders, WriteToLedger
from tests.support import prism
from tests.support.reference import close_to, damage_of_strain
from tests.support.signals import traffic
from tests.support.site import STRAIN_BRIDGE, measured, peak, strain_text


@prism.isolated()
def test_run_and_the_steps_of_watch_give_the_damage_of_the_local_runner(site, monkeypatch):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    monkeypatch.setattr(sharding, "LEAST_BYTES", 1)
    signal = traffic(3600, 10).round(1)
    bridge = site.file(STRAIN_BRIDGE, "bridge.toml")
    file = site.file(strain_text(np.arange(len(signal)) / 10, S1=signal))
    local = site.run(bridge, file)
    options = [f"--prism_location={prism.binary()}"]
    on_prism = site.new_store().run(bridge, file, runner="prism", beam_options=options)
    assert on_prism.files == local.files
    assert measured(on_prism.bridge) == close_to(measured(local.bridge))
    assert measured(on_prism.bridge)["lower-1"] == close_to(damage_of_strain(signal), 0.005)

    store = site.new_store().store
    for hour in range(60):  # more than one batch
        site.file(peak(hour, 800), f"in/{hour}.csv")
    with beam.Pipeline(argv=[*prism.flags(), "--streaming"]) as pipeline:
        batches = pipeline | ReadFromFolders(bridge, site.folder / "in", store=store, max_idle_s=2)
        _ = batches | beam.Reshuffle() | CountCycles() | WriteToLedger(store)
    (status,) = spanwatch.status(store=store)
    assert measured(status)["lower-1"] == close_to(damage_of_strain([0, 800] * 60 + [0]))
