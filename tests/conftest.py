"""Settings and fixtures for all tests."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import spanwatch
from tests.support import fleet, recipients, servers
from tests.support.browser import Visit, chromium
from tests.support.kafka import secured_broker
from tests.support.site import Site

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# As in the command line: the libraries make millions of objects, and hardly any garbage.
gc.set_threshold(200_000, 20, 20)

ORDEALS = Path(__file__).parent / "ordeals"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark everything in `tests/ordeals`, before `-m` selects by the mark."""
    for item in items:
        if item.path.is_relative_to(ORDEALS):
            item.add_marker(pytest.mark.ordeal)


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    """Keep the developer's own Spanwatch variables out of the tests."""
    for name in os.environ:
        if name.startswith("SPANWATCH_"):
            monkeypatch.delenv(name)


@pytest.fixture
def site(tmp_path):
    """An empty folder in which to run Spanwatch."""
    return Site(tmp_path)


@pytest.fixture
def webhook():
    with recipients.webhook() as server:
        yield server


@pytest.fixture
def mailbox():
    with recipients.mailbox() as box:
        yield box


@pytest.fixture
def broker(tmp_path_factory):
    """The URL of an MQTT broker of this test's own."""
    with servers.mosquitto(tmp_path_factory.mktemp("mosquitto")) as url:
        yield url


@pytest.fixture(scope="session")
def kafka_listeners(tmp_path_factory):
    with secured_broker(tmp_path_factory.mktemp("kafka")) as listeners:
        yield listeners


@pytest.fixture(scope="session")
def kafka(kafka_listeners):
    """The `host:port` of a broker that tests share, so each needs topics of its own."""
    return kafka_listeners.plain


@pytest.fixture(scope="session")
def public_data():
    """Real measurements, whose licences keep them out of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        missing = pytest.fail if os.environ.get("REQUIRE_PUBLIC_DATA") else pytest.skip
        missing("the public measurements are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with servers.influxdb(tmp_path_factory.mktemp("influxdb")) as url:
        yield url


@pytest.fixture(scope="session")
def victoria_metrics(tmp_path_factory):
    with servers.victoria_metrics(tmp_path_factory.mktemp("victoria")) as url:
        yield url


@pytest.fixture(scope="session")
def fleet_store(tmp_path_factory):
    """The store of `fleet.build`, which tests share and must not write to."""
    site = Site(tmp_path_factory.mktemp("fleet"))
    fleet.build(site)
    return site.store


@pytest.fixture
def store(site, fleet_store):
    """A copy of the fleet's store."""
    spanwatch.backup(site.store, store=fleet_store)
    return site.store


@pytest.fixture
def url(store):
    """The address of a dashboard on a copy of the fleet's store."""
    with spanwatch.serve(store=store, port=0) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """A page in Chromium."""
    visit = Visit(browser, viewport={"width": 1280, "height": 900})
    yield visit
    visit.context.close()
