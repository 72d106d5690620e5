"""Naming the binary formats that Spanwatch knows but does not read."""

import re
from pathlib import PurePath

from spanwatch.readers.files.finder import DEWESOFT, DEWESOFT_SUFFIXES
from spanwatch.readers.files.input_file import InputFile

_MEASUREMENTS = {
    rb"PK\x03\x04": "is a zip archive inside another; unpack the outer one",
    rb'"TOB': "is a binary table of a Campbell logger, but not TOB1 or TOB3; convert it to TOA5",
    rb"MULTI_STREAM_FILE": DEWESOFT,
    rb"\|imc3,": "is an imc file of format 3; save it in format 2, or as text",
    rb"CDF[\x01\x02\x05]": "is a classic netCDF file; save it as netCDF-4",
    rb"\x0e\x03\x13\x01": "is an HDF4 file; convert it to HDF5",
}
"""By their first bytes, files that are never skipped, as their measurements would be missed."""
_OTHERS = {
    rb"SQLite format 3\0": "an SQLite database; export its table as CSV",
    rb"....Standard (Jet|ACE) DB": "an Access database; export its table as CSV",
    rb"\x93NUMPY": "a NumPy array; save it as Parquet or HDF5",
    rb"ARROW1\0\0": "an Arrow or Feather file; save it as Parquet",
    rb"TDSh": "the index of a TDMS file, and holds no samples",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG\r\n": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"BM....\0\0\0\0": "a BMP image",
    rb"RIFF....WEBP": "a WebP image",
    rb"RIFF....WAVE": "a WAV recording; export it as text",
    rb"RIFF....AVI |\0\0..ftyp": "a video or a photograph",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive; unpack it",
    rb"Rar!\x1a\x07": "a RAR archive; unpack it",
    rb"BZh[1-9]1AY&SY": "packed with bzip2; unpack it",
    rb"\xfd7zXZ\0": "packed with xz; unpack it",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it",
    rb".{257}ustar(\0|  \0)": "a tar archive; unpack it",
    rb"\x7fELF|MZ\x90\0": "a program",
}


def refuse_if_known(file: InputFile) -> None:
    """Raise an `InputError` that names a file's format, if it is one that is not read."""
    for start, cause in _MEASUREMENTS.items():
        if re.match(start, file.head):
            raise file.error(cause)
    suffix = PurePath(file.location.file_name).suffix.casefold()
    if suffix in DEWESOFT_SUFFIXES:
        raise file.error(DEWESOFT)
    if suffix == ".mat" and file.head.count(0, 0, 4) >= 2:  # it begins with a small number
        raise file.error("is a MATLAB file of version 4; save it with -v7")
    for start, kind in _OTHERS.items():
        if re.match(start, file.head, re.DOTALL):
            raise file.foreign_error(f"is {kind}")
