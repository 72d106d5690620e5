"""Writers of binary formats: independent libraries where there is one, else from descriptions."""

import io
import struct
import tempfile
from datetime import UTC
from pathlib import Path

import numpy as np

from tests.support.formats import SECONDS, STAMPS, VALUES

EPOCH_S = STAMPS[0].timestamp() + SECONDS
FROM_1990_S = round(EPOCH_S[0]) - 631_152_000
MOMENTS = [stamp.to_pydatetime() for stamp in STAMPS]
ROWS = [["time", "S1"], *map(list, zip(MOMENTS, VALUES.tolist(), strict=True))]


def _campbell_header(*rows):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows).encode()


def tob1(values=VALUES, kind="IEEE8", packed="<d", processing="Smp"):
    """Return a Campbell TOB1 table."""
    header = _campbell_header(
        ["TOB1", "bridge", "CR6", "1", "CR6.Std.12", "CPU:a.CR6", "1", "Fast"],
        ["SECONDS", "NANOSECONDS", "RECORD", "S1"],
        ["SECONDS", "NANOSECONDS", "RN", "microstrain"],
        ["", "", "", processing],
        ["ULONG", "ULONG", "ULONG", kind],
    )
    return header + b"".join(
        struct.pack("<3I", FROM_1990_S + n // 20, n % 20 * 50_000_000, n)
        + struct.pack(packed, value)
        for n, value in enumerate(values)
    )


def tob3(stamps=(777,) * 6, frame_size=96):
    """Return a Campbell TOB3 table, with a frame of ten records for each of the stamps."""
    content = _campbell_header(
        ["TOB3", "bridge", "CR6", "1", "CR6.Std.12", "CPU:a.CR6", "1", "2026-03-02 08:00:00"],
        ["Fast", "50 MSEC", frame_size, "60", "777", "Sec100Usec", "0", "0", "0"],
        *(["S1"], ["microstrain"], ["Smp"], ["IEEE8B"]),
    )
    for n, stamp in enumerate(stamps):
        content += struct.pack("<3I", FROM_1990_S + n // 2, n % 2 * 5000, 10 * n)
        content += VALUES[10 * n : 10 * n + 10].astype(">f8").tobytes()
        content += struct.pack("<HH", 0, stamp)
    return content


def udbf(order="<", checksum=False, tick_s=1e-3):
    """Return a Gantner UDBF file with a switch and a gauge."""

    def text(words):
        return struct.pack(f"{order}H", len(words) + 1) + words.encode("cp1252") + b"\0"

    header = struct.pack(f"{order}BH", order == ">", 107) + text("UniversalDataBinFile - GANTNER")
    header += struct.pack(f"{order}BHdHdddH", checksum, 0, 1, 7, tick_s, 46083 + 8 / 24, 20, 2)
    for name, kind, unit in [("Door", 1, ""), ("S1", 12, " µm/m")]:
        header += text(name) + struct.pack(f"{order}4H", 0, kind, 8, 3) + text(unit) + bytes(2)
    header += b"*" * (8 + -(len(header) + 8) % 16)
    for n, value in enumerate(VALUES):
        header += struct.pack(f"{order}I", 50 * n) if tick_s else b""
        header += struct.pack(f"{order}?d", n % 2, value)
    return header + bytes(4 * checksum)


def imc(events=0, filled=None):
    """Return an imc file with two channels of scaled integers, which take turns in one buffer."""

    def key(name, content, version=1):
        content = content if isinstance(content, bytes) else content.encode("cp1252")
        return f"|{name},{version},{len(content)},".encode() + content + b";\r\n"

    counts = np.rint((VALUES - 5) * 100).astype("<i4")
    data = np.column_stack([counts[::-1], counts]).tobytes()
    content = key("CF", "1", 2) + key("CK", "1,1")
    for n, name in enumerate(["Other, reversed", "S1"]):
        content += key("CG", "1,1,1") + key("CD", f"5E-2,1,1,s,0,{events * n},0")
        content += key("NT", "2,3,2026,7,59,30.0") + key("CC", "1,1")
        content += key("CP", f"{n + 1},4,6,32,0,{4 * n},1,4")
        content += key("Cb", f"1,0,{n + 1},1,0,{len(data)},0,{filled or len(data)},1,10,20,")
        content += key("CR", '1,1E-2,5,1,4,"µm/m"') + key("CN", f"0,0,0,{len(name)},{name},0,")
    return content + key("CS", b"1," + data)


def hdf5(arrays, attributes=None, **options):
    """Return an HDF5 file of the arrays, which are given by path, as are their attributes."""
    import h5py

    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        for path, values in arrays.items():
            dataset = root.create_dataset(path, data=values, **options)
            dataset.attrs.update((attributes or {}).get(path, {}))
    return file.getvalue()


def matlab(variables, **options):
    """Return a MAT-file of level 5."""
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables, **options)
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]  # without today's date


