"""Formats that another package adds, found by the metadata of a distribution on `sys.path`."""

import gzip
import json
import os
import re
import struct
import sys
from pathlib import Path
from textwrap import indent

import numpy as np
import pytest

import spanwatch
from spanwatch.formats import StrainFormat
from spanwatch.ingest.inspection import inspect_file
from spanwatch.readers import plugins
from spanwatch.readers.files.finder import InputRef
from spanwatch.readers.files.input_file import ReadOptions
from tests.support import formats
from tests.support.formats import CLEAN, IN_KN, SECONDS, VALUES
from tests.support.live import WatchInThread, eventually
from tests.support.reference import close_to, damage_of_strain, damage_of_vehicles
from tests.support.site import STRAIN_BRIDGE, WIM_BRIDGE, at, edited, measured, peak, vehicles_text

DOCS = (Path(__file__).parents[2] / "docs/inputs.md").read_text("utf-8")
EXAMPLE = re.search(r"```python\n(# acme_logger\.py.*?)```", DOCS, re.DOTALL)[1]
DAMAGE = close_to(damage_of_strain(VALUES))
LABEL = "plug-in 'acme' of acme-logger 1.2"
ACME = b"ACME" + b"".join(
    struct.pack("<qdd", time_ns, value, 0)
    for time_ns, value in zip(at(SECONDS).astype("M8[ns]").astype(int), VALUES, strict=True)
)


def plugin(read, detect='head.startswith(b"ACME")', kind="StrainFormat"):
    """Return a plug-in's source. Its `read` can begin with `frame`, the table of the example."""
    return (
        f"{EXAMPLE}\nfrom spanwatch.formats import {kind}\n"
        f"def other(stream):\n{indent(read, '    ')}\n"
        f"FORMAT = {kind}(detect=lambda head: {detect}, read=other)\n"
    )


def changing_the_example(statements):
    return plugin(f"frame = next(read(stream))\n{statements}")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Give a function that installs a module and its metadata, as pip would."""
    folder, modules = tmp_path / "site-packages", []

    def forget():
        plugins._entry_points.cache_clear()
        plugins._load.cache_clear()

    def install(source, name="acme"):
        metadata = folder / f"{name}_logger-1.2.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {name}-logger\nVersion: 1.2\n"
        )
        (metadata / "entry_points.txt").write_text(
            f"[spanwatch.formats]\n{name} = {name}_logger:FORMAT\n"
        )
        (folder / f"{name}_logger.py").write_text(source, "utf-8")
        modules.append(f"{name}_logger")
        monkeypatch.syspath_prepend(folder)
        forget()
        return folder

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    forget()


def test_the_example_of_the_docs_is_run_inspected_and_counted(site, install):
    install(EXAMPLE)
    file = site.file(ACME, "a.acme")
    result = site.run(STRAIN_BRIDGE, file, gzip.compress(ACME), CLEAN)
    assert [(x.format, x.samples, x.repeats, x.warnings) for x in result.files] == [
        ("acme (plug-in)", 60, 0, ()),
        ("acme (plug-in)", 0, 60, ()),
        ("delimited text", 0, 60, ()),
    ]
    assert measured(result.bridge)["lower-1"] == DAMAGE
    (info,) = spanwatch.inspect(file)
    assert [(x.name, x.unit, x.rate_hz, x.highest) for x in info.channels] == [
        ("S1", "µm/m", 20, VALUES.max()),
        ("S2", "µm/m", 20, 0),
    ]
    assert info.start.isoformat() == "2026-03-02T08:00:00+00:00"
    assert [channel.samples for channel in spanwatch.count(file).channels] == [60, 60]


def test_the_command_finds_a_plugin(site, install):
    path = os.pathsep.join([str(install(EXAMPLE)), str(Path(spanwatch.__file__).parents[1])])
    environment = os.environ | {"PYTHONPATH": path}
    done = site.command("inspect", site.file(ACME, "a.acme"), "--json", env=environment)
    assert done.returncode == 0, done.stderr
    assert '"acme (plug-in)"' in json.dumps(json.loads(done.stdout))


def test_watch_reads_a_growing_file_and_keeps_a_refused_one_as_a_dead_letter(site, install):
    """The plug-in's text has no last line end, for which a built-in format would wait."""
    install(
        plugin(
            'if (text := stream.read().decode()).endswith("!"):\n'
            '    raise ValueError("bad checksum")\n'
            'times, values = zip(*(record.split("=") for record in text.split("/")[1:-1]))\n'
            'yield pd.DataFrame({"S1": list(map(float, values))}, pd.DatetimeIndex(times))'
        )
    )
    records = [f"{time}={value}/" for time, value in zip(at(SECONDS), VALUES, strict=True)]
    with WatchInThread(site, STRAIN_BRIDGE) as watch:
        file = site.file("ACME/" + "".join(records[:25]), "in/a.txt")
        watch.counts(25)
        with file.open("a") as stream:
            stream.write("".join(records[25:]))
        watch.counts(60)
        watch.reaches(DAMAGE)
        site.file("ACME/!", "in/b.log")
        (reason,) = eventually(lambda: site.table("unread")["reason"].tolist())
    assert "b.log: cannot be read (ValueError: bad checksum)" in reason
    assert LABEL in reason


