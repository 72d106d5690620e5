import io

import numpy as np
import pandas as pd
import pytest

import spanwatch
from spanwatch.readers.strain import channel_arrays
from tests.support import formats, reference
from tests.support.formats import SECONDS, STAMPS, STRAIN_FILES, VALUES, WAVEFORM, tdms, toa5
from tests.support.reference import close_to
from tests.support.site import GAUGE, STRAIN_BRIDGE, edited, measured

DAMAGE = close_to(reference.damage_of_strain(VALUES), 0.001)


@pytest.mark.parametrize("kind", STRAIN_FILES)
def test_each_format_is_told_from_its_content_and_gives_the_same(kind, site, monkeypatch):
    monkeypatch.setattr(channel_arrays, "BLOCK_VALUES", 25)
    file = site.file(STRAIN_FILES[kind], "no hint")
    result = site.run(STRAIN_BRIDGE, file, formats.CLEAN)
    assert result.files[0].format == kind.split(",")[0]
    assert measured(result.bridge)["lower-1"] == DAMAGE
    assert [(each.samples, each.repeats) for each in result.files] == [(60, 0), (0, 60)]
    (channel,) = spanwatch.count(file).channels
    assert dict(channel.cycles.tolist()) == reference.cycles(VALUES)
    (info,) = spanwatch.inspect(file)
    assert (info.channels[0].rate_hz, info.gap_count, info.warnings) == (20, 0, ())
    assert info.start == pd.Timestamp("2026-03-02 08:00Z")


@pytest.mark.parametrize(
    ("names", "channel", "samples", "cycles", "largest", "fourth"),
    [
        ("strain/openlab-catman.txt", "DMS_1 CH=4", 10_398, 3396.5, 70.0, 2.37149e7),
        ("strain/munich-reference.csv.zip", "DMS_CN", 60_000, 18_610, 13.3829, 63_853.4),
        ("strain/munich-load-test.csv.zip", "DMS_AS", 72_000, 22_284.5, 11.3148, 42_071.5),
        ("loggers/toa5-20hz-*.dat", "Uz", 36_000, 8835, 4.6195, 8821.18),
    ],
)
def test_counts_of_the_public_files(names, channel, samples, cycles, largest, fourth, public_data):
    result = spanwatch.count(public_data / names)
    (found,) = (each for each in result.channels if each.name == channel)
    ranges, counts = found.cycles.T
    assert (found.samples, counts.sum(), result.bad_rows) == (samples, cycles, 0)
    assert (ranges.max(), counts @ ranges**4) == close_to((largest, fourth), 1e-5)


def test_every_public_file_in_a_supported_format_is_read(public_data):
    patterns = "strain/*", "wim/*", "loggers/*.tdms", "loggers/catman-*", "loggers/toa5-*"
    found = spanwatch.inspect([public_data / pattern for pattern in patterns])
    assert len(found) == 13
    for file in found:
        assert (file.error, file.bad_rows) == (None, 0)
        assert file.vehicles or sum(channel.samples for channel in file.channels)


@pytest.mark.parametrize(
    ("name", "channel", "samples", "rate", "lowest", "highest"),
    [  # as APReader 1.1.3 gives them
        ("catman-2byte.bin", "poti5k", 100, 300, 0.567818344, 0.676036119),
        ("catman-8byte.bin", "U10M 500kN", 100, 300, -1.781361461, -1.720431447),
        ("catman-temperatures.bin", "Diff_TE037", 12_164, 20, 1.463466683, 1.732266686),
    ],
)
def test_public_catman_binaries(name, channel, samples, rate, lowest, highest, public_data):
    (file,) = spanwatch.inspect(public_data / "loggers" / name)
    (found,) = (each for each in file.channels if each.name == channel)
    assert (found.samples, found.rate_hz) == (samples, rate)
    assert (found.lowest, found.highest) == close_to((lowest, highest), 1e-8)


def test_the_public_toa5_files_join_without_a_gap(public_data, site):
    bridge = edited(STRAIN_BRIDGE, 'column = "S1"', 'column = "Ts"')
    files = sorted(public_data.glob("loggers/toa5*"), reverse=True)
    values = np.concatenate(
        [np.loadtxt(x, delimiter=",", skiprows=4, usecols=7) for x in files[::-1]]
    )
    result = site.run(bridge, *(x.read_bytes().replace(b'"C"', b'""') for x in files))
    assert measured(result.bridge)["lower-1"] == close_to(reference.damage_of_strain(values), 0.005)
    assert result.bridge.sections[0].covered_hours == 0.5


