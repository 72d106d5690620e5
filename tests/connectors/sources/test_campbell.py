"""Campbell Scientific's loggers, which publish CSIJSON on topics of their own."""

import json

import numpy as np
import pytest

from spanwatch import BridgeFileError, Broker
from spanwatch.connectors.sources.bridge_registry import BridgeRegistry
from spanwatch.connectors.telemetry import Telemetry
from spanwatch.ingest.batches import InputBatch
from spanwatch.ingest.messages import Message, Messages, count_messages
from spanwatch.models.rainflow.cycle_count import CycleCount
from spanwatch.readers.bridge import load_bridge
from spanwatch.store.ledger import open_memory_ledger
from tests.support.live import WatchInThread, eventually, publisher
from tests.support.reference import close_to, damage_of_strain
from tests.support.signals import traffic
from tests.support.site import START, STRAIN_BRIDGE, at, edited

TOPIC = "cs/v1/data/cr1000x/1234/Strain/cj"
BRIDGE = STRAIN_BRIDGE + '\n[input]\nmqtt_topics = ["cs/v1/data/cr1000x/1234/Strain/#"]\n'
ZURICH = edited(BRIDGE, '"UTC"', '"Europe/Zurich"')
START_NS, SECOND = 1_772_438_400 * 10**9, 10**9


def table(seconds, values, start=START, **field):
    """Return a message in the layout of Campbell's manuals."""
    fields = [
        {"name": "Status", "type": "xsd:string", "process": "Smp"},
        {"name": "S1", "type": "xsd:float", "units": "microstrain", "process": "Smp"} | field,
    ]
    head = {"transaction": 0, "signature": 4711, "environment": {"table_name": "Strain"}}
    data = [
        {"time": str(at(second, start)), "no": number, "vals": ["ok", value]}
        for number, (second, value) in enumerate(zip(seconds, values, strict=True))
    ]
    return json.dumps({"head": head | {"fields": fields}, "data": data}).encode()


def count(site, *payloads, bridge=BRIDGE, known=()):
    definition = load_bridge(site.file(bridge, "bridge.toml"))
    context = InputBatch(bridge="strip", definition=definition, known={"S1": known}).count_context()
    return count_messages(Messages([Message(TOPIC, one) for one in payloads]), context)


def spans(cycle_count, origin_ns=START_NS):
    return [
        ((part.first_ns - origin_ns) / SECOND, (part.last_ns - origin_ns) / SECOND)
        for part in cycle_count.segments
    ]


def test_a_logger_on_its_own_topic_gives_the_damage_of_its_signal(site, broker):
    signal = traffic(120, 10).round(1)
    seconds, ends = np.arange(1200) / 10, [1, 2, 3, 50, 51, 53, 400, 401, 900]
    parts = zip(np.split(seconds, ends), np.split(signal, ends), strict=True)
    with WatchInThread(site, BRIDGE, broker=Broker(broker)) as watch, publisher(broker, "") as send:
        watch.ready()
        send(TOPIC, b'{"type": "Feature"}')
        send("cs/v1/state/cr1000x/1234/", b"online")
        for times, values in parts:
            send(TOPIC, table(times, values.tolist()))
            send(TOPIC, table(times[-1:], values[-1:].tolist()))
        watch.counts(len(signal))
        watch.reaches(close_to(damage_of_strain(signal), 0.005))
        (reason,) = eventually(lambda: list(site.table("unread").reason))
        assert reason.startswith(f"{TOPIC}: is not CSIJSON")


def test_single_records_in_batches_of_their_own_join(site):
    stored = CycleCount()
    for second in (0, 2, 4, 6, 20, 22, 24, 900, 2000, 3500):
        counted = count(site, table([second], [second]), known=stored.segments)
        stored.add(counted.cycle_counts["S1"], None)
    assert spans(stored) == [(0, 6), (20, 24), (900, 900), (2000, 2000), (3500, 3500)]
    assert stored.segments[0].interval_ns == 2 * SECOND


