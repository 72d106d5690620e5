"""Writers of the formats that Spanwatch reads, from their descriptions."""

import gzip
import io
import struct
import zipfile

import numpy as np
import pandas as pd
from nptdms import ChannelObject, TdmsWriter

from tests.support.signals import recorded
from tests.support.site import START, at, strain_text, vehicles_text

VALUES = np.random.default_rng(7).normal(0, 120, 60).round(2)
SECONDS = np.arange(len(VALUES)) / 20
STAMPS = pd.DatetimeIndex(at(SECONDS))
CLEAN = strain_text(SECONDS, S1=VALUES)

# Seconds, lane, km/h, loads in 100 kg and spacings in m: whole numbers in every format.
LORRIES = [
    (1.25, 1, 72, [61, 115], [4.5]),
    (1.5, 2, 90, [70, 112, 80, 81, 79], [3.7, 5.6, 1.3, 1.3]),
    (65.07, 1, 54, [65, 100, 104], [4.2, 1.4]),
]
IN_KN = [(*head, [0.981 * load for load in loads], gaps) for *head, loads, gaps in LORRIES]


def zipped(members):
    """Return a ZIP archive of the contents, which are given by name."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def toa5(values=VALUES):
    """Return a Campbell TOA5 file."""
    rows = [
        '"TOA5","bridge","CR1000X","1","CR1000X.Std.07","CPU:a.CR1X","1","Fast"',
        '"TIMESTAMP","RECORD","S1"',
        '"TS","RN","microstrain"',
        '"","","Smp"',
    ]
    for n, value in enumerate(values):
        stamp = f"{STAMPS[n]:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")
        rows.append(f'"{stamp}",{n},{value}')
    return "\r\n".join([*rows, ""]).encode()


def catman_text(values=VALUES):
    """Return a catman text export, with German decimals."""
    rows = ["HBM_CATMAN_DATAFILE_40", "", "02.03.2026", "08:01", "CHANNELS: 2", "SEPARATOR: 9", ""]
    rows += ["Zeit  1 - Standardmessrate\tS1", "s\tµm/m", "\t"]
    rows += ["\t".join(["T0 =02.03.2026 08:00:00"] * 2), "dt =50 ms\tdt =50 ms", "CH 0\tCH 1", ""]
    rows += [f"{n / 20}\t{value}".replace(".", ",") for n, value in enumerate(values)]
    return "\r\n".join([*rows, ""]).encode("latin-1")


def catman_binary(values=VALUES):
    """Return a catman binary file."""

    def text(words):
        return struct.pack("<h", len(words)) + words.encode("latin-1")

    header = text("") * 33 + struct.pack("<hi3i", 2, 0, 0, 0, 0)
    for number, (name, unit) in enumerate([("Time  1", "s"), ("S1", "µm/m")]):
        header += struct.pack("<hi", number, len(values)) + text(name) + text(unit) + text("")
        header += struct.pack("<hhdi", 0, 8, 0, 148) + struct.pack("<dd132x", 46083 + 8 / 24, 50)
        header += bytes(5) + text("") + bytes(4)
    data = np.concatenate([SECONDS, values]).astype("<f8").tobytes()
    return struct.pack("<hi", 5012, 6 + len(header)) + header + data


def tdms(*segments):
    """Return a TDMS file. Each segment is a list of (group, name, values, properties)."""
    file = io.BytesIO()
    with TdmsWriter(file) as writer:
        for channels in segments:
            writer.write_segment([ChannelObject(*channel) for channel in channels])
    return file.getvalue()


WAVEFORM = {"wf_start_time": START.astype("M8[us]"), "wf_increment": 0.05, "unit_string": "um/m"}
FROM_1904 = (at(SECONDS) - np.datetime64("1904-01-01")) / np.timedelta64(1, "s")


def recordings(*starts_s):
    """Return a TDMS file with a segment for each start time."""
    parts = zip(np.split(VALUES, len(starts_s)), at(starts_s).astype("M8[us]"), strict=True)
    segments = [[("A", "S1", part, WAVEFORM | {"wf_start_time": start})] for part, start in parts]
    return tdms(*segments)


STRAIN_FILES = {
    "delimited text": CLEAN.encode(),
    "Campbell TOA5": toa5(),
    "catman text": catman_text(),
    "catman binary": catman_binary(),
    "TDMS": tdms(*([("Deck", "S1", part, WAVEFORM)] for part in np.split(VALUES, 3))),
    "TDMS, seconds since 1904": tdms([("A", "Time", FROM_1904), ("A", "S1", VALUES)]),
    "TDMS, timestamps": tdms([("A", "When", at(SECONDS).astype("M8[us]")), ("A", "S1", VALUES)]),
    "TDMS, time in its own group": tdms([("A", "Time", FROM_1904), ("B", "S1", VALUES)]),
    "TDMS, seconds from 0": tdms([("A", "Time", SECONDS), ("A", "S1", VALUES, WAVEFORM)]),
    "TDMS, a start in each segment": recordings(0, 1, 2),
    "Parquet": recorded(20, S1=VALUES),
}
STRAIN_FILES |= {
    "delimited text, gz": gzip.compress(CLEAN.encode(), mtime=0),
    "Campbell TOA5, zip": zipped({"../../a.dat": toa5()}),
    "TDMS, gz in zip": zipped({"a": gzip.compress(STRAIN_FILES["TDMS"], mtime=0)}),
    "Parquet, zip": zipped({"a.parquet": STRAIN_FILES["Parquet"], "__MACOSX/._a": "\0\0\0"}),
}


def btls(kind, lorries=LORRIES, reverse=False):
    """Return a WIM file in the fixed-width format CASTOR, BeDIT, DITIS or MON."""
    lines = []
    for seconds, lane, kmh, loads, gaps in lorries:
        minute, hundredths = divmod(round(100 * seconds), 6000)
        pairs = list(zip(loads, [round(10 * gap) for gap in [*gaps, 0]], strict=True))
        pairs += [(0, 0)] * (9 - len(pairs))
        common = f" 8{minute:2}{hundredths // 100:2}{hundredths % 100:2}{round(kmh / 0.36):3}"
        common += f"{sum(loads):4}{round(10 * sum(gaps)):3}"
        line, axle = {
            "CASTOR": (f"1001 2 326{common}{len(loads)}{1 + reverse}{lane} 18", "{:3}{:2}"),
            "BeDIT": (f"1001 2 326{common}{len(loads):2}{0 + reverse}{lane} 18", "{:3}{:3}"),
            "DITIS": (f"1001 2 32026{common}{len(loads):2}{1 + reverse}{lane} 18", "{:3}190{:3}"),
        }.get(kind, (None, "{:5}{:5}"))
        if kind == "MON":
            line = f"     1001 2 32026 8{minute:2}{10 * hundredths:5}{len(loads):2} 2"
            line += f"{100 * sum(loads):6}{kmh:3}{round(1000 * sum(gaps)):5}{lane}{0 + reverse}1800"
            pairs = [(100 * load, 100 * gap) for load, gap in pairs]
        lines.append(line + "".join(axle.format(*pair) for pair in pairs))
    return "\n".join([*lines, ""]).encode()


def tmg(lorries, hour=8):
    """Return TMG weight records, from loads in lb and spacings in tenths of a foot."""
    lines = []
    for loads, gaps in lorries:
        axles = "".join(f"{load:5}{gap:4}" for load, gap in zip(loads, [*gaps, ""], strict=True))
        lines.append(
            f"W170001231120260302{hour:02} 9   {sum(loads):6}{len(loads):2}{axles}".rstrip()
        )
    return "\n".join([*lines, ""]).encode()


def siwim(lorries=IN_KN):
    """Return a SiWIM XML file."""
    vehicles = "".join(
        f"<vehicle><wim><ts>{f'{at(seconds).item():%Y-%m-%d-%H-%M-%S-%f}'[:-3]}</ts>"
        f"<lane>{lane}</lane><v>{kmh / 3.6}</v><naxles>{len(loads)}</naxles><gvw>{sum(loads)}</gvw>"
        f"<acws>{''.join(f'<w>{load}</w>' for load in loads)}</acws>"
        f"<ads>{''.join(f'<d>{gap}</d>' for gap in gaps)}</ads>"
        "<flags>00C0</flags></wim></vehicle>\n"
        for seconds, lane, kmh, loads, gaps in lorries
    )
    body = f"<swd><site><vehicles>\n{vehicles}</vehicles></site></swd>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'.encode()


WIM_FILES = {kind: btls(kind) for kind in ("CASTOR", "BeDIT", "DITIS", "MON")}
WIM_FILES |= {"SiWIM XML": siwim(), "vehicle table": vehicles_text(IN_KN).encode()}


def tmg_with_bars(lorries, station="000123"):
    """Return TMG weight records with bars, from loads in lb and spacings in tenths of a foot."""
    lines = []
    for loads, gaps in lorries:
        axles = [value for pair in zip(loads, [*gaps, ""], strict=True) for value in pair][:-1]
        fields = ["W", 17, station, 1, 1, 2026, "03", "02", "08", 9, "", sum(loads), len(loads)]
        lines.append("|".join(map(str, fields + axles)))
    return "\n".join([*lines, ""]).encode()


def nswd(lorries=IN_KN, flags="00000000"):
    """Return SiWIM's NSWD text."""
    lines = []
    for seconds, lane, kmh, loads, gaps in lorries:
        stamp = f"{at(seconds).item():%Y-%m-%d-%H-%M-%S-%f}"[:-3]
        numbers = [round(value, 4) for value in (sum(loads), *loads, sum(gaps), *gaps)]
        fields = [stamp, 0, "site", "00000001", flags, lane, kmh / 3.6, len(loads), 40, 11]
        lines.append("\t".join(map(str, [*fields, *numbers, 12.5, 1.0, 3.2])))
    return "\n".join([*lines, ""]).encode()
