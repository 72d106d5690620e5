"""Binary formats: real files, files from independent writers, and what is refused."""

import gzip
import io
import struct
import sys
from datetime import timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import rainflow

import spanwatch
from spanwatch.config.schema.inputs import Input
from spanwatch.readers.files import binary_stream
from spanwatch.readers.files.finder import locate
from spanwatch.readers.files.input_file import InputFile, ReadOptions
from spanwatch.readers.libraries import client
from spanwatch.readers.registry import is_read_whole, opened
from spanwatch.readers.strain import channel_arrays
from tests.readers.test_bad_files import ROUNDS, garbled
from tests.support import binary_formats as write
from tests.support.binary_formats import ARRAYS, BINARY_FILES, EPOCH_S
from tests.support.formats import CLEAN, SECONDS, STAMPS, VALUES, WAVEFORM, tdms, zipped
from tests.support.live import WatchInThread
from tests.support.site import CASES, STRAIN_BRIDGE

TIMES_NS = STAMPS.as_unit("ns").asi8
START = STAMPS[0].to_pydatetime()


@cache
def sample(kind):
    return BINARY_FILES[kind]()


def read(path, settings=None, **options):
    """Return each channel as a series by its times in ns, and the file's warnings."""
    (location,) = locate([path])
    file, parts = InputFile(location, ReadOptions(settings=Input(**settings or {}), **options)), {}
    with opened(file) as reader:
        for channels, block in reader.segments(reader.channels):
            for channel, values in zip(channels, block.columns, strict=True):
                parts.setdefault(channel.name, []).append(pd.Series(values, block.times))
    return {name: pd.concat(series) for name, series in parts.items()}, file.warnings


def assert_is_the_signal(series, shift_h=0):
    np.testing.assert_allclose(series, VALUES, atol=1e-9)
    np.testing.assert_array_equal(series.index, TIMES_NS + shift_h * 3600 * 10**9)


@pytest.mark.parametrize("kind", BINARY_FILES)
def test_a_format_gives_its_samples_and_times_also_packed_and_in_blocks(kind, site, monkeypatch):
    monkeypatch.setattr(channel_arrays, "BLOCK_VALUES", 25)
    monkeypatch.setattr(binary_stream, "BLOCK_BYTES", 200)
    content = sample(kind)
    for packed in (content, gzip.compress(content), zipped({"a": content})):
        channels, warnings = read(site.file(packed))
        assert_is_the_signal(channels["S1"])
        assert not warnings
    assert is_read_whole(content[:65536])
    assert spanwatch.inspect(site.file(content))[0].format == kind.partition(",")[0]
    counted = {each.name: each.cycles for each in spanwatch.count(site.file(content)).channels}
    expected = sum(cycles * size**4 for size, cycles in rainflow.count_cycles(VALUES))
    assert counted["S1"][:, 1] @ counted["S1"][:, 0] ** 4 == pytest.approx(expected)


def test_each_format_gives_the_damage_of_the_same_text(site):
    expected = site.damage(STRAIN_BRIDGE, CLEAN)
    for kind in BINARY_FILES:
        assert site.new_store().damage(STRAIN_BRIDGE, sample(kind)) == pytest.approx(expected), kind


def test_watch_counts_a_table_that_grows_and_files_that_need_a_library(site):
    later = write.hdf5({"time": EPOCH_S + 3, "S1": VALUES})
    last = write.xlsx(
        {"Data": [write.ROWS[0], *([at + timedelta(seconds=6), x] for at, x in write.ROWS[1:])]}
    )
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        site.file(sample("Campbell TOB1")[:-410], "in/a.dat")
        watch.counts(39)
        site.file(sample("Campbell TOB1"), "in/a.dat")
        site.file(later, "in/b.h5")
        site.file(last, "in/c.xlsx")
        watch.counts(180)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", BINARY_FILES)