def test_times_with_no_zone_are_local_and_frames_may_reuse_their_memory(site, install):
    install(
        changing_the_example(
            'times, buffer = frame.index.tz_localize(None).as_unit("ms"), np.empty((20, 2))\n'
            "for start in (0, 20, 40):\n"
            "    buffer[:] = frame.iloc[start : start + 20]\n"
            "    yield pd.DataFrame(buffer, times[start : start + 20], frame.columns, copy=False)"
        )
    )
    (info,) = spanwatch.inspect(site.file(ACME), timezone="Europe/Zurich")
    assert info.start.isoformat() == "2026-03-02T07:00:00+00:00"
    result = site.run(STRAIN_BRIDGE, ACME, ACME)
    assert measured(result.bridge)["lower-1"] == DAMAGE


def test_a_missing_value_and_a_missing_time_are_reported(site, install):
    install(
        changing_the_example(
            'frame = frame.astype("Float64")\n'
            "frame.iloc[3, 0] = pd.NA\n"
            "yield frame.set_axis(frame.index.where(np.arange(60) != 9))"
        )
    )
    (report,) = site.run(STRAIN_BRIDGE, ACME).files
    assert (report.samples, report.missing) == (58, 1)
    assert report.bad_row_examples == ("row 10: no time from 1971 to 2199",)


def vehicle_plugin(change=""):
    return plugin(
        f'stream.seek(4)\nyield pd.read_csv(stream, index_col="time", parse_dates=True){change}',
        kind="VehicleFormat",
    )


def test_vehicles(site, install):
    install(vehicle_plugin())
    result = site.run(WIM_BRIDGE, "ACME" + vehicles_text(IN_KN), vehicles_text(IN_KN))
    assert [(x.format, x.vehicles, x.repeats) for x in result.files] == [
        ("acme (plug-in)", 3, 0),
        ("vehicle table", 0, 3),
    ]
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_vehicles(IN_KN), 1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ('.rename(columns={"lane": "Lane"})', "unknown column 'Lane'"),
        ('.drop(columns="load_3_kn")', "unknown column 'load_4_kn'"),
        ('.drop(columns="spacing_4_m")', "no column 'spacing_4_m'"),
        ('.drop(columns="speed_kmh")', "no column 'speed_kmh'"),
    ],
)
def test_a_wrong_column_of_vehicles_is_an_error(change, cause, site, install):
    install(vehicle_plugin(change))
    (info,) = spanwatch.inspect(site.file("ACME" + vehicles_text(IN_KN)))
    assert cause in info.error
    assert LABEL in info.error


FAULTY = {
    "cannot be loaded (ModuleNotFoundError": "import no_such_library",
    "cannot be loaded (SystemExit": "raise SystemExit(0)",
    "is neither a StrainFormat nor a VehicleFormat": "FORMAT = print",
    "has its format (ZeroDivisionError": plugin("pass", detect="1 / 0"),
    "(OSError: bad checksum)": changing_the_example('yield frame\nraise OSError("bad checksum")'),
    "'NoneType' object is not iterable": plugin("pass"),
    "yielded no DataFrame for this file": plugin("return []"),
    "must yield DataFrames": changing_the_example("return frame"),
    "gave a dict": changing_the_example("yield dict(frame)"),
    "gave a RangeIndex": changing_the_example("yield frame.reset_index(drop=True)"),
    "and not as numbers": changing_the_example("yield frame.astype(str)"),
    "each needs its own name": changing_the_example('yield frame.set_axis(["S1"] * 2, axis=1)'),
    "with no column": changing_the_example("yield frame[[]]"),
    ", then ['S2": changing_the_example("yield frame[:30]\nyield frame.iloc[30:, ::-1]"),
    "is in mm/m": edited(EXAMPLE, "S1 [µm/m]", "S1 [mm/m]"),
}


