"""Local times across both changes of the clock lose and double nothing."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from spanwatch.readers.text import text_file
from tests.support import reference
from tests.support.reference import close_to
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, edited, measured

STRAIN, WIM = (edited(each, "UTC", "Europe/Zurich") for each in (STRAIN_BRIDGE, WIM_BRIDGE))
SPRING, AUTUMN = "2026-03-28 23:00Z", "2026-10-24 23:00Z"
VALUES = np.random.default_rng(1).integers(-90, 91, 480).cumsum()


def wall_clock(start):
    """Four hours, twice a minute."""
    return (
        pd.date_range(start, periods=480, freq="30s").tz_convert("Europe/Zurich").tz_localize(None)
    )


def strain(start, rows=slice(None)):
    return pd.DataFrame({"time": wall_clock(start), "S1": VALUES})[rows].to_csv(index=False)


def vehicles(start, rows=slice(None)):
    columns = {"time": wall_clock(start), "lane": 1, "speed_kmh": 80, "load_1_kn": 50 + VALUES % 90}
    return pd.DataFrame(columns)[rows].to_csv(index=False)


def is_whole(result, start):
    assert result.ok
    assert result.bridge.data_from == pd.Timestamp(start)
    assert (result.bridge.sections[0].covered_hours, result.bridge.sections[0].coverage) == (4, 1)
    return measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(VALUES), 0.005)


@pytest.mark.parametrize("block_bytes", [700, 1 << 20])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_one_strain_file_across_a_change(start, block_bytes, site, monkeypatch):
    monkeypatch.setattr(text_file, "BLOCK_BYTES", block_bytes)
    assert is_whole(site.run(STRAIN, strain(start)), start)


@pytest.mark.parametrize("runs", [1, 12])
def test_short_files_inside_the_repeated_hour_find_their_pass_and_keep_it(runs, site):
    files = [strain(AUTUMN, slice(start, start + 40)) for start in range(0, 480, 40)]
    for run in np.array_split(files, runs):
        result = site.run(STRAIN, *run)
    assert is_whole(result, AUTUMN)
    again = site.run(STRAIN, *files[::-1], strain(AUTUMN))
    assert not any(file.samples for file in again.files)
    assert not any("other data" in warning for file in again.files for warning in file.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_files_cut_anywhere_and_shuffled_find_their_pass(seed, site):
    random = np.random.default_rng(seed)
    cuts = sorted({0, 480, *(3 * random.integers(1, 160, 14))})
    files = [site.file(strain(AUTUMN, slice(*pair))) for pair in pairwise(cuts)]
    assert is_whole(site.run(STRAIN, *random.permutation(files)), AUTUMN)


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_vehicles_count_once_in_one_file_or_in_many(start, site):
    files = [vehicles(start, slice(first, first + 60)) for first in range(0, 480, 60)]
    assert site.run(WIM, *files).bridge.vehicles == 480
    result = site.run(WIM, vehicles(start), *files[::-1])
    assert result.bridge.vehicles == 480
    assert set(site.table("vehicles").time.diff().dropna()) == {pd.Timedelta("30s")}


def test_a_time_that_the_clock_skips_names_the_setting(site):
    text = "time,S1\n" + "".join(f"2026-03-29 0{hour}:30:00,1\n" for hour in (1, 2, 3))
    error = site.run(STRAIN, text).files[0].error
    assert "line 3" in error
    assert 'timezone = "+01:00"' in error
    assert site.run(edited(STRAIN_BRIDGE, "UTC", "+01:00"), text).ok


@pytest.mark.parametrize("form", ["csv", "parquet", "parquet with text"])
def test_a_column_named_utc_is_no_local_time(form, site):
    times = pd.date_range("2026-03-02 08:00", periods=3, freq="10s")
    table = pd.DataFrame({"time_utc": times.astype(str) if "text" in form else times, "S1": 1.0})
    content = table.to_csv(index=False) if form == "csv" else table.to_parquet()
    assert site.run(STRAIN, content).bridge.data_from == pd.Timestamp("2026-03-02 08:00Z")