def test_a_garbled_or_cut_file_gives_a_result_or_an_error_that_names_it(kind, site, monkeypatch):
    monkeypatch.setattr(client, "PATIENCE_S", 3)
    random, content = np.random.default_rng(list(kind.encode())), sample(kind)
    rounds = ROUNDS // 4 if kind.startswith(("HDF5", "MDF", "MATLAB 7", "delim")) else ROUNDS
    spoilt = [garbled(content, random) for _ in range(rounds)]
    spoilt += [content[:size] for size in random.integers(len(content), size=rounds // 5)]
    infos = spanwatch.inspect(list(map(site.file, spoilt)))
    assert len(infos) >= len(spoilt)
    assert any(info.error for info in infos)
    assert all(str(site.folder) in info.error for info in infos if info.error)


@pytest.mark.parametrize("kind", ["Campbell TOB1", "Campbell TOB3", "Gantner UDBF", "imc"])
def test_a_cut_logger_file_gives_the_samples_that_it_holds(kind, site):
    channels, warnings = read(site.file(sample(kind)[:-103]))
    assert 40 <= len(channels["S1"]) < 60
    np.testing.assert_allclose(channels["S1"], VALUES[: len(channels["S1"])])
    assert "cut short" in warnings[0]


@pytest.mark.parametrize(("kind", "record"), [("Campbell TOB1", 20), ("Gantner UDBF", 13)])
def test_zeros_after_a_power_failure_are_no_samples(kind, record, site):
    channels, warnings = read(site.file(sample(kind) + bytes(100 * record)))
    assert_is_the_signal(channels["S1"])
    assert "all zeros" in warnings[0]


@pytest.mark.parametrize("table", ["tob1", "tob3"])
def test_a_real_campbell_table_equals_its_conversion(table, public_data):
    folder = public_data / "loggers"
    expected = pd.read_csv(folder / f"{table}-as-toa5.dat", skiprows=[0, 2, 3], na_values="NAN")
    times = pd.to_datetime(expected["TIMESTAMP"], format="ISO8601").dt.as_unit("ns").astype(int)
    if table == "tob1":
        # Its doubles were converted in the wrong byte order, to about 1e-312. In both tables, the
        # logger's program makes the double -1.1 times the float beside it.
        expected["temp_Avg(3)"] = np.nan
        expected["temp(3)"] = 1.1 * expected["rand"]
    channels, warnings = read(folder / f"{table}.dat")
    assert len(channels) == {"tob1": 11, "tob3": 10}[table]
    assert not warnings
    for name, series in channels.items():
        np.testing.assert_array_equal(series.index, times)
        np.testing.assert_allclose(series, expected[name], rtol=1e-6, err_msg=name)


def test_a_real_gantner_file_equals_what_pyudbf_reads(public_data):
    (info,) = spanwatch.inspect(public_data / "loggers/gantner.dat")
    assert [(each.name, each.unit, each.samples, each.rate_hz) for each in info.channels] == [
        ("WEA10_ACC_Y", "V", 15_000, 25),
        ("WEA10_ACC_Z", "V", 15_000, 25),
    ]
    channels, _ = read(public_data / "loggers/gantner.dat")
    assert pd.Timestamp(channels["WEA10_ACC_Y"].index[0]) == pd.Timestamp("2015-12-10 12:10:00")
    # pyudbf 0.3.0 leaves out the last record.
    assert [series.iloc[:-1].sum() for series in channels.values()] == pytest.approx(
        [74957.0727, 74982.0482]
    )


def test_a_real_imc_file_has_the_samples_and_the_start_that_its_keys_state(public_data):
    path = public_data / "loggers/imc.raw"
    (series,) = read(path)[0].values()
    np.testing.assert_array_equal(series, np.frombuffer(path.read_bytes()[-24_001:-1], "<f4"))
    start = pd.Timestamp("1980-01-01") + pd.Timedelta(seconds=1_241_805_184, milliseconds=416_010)
    np.testing.assert_array_equal(series.index, start.value + 5_000_000 * np.arange(6000))


@pytest.mark.parametrize(
    "name", ["double_6.1_SOL2", "double_6.5.1_GLNX86", "double_7.4_GLNX86", "hdf5_7.4_GLNX86"]
)
def test_files_that_matlab_itself_wrote_are_read(name):
    import scipy.io

    path = Path(scipy.io.__file__).parent / f"matlab/tests/data/test{name}.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test files")
    (series,) = read(path, start=START, rate_hz=1)[0].values()
    np.testing.assert_allclose(series, np.arange(9) * np.pi / 4)


def test_fp2_is_decoded_and_its_codes_are_missing_values(site):
    words = [0x0000 | 1234, 0x2000 | 1234, 0xE000 | 1234, 0x9FFE, 0x1FFF, 0x9FFF, 0x8000 | 7999]
    (series,) = read(site.file(write.tob1(words, "FP2", ">H")))[0].values()
    np.testing.assert_array_equal(series, [1234, 123.4, -1.234, *[np.nan] * 4])


@pytest.mark.parametrize("damaged", [2, 5])
def test_a_tob3_frame_with_another_stamp_is_left_out_and_reported(damaged, site):
    channels, warnings = read(site.file(write.tob3([777 + (n == damaged) for n in range(6)])))
    np.testing.assert_array_equal(channels["S1"], np.delete(VALUES.reshape(6, 10), damaged, 0).flat)
    assert warnings == ["has damaged frames, which are left out: 1 of 6"]


@pytest.mark.parametrize("options", [{"order": ">"}, {"checksum": True}, {"tick_s": 0}], ids=str)
def test_udbf_is_read_in_its_variants(options, site):
    channels, warnings = read(site.file(write.udbf(**options)))
    assert_is_the_signal(channels["S1"])
    assert (list(channels), warnings) == (["S1"], [])


def test_an_imc_channel_of_several_events_is_left_out_with_a_warning(site):
    channels, warnings = read(site.file(write.imc(events=1)))
    assert list(channels) == ["Other, reversed"]
    assert "'S1' is left out" in warnings[0]


DATENUMS = 719_529 + EPOCH_S / 86_400
LOCAL = {
    **{kind: BINARY_FILES[kind] for kind in ("Campbell TOB3", "Gantner UDBF", "imc")},
    "MDF 3": BINARY_FILES["MDF, version 3"],
    "MDF 4 with no zone": lambda: write.mdf(zone=None),
    "datenum": lambda: write.matlab({"t": DATENUMS, "S1": VALUES}),
    "texts": lambda: write.hdf5(ARRAYS | {"time": np.array(STAMPS.astype(str), "S30")}),
}


@pytest.mark.parametrize("kind", [*LOCAL, "MDF", "HDF5"])
def test_only_times_with_no_zone_are_in_the_zone_of_the_bridge(kind, site):
    content = LOCAL[kind]() if kind in LOCAL else sample(kind)
    channels, _ = read(site.file(content), zone=ZoneInfo("Europe/Zurich"))
    assert_is_the_signal(channels["S1"], shift_h=-1 if kind in LOCAL else 0)


MATRIX = np.column_stack([EPOCH_S, VALUES])
LAYOUTS = {
    "a named time": ({"clock": EPOCH_S, "S1": VALUES}, "S1", {"time_column": "clock"}),
    "columns": ({"data": MATRIX}, "data 2", {"time_column": "data 1"}),
    "rows": ({"data": MATRIX.T, "t": EPOCH_S}, "data 2", {}),
    "a wide matrix": ({"data": np.tile(VALUES, (300, 1)), "t": EPOCH_S}, "data 300", {}),
    "T and single numbers": (ARRAYS | {"T": np.full(60, 20.0), "gain": [2.0]}, "S1", {}),
    "a rate": ({"S1": VALUES}, "S1", {"rate_hz": 20}),
}


@pytest.mark.parametrize("writer", [write.hdf5, write.matlab])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_named_arrays_are_read_as_they_are_laid_out(layout, writer, site):
    arrays, name, settings = LAYOUTS[layout]
    assert_is_the_signal(read(site.file(writer(arrays)), settings, start=START)[0][name])


def test_each_group_has_its_own_time_and_a_table_is_a_group(site):
    table = np.rec.fromarrays([EPOCH_S + 3600, VALUES], names="time,S1")
    channels, _ = read(site.file(write.hdf5({"a/time": EPOCH_S, "a/S1": VALUES, "b": table})))
    assert_is_the_signal(channels["a/S1"])
    assert_is_the_signal(channels["b/S1"], shift_h=1)


def test_the_scale_the_fill_value_and_the_epoch_of_netcdf_are_applied(site):
    stored = np.append(np.rint((VALUES - 5) * 100), -99_999).astype("i4")
    attributes = {
        "time": {"units": "milliseconds since 2026-03-02 09:00:00+01:00"},
        "S1": {"scale_factor": 0.01, "add_offset": 5, "_FillValue": -99_999},
    }
    content = write.hdf5({"time": 50 * np.arange(61), "S1": stored}, attributes)
    series = read(site.file(content))[0]["S1"]
    assert_is_the_signal(series.iloc[:-1])
    assert np.isnan(series.iloc[-1])


@pytest.mark.parametrize("writer", [write.matlab, write.matlab_73])
def test_a_matlab_variable_that_is_left_out_is_named(writer, site):
    content = writer(ARRAYS | {"runs": np.array([VALUES, "a"], object), "note": "text"})
    channels, (warning,) = read(site.file(content))
    assert list(channels) == ["S1"]
    assert "'runs' is a MATLAB cell" in warning


def test_mdf_gives_physical_values_without_the_invalid_ones_at_each_rate(site):
    scaled = {"samples": np.rint((VALUES - 5) * 100).astype("i4"), "name": "S1"}
    scaled |= {"conversion": {"a": 0.01, "b": 5}}
    slow = {"samples": np.array([1.0, 2, 3]), "timestamps": np.arange(3.0), "name": "S2"}
    slow |= {"invalidation_bits": np.array([False, True, False])}
    channels, _ = read(site.file(write.mdf([scaled], [slow], compression=2)))
    assert_is_the_signal(channels["S1"])
    np.testing.assert_array_equal(channels["S2"], [1, np.nan, 3])
    np.testing.assert_array_equal(channels["S2"].index, TIMES_NS[::20])


def mdf_with(block, offset, number):
    """Return a scaled MDF file with a number written into the last block of a kind."""
    signal = {"samples": np.arange(60), "name": "S1", "conversion": {"a": 0.01, "b": 5}}
    content = bytearray(write.mdf([signal]))
    struct.pack_into("<Q", content, content.rindex(block) + offset, number)
    return bytes(content)


def test_an_mdf_file_that_claims_more_samples_than_it_holds_is_not_padded(site):
    channels, warnings = read(site.file(mdf_with(b"##CG", 80, 100)))
    np.testing.assert_allclose(channels["S1"], 5 + 0.01 * np.arange(60))
    assert "cut short" in warnings[0]


def test_a_scale_of_no_convention_is_not_passed_over_in_silence(site):
    _, warnings = read(site.file(write.hdf5(ARRAYS, {"S1": {"gain": 2.5}})))
    assert warnings == ["'S1' is read as stored, without its attribute 'gain'"]


def test_data_in_another_file_is_not_followed(site):
    import h5py

    other, path = site.file(sample("HDF5")), site.file(sample("HDF5"))
    with h5py.File(path, "a") as root:
        root["S2"] = h5py.ExternalLink(str(other), "S1")
        root.create_group("deck")["top"] = root
    channels, warnings = read(path)
    assert (list(channels), warnings) == (["S1"], ["'S2' lies in another file, and is left out"])


def unwritten_hdf5(size):
    import h5py

    with h5py.File(file := io.BytesIO(), "w") as root:
        root["time"] = EPOCH_S
        root.create_dataset("S1", (size,), "f8", chunks=(10,))[:30] = VALUES[:30]
    return file.getvalue()


REFUSED = {
    "no time": (lambda: write.hdf5({"x": EPOCH_S, "S1": VALUES}), "Name it with time_column"),
    "no rate": (lambda: write.matlab({"S1": VALUES, "fs": 20}), "rate_hz under [input]"),
    "no start": (lambda: write.matlab({"t": SECONDS, "S1": VALUES}), "start_in_name"),
    "two times": (lambda: write.hdf5(ARRAYS | {"t": SECONDS}), 'like time_column = "t"'),
    "long table": (lambda: write.hdf5(ARRAYS | {"sensor": np.arange(60) % 2}), "name the sensor"),
    "square": (lambda: write.matlab({"S1": np.ones((9, 8))}), "9 × 8 does not show"),
    "unit": (lambda: write.hdf5(ARRAYS, {"S1": {"units": "mV"}}), "'S1' is in mV"),
    "unwritten": (lambda: unwritten_hdf5(60), "'S1' was not written to its end"),
    "HDF5's size": (lambda: unwritten_hdf5(10**12), "claims 1,000,000,000,060 samples"),
    "MDF's size": (lambda: mdf_with(b"##CG", 80, 10**12), "the limit for its size"),
    "MDF's scale": (lambda: mdf_with(b"##CN", 56, 10**9), "cut or damaged"),
    "MATLAB's size": (
        lambda: write.matlab(ARRAYS).replace(b"\1\0\0\0<\0\0\0", b"\1\0\0\0<\0\0\x70"),
        "has not the size that it claims",
    ),
    "frame size": (lambda: write.tob3(frame_size=999_999_999), "cannot have 999,999,999 bytes"),
    "record size": (lambda: write.tob1(kind="ASCII(999999999)"), "the limit is 1,048,576"),
    "histogram": (lambda: write.tob1(processing="RFH,1,3,0,300,5,110"), "holds histograms"),
    "foreign frames": (lambda: write.tob3([5] * 6), "no frame has the table's stamp"),
    "imc header": (lambda: CASES / "misread/imc-header.dat", "is an imc file"),
    "TDMS scale": (lambda: CASES / "misread/tdms-unknown-scale.tdms", "type 'Reciprocal'"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_read_for_certain_is_refused_with_its_cause(case, site):
    make, cause = REFUSED[case]
    result = site.run(STRAIN_BRIDGE, make())
    assert cause in result.files[0].error
    assert result.bridge.data_from is None


def test_a_known_format_is_named_and_one_with_measurements_is_never_skipped(site):
    site.file(CLEAN, "in/a.csv")
    site.file(b"%PDF-1.7\n1 0 obj\n2 0 obj\n", "in/b")
    site.file(b"SQLite format 3\0" + bytes(100), "in/c.db")
    site.file(b"\x89PNG\r\n\x1a\n" + bytes(100), "in/d.png")
    site.file(bytes(range(100)), "in/e.dxd")
    site.file(zipped({"SETUP": "", "DBDATA": "1,2"}), "in/f.dxz")
    _, *skipped, binary, packed = site.run(STRAIN_BRIDGE, site.folder / "in").files
    for file, name in zip(skipped, ["a PDF", "an SQLite", "a PNG"], strict=True):
        assert name in file.skipped
    assert "Dewesoft" in binary.error
    assert "Dewesoft" in packed.error


def test_version_4_of_matlab_is_named(site):
    from scipy.io import savemat

    savemat(path := site.folder / "a.mat", ARRAYS, format="4")
    assert "MATLAB file of version 4" in spanwatch.inspect(path)[0].error


def test_a_warning_of_nptdms_reaches_the_user(site):
    content = tdms([("A", "S1", VALUES, WAVEFORM)])
    (info,) = spanwatch.inspect(site.file(content[:8] + struct.pack("<I", 4799) + content[12:]))
    assert info.warnings == ("makes npTDMS warn: Unrecognised version number: 4799",)


@pytest.mark.parametrize(
    ("kind", "library", "extra"),
    [
        ("HDF5", "h5py", "hdf5"),
        ("MATLAB 7.3", "h5py", "matlab"),
        ("MDF", "asammdf", "mdf"),
        ("delimited text in Excel", "openpyxl", "excel"),
    ],
)
def test_a_missing_extra_is_named(kind, library, extra, site, monkeypatch):
    path = site.file(sample(kind))
    monkeypatch.setitem(sys.modules, library, None)
    assert f'pip install "spanwatch[{extra}]"' in spanwatch.inspect(path)[0].error


FAULTY_LIBRARY = """
import os, time, warnings

class Opener:
    def open(self, path): pass
    def crash(self): os.abort()
    def hang(self): time.sleep(600)
    def warn(self): warnings.warn("odd block"); print("odd size"); return 7
"""


def test_a_library_that_crashes_or_hangs_costs_only_its_file(site, monkeypatch):
    monkeypatch.syspath_prepend(site.file(FAULTY_LIBRARY, "faulty.py").parent)
    monkeypatch.setattr(client, "_idle", client.defaultdict(list))
    monkeypatch.setattr(client, "PATIENCE_S", 1)
    library = client.Library("faulty", "none", "a trial file", "faulty", "Opener")
    file = InputFile(*locate([site.file("a")]))
    for method, cause in [("crash", "faulty crashed on it"), ("hang", "gave no answer in 1 s")]:
        with (
            pytest.raises(spanwatch.InputError, match=cause),
            client.opened_by(library, file) as it,
        ):
            it.call(method)
    with client.opened_by(library, file) as it:
        assert it.call("warn") == 7
    client._stop_idle()
    assert file.warnings == ["makes faulty warn: odd size", "makes faulty warn: odd block"]
