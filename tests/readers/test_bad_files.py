"""Limits, and files that are cut or garbled: a result or a clear error, and nothing else."""

import gzip
import json
import os
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pytest

import spanwatch
from spanwatch.readers.bridge import load_bridge
from spanwatch.readers.text import table
from tests.support.formats import CLEAN, STRAIN_FILES, WIM_FILES, siwim, tmg, zipped
from tests.support.site import GAUGE, WIM_BRIDGE, edited

SAMPLES = STRAIN_FILES | WIM_FILES | {"TMG": tmg([([12_000, 30_000], [148])] * 3)}
BRIDGE = WIM_BRIDGE + edited(GAUGE, "conditioning = false", "")
ROUNDS = int(os.environ.get("GARBLED_FILES", 60))


def garbled(content, random):
    content, at = bytearray(content), random.integers(len(content))
    match random.integers(6):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + random.integers(1, 40)]
        case 2:
            content[at:at] = random.bytes(random.integers(1, 40))
        case 3:
            content[at : at + 8] = random.choice([b"\xff" * 8, b"\0" * 7 + b"\x7f", b"99999999"])
        case 4:
            content[at:at] = random.choice([b"e308", b'"', b"\r", b"\n", b"-", b",", b"<", b"inf"])
        case _:
            for place in random.integers(len(content), size=4):
                content[place] = random.integers(256)
    return bytes(content)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_garbled_file_gives_a_result_or_an_error_that_names_it(kind, site, monkeypatch):
    random = np.random.default_rng(list(kind.encode()))
    files = [site.file(garbled(SAMPLES[kind], random)) for _ in range(ROUNDS)]
    result = site.run(BRIDGE, *files)
    json.dumps(asdict(result), default=str, allow_nan=False)
    assert len(result.files) >= len(files)
    assert all(str(site.folder) in file.error for file in result.files if file.error)
    monkeypatch.setattr(table, "COMPILED_FROM_BYTES", 0)
    for file in files:
        json.dumps(list(map(asdict, spanwatch.inspect(file))), default=str, allow_nan=False)
        with suppress(spanwatch.InputError):
            assert all(np.isfinite(each.cycles).all() for each in spanwatch.count(file).channels)


def test_a_garbled_bridge_file_gives_a_bridge_or_an_error_that_names_it(site):
    random, errors = np.random.default_rng(0), []
    for _ in range(10 * ROUNDS):
        try:
            load_bridge(site.file(garbled(BRIDGE.encode(), random), "bridge.toml"))
        except spanwatch.BridgeFileError as error:
            errors.append(str(error))
    assert len(errors) > ROUNDS
    assert all("bridge.toml" in error for error in errors)


PAST_A_LIMIT = {
    "first line": (lambda: "1" * 300_000, "line 1: is longer than 131,072 bytes"),
    "later line": (lambda: CLEAN * 200 + "1" * 200_000, "a line of more than 131,072 bytes"),
    "channels": (lambda: "1," * 5000 + "\n", "the limit is 4,096"),
    "gzip": (lambda: gzip.compress(b"S1\n" + b"0\n" * 30_000_000), "more than 200 times its size"),
    "zip": (lambda: zipped({"a.csv": bytes(60_000_000)}), "more than 200 times its size"),
    "zip in zip": (lambda: zipped({"a.zip": zipped({"a.csv": CLEAN})}), "inside another"),
    "cut gzip": (lambda: gzip.compress(CLEAN.encode())[:-20], "cut short"),
    "workbook": (lambda: zipped({"[Content_Types].xml": ""}), "save its data as CSV"),
    "nesting": (lambda: "<swd>" + "<a>" * 100, "nests more than 64"),
    "element": (lambda: '<swd><a b="' + "c" * 9_000_000, "an element of more than"),
    "bad rows": (lambda: CLEAN * 10 + "a,b,c\n" * 500_000, "more bad rows follow"),
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_past_a_limit_a_file_is_refused_and_nothing_is_stored(limit, site):
    make, cause = PAST_A_LIMIT[limit]
    result = site.run(BRIDGE, make())
    assert cause in result.files[0].error
    assert result.bridge.data_from is None


def test_a_file_with_a_thousand_channels_is_read(site):
    rows = [[f"S{n}" for n in range(1000)], *([str(value)] * 1000 for value in (0, 5, 0))]
    assert len(spanwatch.count(site.file("\n".join(map(",".join, rows)))).channels) == 1000


@pytest.mark.parametrize("entity", ['"2"', 'SYSTEM "lane.txt"'])
def test_xml_entities_are_not_expanded(entity, site):
    site.file("2", "lane.txt")
    content = siwim().replace(b"<swd>", f"<!DOCTYPE swd [<!ENTITY a {entity}>]><swd>".encode())
    result = site.run(BRIDGE, content.replace(b"<lane>2", b"<lane>&a;"))
    assert "never expanded" in result.files[0].error
    assert result.bridge.vehicles == 0


def test_a_pipe_is_refused_and_does_not_hang(site):
    os.mkfifo(site.folder / "pipe")
    assert "is a pipe" in site.run(BRIDGE, site.folder / "pipe").files[0].error