def test_a_missing_record_is_a_gap_that_a_late_message_can_fill(site):
    early, middle, late = table([0, 1, 2], [0] * 3), table([3], [9]), table([4, 5, 6], [0] * 3)
    assert spans(count(site, late, early).cycle_counts["S1"]) == [(0, 2), (4, 6)]
    assert spans(count(site, late, early, middle).cycle_counts["S1"]) == [(0, 6)]


def test_after_the_clock_is_set_back_the_passes_do_not_interleave(site):
    again = [table([second + 0.3], [500]) for second in range(5, 9)]
    counted = count(site, table(range(10), [0] * 10), *again)
    assert (counted.report.samples, counted.report.repeats) == (10, 4)


def test_the_codes_for_no_value_are_missing(site):
    values = [0, "NAN", -7999, "INF", "-INF", None, -2147483648, 400]
    report = count(site, table(np.arange(8) / 10, values)).report
    assert (report.samples, report.missing) == (2, 6)


def test_times_are_in_the_bridges_zone(site):
    counted = count(site, table([0, 1, 2], [0, 1, 0]), bridge=ZURICH)
    assert spans(counted.cycle_counts["S1"]) == [(-3600, -3598)]


def test_the_hour_that_autumn_repeats_continues_the_record(site):
    two = np.datetime64("2025-10-26T02:00:00", "ms")  # at first 00:00 UTC, then 01:00
    first = count(site, table([3597, 3598, 3599], [0] * 3, two), bridge=ZURICH).cycle_counts["S1"]
    second = count(site, table([0, 1, 2], [0] * 3, two), bridge=ZURICH, known=first.segments)
    first.add(second.cycle_counts["S1"], None)
    assert spans(first, np.datetime64("2025-10-26", "ns").astype(int)) == [(3597, 3602)]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (table([0], [1], units="mV/V"), "'S1' is in mV/V"),
        (table([0], [1], name="BattV"), "has no channel of a gauge: 'Status', 'BattV'"),
        (table([0], [1], process="RFH,10,10"), "a bin of a histogram"),
        (table([0, 1], [1, "high"]), "data[1]: 'S1' is 'high', no number"),
        (table([0], [True]), "no number"),
        (table([0], [1]).replace(b'"ok", ', b""), "has 1 values for 2 fields"),
        (table([0], [1]).replace(b"2026-03", b"2026-13"), "data[0].time: '2026-13"),
        (table([0], [1]).replace(b"2026", b"2126"), "more than a day ahead"),
        (table([0], [1]).replace(b"Status", b"S1"), "2 columns that 'S1' can mean"),
        (table([0], [1]).replace(b'"vals"', b'"v"'), "data[0].vals: is missing"),
        (table([0], [1])[:-9], "line 1 column"),
    ],
    ids=range(11),
)
def test_a_wrong_message_says_why_and_the_next_one_counts(site, payload, reason):
    counted = count(site, payload, table([5, 6, 7], [0, 400, 0]))
    assert list(counted.unread) == [0]
    assert counted.unread[0].startswith(TOPIC)
    assert reason in counted.unread[0]
    assert counted.report.samples == 3


@pytest.mark.parametrize("topic", ["#", "+/data", "cs/#/cj", "cs/dat+", "cs", ""])
def test_a_wrong_filter_is_refused(site, topic):
    with pytest.raises(BridgeFileError, match="mqtt_topics"):
        load_bridge(site.file(f'{STRAIN_BRIDGE}\n[input]\nmqtt_topics = "{topic}"'))


def test_two_bridges_share_a_logger_only_with_columns_of_their_own(site):
    site.file(BRIDGE, "a.toml")
    copy = site.file(edited(BRIDGE, '"strip"', '"copy"', "1234", "+"), "b.toml")
    site.file(edited(BRIDGE, '"strip"', '"twin"', 'column = "S1"', 'column = "S2"'), "c.toml")
    with open_memory_ledger() as db:
        registry = BridgeRegistry([site.folder], db, telemetry := Telemetry())
    assert list(registry.bridges) == ["strip", "twin"]
    assert 'mqtt_topics: column "S1"' in telemetry.problems[str(copy)]
