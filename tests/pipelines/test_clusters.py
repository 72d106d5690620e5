"""Runs on real Dask clusters, from a real S3 server, and through Beam's portable job service."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import spanwatch
from spanwatch import SpanwatchError
from spanwatch.ingest import sharding
from tests.support import servers
from tests.support.live import eventually
from tests.support.reference import close_to, damage_of_strain
from tests.support.signals import recorded, traffic
from tests.support.site import CASES, STRAIN_BRIDGE, WIM_BRIDGE, measured, peak, strain_text

SIGNAL = traffic(3 * 3600, 10).round(1)
TEXT = strain_text(np.arange(len(SIGNAL)) / 10, S1=SIGNAL)
DAMAGE = close_to(damage_of_strain(SIGNAL), 0.005)


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(sharding, "LEAST_BYTES", 1)


def on(address):
    return {"runner": "dask", "beam_options": ["--dask_client_address", address]}


def first_bar(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["bridge"]["sections"][0]["bars"][0]["measured_damage"]


def busy_worker(client, workers):
    """The process of one that is in the middle of a task."""
    active = client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executing_count))
    return next((each for each in workers if (each.pid, 1) in active.values()), None)


@pytest.mark.ordeal
def test_a_cluster_outlives_a_worker_but_not_its_scheduler(site):
    file = site.file(TEXT)
    here = site.run(STRAIN_BRIDGE, file)
    with (
        servers.dask(site.folder, 2) as (address, (scheduler, *workers)),
        Client(address, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        client.wait_for_workers(2)
        running = pool.submit(site.new_store().run, STRAIN_BRIDGE, file, **on(address))
        eventually(lambda: running.done() or busy_worker(client, workers)).kill()
        there = running.result()
        assert len(client.nthreads()) == 1
        assert there.files == here.files
        assert measured(there.bridge) == close_to(measured(here.bridge))
        assert measured(there.bridge)["lower-1"] == DAMAGE

        vehicles = site.new_store().run(WIM_BRIDGE, CASES / "vehicles.csv", **on(address))
        alone = site.new_store().run(WIM_BRIDGE, CASES / "vehicles.csv")
        assert measured(vehicles.bridge) == close_to(measured(alone.bridge))

        client.close()
        before = site.new_store().run(STRAIN_BRIDGE, peak(9, 800)).bridge
        (spool := site.folder / "spool").mkdir()
        options = on(address)
        options["beam_options"] += ["--temp_location", str(spool)]
        for each in workers:
            each.send_signal(signal.SIGSTOP)
        running = pool.submit(site.run, STRAIN_BRIDGE, file, **options)
        eventually(lambda: list(spool.glob("*/*/*")) or list(spool.glob("*/*")))
        scheduler.kill()
        with pytest.raises(SpanwatchError, match="as its last commit left it"):
            running.result()
    assert measured(spanwatch.status(store=site.store)[0]) == measured(before)
    assert not list(spool.iterdir())


@pytest.mark.ordeal
def test_the_command_starts_a_cluster_of_its_own(site):
    arguments = site.file(STRAIN_BRIDGE, "bridge.toml").name, site.file(TEXT).name, "--json"
    done = site.command("run", *arguments, "--runner", "dask", "--direct_num_workers", 1)
    assert first_bar(done) == DAMAGE
    assert done.stderr == ""


@pytest.mark.ordeal
def test_workers_read_and_answer_through_object_storage(site):
    site.file(TEXT, "data/archive/2026/deck 1.csv")
    site.file(recorded(10, S1=SIGNAL), "data/archive/2026/the same.parquet")
    (site.folder / "data/work").mkdir()
    bridge = site.file(STRAIN_BRIDGE, "bridge.toml")
    with servers.s3(site.folder) as keys, servers.dask(site.folder, 1, keys) as (address, _):

        def run(*more, source="s3://archive/2026", **changes):
            env = os.environ | keys | changes
            return site.command("run", bridge, source, "--json", *more, env=env)

        cluster = "--runner", "dask", "--dask_client_address", address
        assert first_bar(run(*cluster, "--temp_location", "s3://work")) == DAMAGE
        assert not [each for each in (site.folder / "data/work").rglob("*") if each.is_file()]
        again = json.loads(run().stdout)["files"]
        assert [(each["path"], each["unchanged"]) for each in again] == [
            ("s3://archive/2026/deck 1.csv", True),
            ("s3://archive/2026/the same.parquet", True),
        ]
        assert first_bar(run("--store", "other")) == DAMAGE
        for refused in run(source="s3://archive/2062"), run(AWS_SECRET_ACCESS_KEY="wrong"):
            assert refused.returncode == 1
            assert "s3://archive/20" in refused.stdout + refused.stderr
            assert "Traceback" not in refused.stderr


def test_the_flink_runner_submits_a_job_that_a_portable_service_can_run(site):
    """Beam's own job service stands where Flink's would: this runs all but Flink itself."""
    from apache_beam.runners.portability.local_job_service import LocalJobServicer

    (staging := site.folder / "staging").mkdir()
    service = LocalJobServicer(str(staging))
    port = service.start_grpc_server()
    try:
        options = [f"--job_endpoint=localhost:{port}", "--parallelism=2"]
        result = site.run(STRAIN_BRIDGE, TEXT, runner="flink", beam_options=options)
        assert len(service._jobs) == 1
    finally:
        service.stop()
    assert measured(result.bridge)["lower-1"] == DAMAGE


NOBODY = f"127.0.0.1:{servers.free_port()}"
REFUSED = [
    ("dask", f"--dask_client_address={NOBODY} --dask_connection_timeout=1", "no Dask scheduler"),
    ("dask", "--dask_scheduler_file=none.json --dask_connection_timeout=1", "none.json: no Dask"),
    ("dask", "--dask_adress=x", "--dask_adress=x: is no option"),
    ("flink", "", "needs a file as --flink_job_server_jar"),
    ("flink", f"--job_endpoint={NOBODY}", "does not answer"),
    ("flink", f"--flink_job_server_jar=bridge.toml --flink_master={NOBODY}", "does not answer"),
    ("local", "--parallelism=2", "is no option of the local runner"),
    ("spark", "", "choose local, prism, dask or flink"),
    ("prism", "--prism_location=none", "Prism needs its program"),
]


@pytest.mark.parametrize(("runner", "options", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_an_engine_that_cannot_be_had_stores_nothing(site, monkeypatch, runner, options, cause):
    monkeypatch.chdir(site.folder)
    with pytest.raises(SpanwatchError, match=cause):
        site.run(STRAIN_BRIDGE, peak(0, 800), runner=runner, beam_options=options.split())
    assert not site.store.exists()
