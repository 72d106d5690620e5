"""WIM files that are cut or garbled: a result or a clear error, and no part of a vehicle."""

import json
import tomllib
from dataclasses import asdict

import numpy as np
import pytest

import spanwatch
from spanwatch.readers.files.finder import locate
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.wim.draft_map import draft_wim_map
from tests.readers.test_bad_files import ROUNDS, garbled
from tests.support.formats import nswd
from tests.support.site import CASES, WIM_BRIDGE

BRIDGE = WIM_BRIDGE + "\n[input.wim]\nlane_numbers = { droite = 1, gauche = 2 }"
KINDS = [
    "swiss-hh-column.csv",
    "wheel-loads.csv",
    "siwim-r-lane-words.csv",
    "tmg-2001-metric.wgt",
    "tmg-pipe.wgt",
    "NSWD",
]


def sample(kind):
    return nswd() if kind == "NSWD" else (CASES / "misread" / kind).read_bytes()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_garbled_file_gives_a_result_or_an_error_that_names_it(kind, site):
    random = np.random.default_rng(list(kind.encode()))
    files = [site.file(garbled(sample(kind), random)) for _ in range(ROUNDS // 2)]
    reports = spanwatch.inspect(files, bridge_file=site.file(BRIDGE, "bridge.toml"))
    json.dumps(list(map(asdict, reports)), default=str, allow_nan=False)
    assert all(report.path in report.error for report in reports if report.error)
    assert 2 * sum(bool(report.vehicles) for report in reports) > len(files)
    for location in locate(files[::3], [], []):
        tomllib.loads(draft_wim_map(InputFile(location)) or "")


@pytest.mark.ordeal
@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_file_has_only_whole_vehicles(kind, site):
    content = sample(kind)
    last_line = content.rindex(b"\n", 0, -1) + 1
    site.run(BRIDGE, content)
    whole = site.table("vehicles")
    ends = range(len(content) - 1, last_line, -max(1, (len(content) - last_line) // 20))
    site.new_store().run(BRIDGE, *(content[:end] for end in ends))
    assert site.table("vehicles").equals(whole)
