import json
from datetime import UTC

import pytest

from spanwatch.ingest.files import CountContext
from spanwatch.ingest.messages import Message, Messages, count_messages
from spanwatch.readers.bridge import load_bridge
from spanwatch.readers.files.input_file import ReadOptions
from tests.support.live import block, lorry
from tests.support.site import GAUGE, WIM_BRIDGE

BLOCK, LORRY = block(0, 10, S1=[0, 400, 0]), lorry(0, 1, 72, [150, 100], [3])
START_NS = 1_772_438_400 * 10**9


@pytest.fixture
def count(site):
    bridge = load_bridge(site.file(WIM_BRIDGE + GAUGE, "bridge.toml"))
    context = CountContext(
        bridge.settings, bridge.load_models, ReadOptions(UTC, bridge.settings.input), {}, None
    )

    def count(kind, content):
        payload = content if isinstance(content, bytes) else json.dumps(content).encode()
        return count_messages(Messages([Message(f"spanwatch/strip/{kind}", payload)]), context)

    return count


@pytest.mark.parametrize(
    ("start", "after_ns"),
    [
        ("2026-03-02T09:00:00+01:00", 0),
        ("2026-03-02 08:00:00.123456789Z", 123_456_789),
        (1_772_438_400.01, 10_000_000),
    ],
)
def test_the_forms_of_a_time(count, start, after_ns):
    (segment,) = count("strain", BLOCK | {"start": start}).cycle_counts["S1"].segments
    assert (segment.first_ns - START_NS, segment.interval_ns) == (after_ns, 10**8)


@pytest.mark.parametrize(
    ("kind", "content", "reason"),
    [
        ("strain", BLOCK | {"start": "2026-03-02T08:00:00"}, "start: found '2026"),
        ("strain", BLOCK | {"start": 1_772_438_400_000}, "seconds since 1970"),
        ("strain", BLOCK | {"start": 12}, "before 1971"),
        ("strain", BLOCK | {"start": "2999-01-01T00:00Z"}, "more than a day ahead"),
        ("strain", BLOCK | {"rate_hz": 0}, "rate_hz: it should be greater"),
        ("strain", BLOCK | {"unit": "mV"}, "unit: unknown key"),
        ("strain", BLOCK | {"channels": {"S1": [0, "1,5"]}}, "channels.S1[1]: it should be a"),
        ("strain", BLOCK | {"channels": {"S1": [0], "S2": [0, 1]}}, "[1, 2] samples"),
        ("strain", json.dumps(BLOCK).encode()[:-3], "line 1 column"),
        ("strain", b'{"start":1772438400,"rate_hz":1,"channels":{"S1":[1],"S1":[2]}}', "twice"),
        ("vehicles", LORRY | {"spacings_m": []}, "2 loads need 1 spacings"),
        ("vehicles", [LORRY, {"time": LORRY["time"]}], "[1].speed_kmh: is missing"),
    ],
)
def test_a_wrong_message_adds_nothing_and_says_why(count, kind, content, reason):
    counted = count(kind, content)
    assert counted.unread[0].startswith(f"spanwatch/strip/{kind}: ")
    assert reason in counted.unread[0]
    assert (counted.report.samples, counted.vehicle_batches) == (0, [])


def test_an_impossible_vehicle_is_set_aside_and_the_others_count(count):
    counted = count("vehicles", [LORRY, lorry(60, 1, 72, [150, -100], [3])])
    assert len(counted.vehicle_batches[0].load().vehicles) == 1
    assert counted.report.vehicles_set_aside == 1