@pytest.mark.parametrize(
    "content",
    [
        toa5([0, 10, '"NAN"', '"INF"', -7999, 0, 1, 0]),
        formats.catman_text([0, 10, -1000000, -1000000, "", 0, 1, 0]),
        formats.catman_binary(np.r_[0, 10, -1e6, np.nan, np.inf, 0, 1, np.zeros(53)]),
    ],
    ids=["TOA5", "catman text", "catman binary"],
)
def test_a_formats_own_overflow_marks_are_missing_values(content, site):
    (channel,) = spanwatch.count(site.file(content)).channels
    assert (channel.cycles.tolist(), channel.missing) == ([[1, 1], [10, 1]], 3)


def test_a_growing_toa5_file_is_never_read_in_mid_number(site):
    whole = toa5()
    for size in range(len(whole) - 900, len(whole), 131):
        assert site.run(STRAIN_BRIDGE, whole[:size]).ok
    assert site.damage(STRAIN_BRIDGE, whole) == DAMAGE


def test_a_tdms_file_cut_anywhere_gives_its_real_samples_and_a_warning(site):
    parts = [[("Deck", "S1", part, WAVEFORM)] for part in np.split(VALUES, 3)]
    whole, start = tdms(*parts), len(tdms(*parts[:2]))
    for size in range(start + 1, len(whole)):
        samples = 40 + max(0, (size - (len(whole) - 160)) // 8)
        result = spanwatch.count(site.file(whole[:size]))
        assert result.channels[0].samples == samples
        assert dict(result.channels[0].cycles.tolist()) == reference.cycles(VALUES[:samples])
        assert "cut" in result.warnings[0]


@pytest.mark.parametrize("unfinished", [True, False])
def test_zeros_behind_a_tdms_file_are_no_samples(unfinished, site):
    content = tdms([("Deck", "S1", VALUES + 1500, WAVEFORM)])
    if unfinished:  # the length of a segment that was never closed
        content = content[:12] + b"\xff" * 8 + content[20:]
    result = spanwatch.count(site.file(content + bytes(4096)))
    assert (result.channels[0].samples, len(result.warnings)) == (60, 1)


def test_a_cut_catman_binary_gives_its_real_samples_and_a_warning(site):
    result = spanwatch.count(site.file(formats.catman_binary()[:-85]))
    assert dict(result.channels[0].cycles.tolist()) == reference.cycles(VALUES[:49])
    assert "cut short" in result.warnings[0]


def test_tdms_recordings_with_gaps_are_not_taken_for_one(site):
    assert "with gaps" in site.run(STRAIN_BRIDGE, formats.recordings(0, 60, 120)).files[0].error


def test_tdms_channels_keep_their_own_rates_and_groups(site):
    slow = WAVEFORM | {"wf_increment": 0.5}
    content = tdms([("Fast", "S1", VALUES, WAVEFORM), ("Slow", "S1", VALUES[:20], slow)])
    assert "'Fast/S1', 'Slow/S1'" in site.run(STRAIN_BRIDGE, content).files[0].error
    second = edited(GAUGE, 'id = "S1"', 'id = "S2"', '"S1"', '"Slow/S1"', "lower-1", "lower-2")
    result = site.run(
        edited(STRAIN_BRIDGE, 'column = "S1"', 'column = "Fast/S1"') + second, content
    )
    assert [(x.rate_hz, 3600 * x.covered_hours) for x in result.bridge.gauges] == [(20, 3), (2, 10)]
    slow_damage = reference.damage_of_strain(VALUES[:20])
    assert measured(result.bridge)["lower-2"] == close_to(slow_damage, 0.001)


@pytest.mark.parametrize(
    "time",
    [
        STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        STAMPS.astype(str),
        STAMPS.as_unit("ms").astype("int64"),
        1772438400 + SECONDS,
    ],
    ids=["zoned", "text", "epoch ms", "epoch s"],
)
def test_parquet_as_pandas_writes_it(time, site):
    file = io.BytesIO()
    table = pd.DataFrame({"S1": VALUES.astype("float32"), "note": "x"}, pd.Index(time, name="time"))
    table.to_parquet(file)
    result = site.run(STRAIN_BRIDGE, file.getvalue())
    assert measured(result.bridge)["lower-1"] == DAMAGE
    assert result.bridge.data_from == pd.Timestamp("2026-03-02 08:00Z")