@pytest.mark.parametrize("cause", FAULTY)
def test_a_fault_names_the_plugin_and_the_file_and_stores_nothing(cause, site, install):
    """In a folder, a file of that name would otherwise be skipped."""
    install(FAULTY[cause])
    site.file(formats.toa5(VALUES[:5]), "in/sound.dat")
    result = site.run(STRAIN_BRIDGE, site.file(ACME, "in/a.log").parent)
    report, _ = result.files
    assert all(part in report.error for part in ("a.log: ", cause, LABEL)), report.error
    assert (result.ok, report.skipped) == (False, None)
    assert measured(result.bridge)["lower-1"] == close_to(damage_of_strain(VALUES[:5]))


def test_a_file_with_no_rows_gets_a_warning(site, install):
    install(changing_the_example("yield frame[:0]"))
    assert site.run(STRAIN_BRIDGE, ACME).files[0].warnings == (f"has no rows, by {LABEL}",)


@pytest.mark.parametrize("source", [plugin("1 / 0", detect="True"), "import no_such_library"])
def test_no_plugin_is_asked_about_a_file_with_a_signature(source, site, install):
    install(source)
    contents = {
        "TDMS": formats.recordings(0),
        "Parquet": formats.STRAIN_FILES["Parquet"],
        "catman binary": formats.catman_binary(),
        "catman text": formats.catman_text(),
        "Campbell TOA5": formats.toa5(),
        "SiWIM XML": formats.siwim(),
    }
    *infos, plain = spanwatch.inspect([site.file(x) for x in (*contents.values(), CLEAN)])
    assert [(info.format, info.error) for info in infos] == [(name, None) for name in contents]
    assert LABEL in plain.error


def test_a_plugin_that_takes_delimited_text_is_named_in_a_warning(site, install):
    install(plugin("yield pd.read_csv(stream, index_col=0, parse_dates=True)", detect="True"))
    (report,) = site.run(STRAIN_BRIDGE, CLEAN).files
    assert report.warnings == (f"is read by {LABEL}, though it also reads as delimited text",)


@pytest.mark.parametrize("start", [b'"TOB', b"<a/>"])
def test_a_plugin_may_read_what_is_otherwise_refused(start, site, install):
    install(edited(EXAMPLE, 'b"ACME"', repr(start)))
    assert site.damage(STRAIN_BRIDGE, start + ACME[4:]) == DAMAGE


def test_a_file_that_two_plugins_claim_is_an_error(site, install):
    install(EXAMPLE)
    install(EXAMPLE, "other")
    (info,) = spanwatch.inspect(site.file(ACME))
    assert f"is claimed by {LABEL} and plug-in 'other'" in info.error


def test_a_broken_plugin_does_not_stop_another(site, install):
    install(EXAMPLE)
    install("import no_such_library", "other")
    assert site.damage(STRAIN_BRIDGE, ACME) == DAMAGE


def test_files_that_were_skipped_are_read_or_refused_once_the_plugin_is_installed(site, install):
    folder = site.file(ACME, "in/a.acme").parent
    site.file(bytes(4) + ACME[4:], "in/damaged.ACME")
    site.file(np.arange(99).tobytes(), "in/picture.png")
    site.file(peak(1, 100), "in/z.csv")
    assert all(report.skipped for report in site.run(STRAIN_BRIDGE, folder).files[:3])
    install(EXAMPLE)
    read, damaged, picture, _ = site.run(STRAIN_BRIDGE, folder).files
    assert (read.samples, bool(damaged.error), bool(picture.skipped)) == (60, True, True)


def test_a_worker_that_lacks_a_plugin_refuses_the_file(site):
    options = ReadOptions(plugins=("plug-in 'far' of far 1.0",))
    info = inspect_file(InputRef(site.file(CLEAN)), options, None, lambda size: None)
    assert "plug-in 'far' of far 1.0 is not installed on the worker" in info.error


@pytest.mark.parametrize("suffixes", [".acme", ["acme"], [".tar.acme"]])
def test_suffixes_that_would_never_match_are_refused(suffixes):
    with pytest.raises(TypeError, match="suffixes"):
        StrainFormat(detect=bool, read=list, suffixes=suffixes)