def matlab_73(variables):
    """Return a MAT-file of version 7.3."""
    import hdf5storage

    with tempfile.TemporaryDirectory() as folder:
        hdf5storage.savemat(f"{folder}/a.mat", variables, store_python_metadata=False)
        return Path(folder, "a.mat").read_bytes()


def mdf(*groups, version="4.10", zone=UTC, compression=0):
    """Return an MDF file. Each group is a list of the arguments of asammdf's signals."""
    from asammdf import MDF, Signal

    with MDF(version=version) as file, tempfile.TemporaryDirectory() as folder:
        file.header.start_time = MOMENTS[0].replace(tzinfo=zone)
        for group in groups or [[{"samples": VALUES, "name": "S1", "unit": "um/m"}]]:
            file.append([Signal(**{"timestamps": SECONDS} | signal) for signal in group])
        return file.save(f"{folder}/a", compression=compression).read_bytes()


def xlsx(sheets=None, **options):
    """Return a workbook of the sheets, which are lists of rows, given by name."""
    import xlsxwriter

    file = io.BytesIO()
    options |= {"default_date_format": "dd.mm.yyyy hh:mm:ss", "in_memory": True}
    with xlsxwriter.Workbook(file, options) as book:
        book.set_properties({"created": MOMENTS[0]})
        for name, rows in (sheets or {"Data": ROWS}).items():
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(
                tuple,
                lambda to, row, at, cell, *_: to.write_formula(row, at, cell[0], None, cell[1]),
            )
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def xls(sheets=None):
    """Return a workbook of Excel 97."""
    import xlwt

    file, book, dated = io.BytesIO(), xlwt.Workbook(), xlwt.easyxf(num_format_str="D.M.YY h:mm:ss")
    for name, rows in (sheets or {"Data": ROWS}).items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                if hasattr(cell, "isoformat"):
                    sheet.write(number, column, _day_number(cell), dated)
                else:
                    sheet.write(number, column, cell)
    book.save(file)
    return file.getvalue()


def _day_number(cell):
    """Return a date or time as Excel counts it. xlwt itself would drop fractions of a second."""
    text = cell.isoformat() if hasattr(cell, "year") else f"1899-12-30T{cell}"
    return (np.datetime64(text, "us") - np.datetime64("1899-12-30")) / np.timedelta64(1, "D")


ARRAYS = {"time": EPOCH_S, "S1": VALUES}
BINARY_FILES = {
    "Campbell TOB1": tob1,
    "Campbell TOB3": tob3,
    "Gantner UDBF": udbf,
    "imc": imc,
    "HDF5": lambda: hdf5(ARRAYS, chunks=(16,), compression="gzip"),
    "MATLAB": lambda: matlab({"deck": ARRAYS}),
    "MATLAB, compressed": lambda: matlab(ARRAYS, do_compression=True),
    "MATLAB 7.3": lambda: matlab_73({"deck": ARRAYS}),
    "MDF": mdf,
    "MDF, version 3": lambda: mdf(version="3.30"),
    "delimited text in Excel": xlsx,
    "delimited text in Excel, xls": xls,
}
"""Functions that write `VALUES` as gauge S1, by the name of the format."""
