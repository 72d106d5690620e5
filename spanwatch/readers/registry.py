"""Which format a file has, told from its content."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from spanwatch.errors import InputError
from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.catman_binary import CatmanBinary, is_catman_binary
from spanwatch.readers.strain.catman_text import CatmanText, is_catman_text
from spanwatch.readers.strain.channels import StrainFormat
from spanwatch.readers.strain.delimited import StrainText, Toa5, toa5_start
from spanwatch.readers.text.layout import detect_layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.wim.delimited import VehiclesText, is_vehicles_text
from spanwatch.readers.wim.fixed_width import FixedWidth, detect_record
from spanwatch.readers.wim.siwim import Siwim, is_xml
from spanwatch.readers.wim.vehicle_batch import WimFormat

_FEW_ROWS = 4
_NOT_READ = {
    b"PK\x03\x04": "is a zip archive inside another; unpack the outer one",
    b'"TOB': "is a binary table of a Campbell logger; convert it to TOA5",
    b"\xd0\xcf\x11\xe0": "is a workbook or a document; save its data as CSV",
}


@contextmanager
def opened(file: InputFile) -> Iterator[StrainFormat | WimFormat]:
    for start, cause in _NOT_READ.items():
        if file.head.startswith(start):
            raise file.error(cause)
    if file.head.startswith(b"TDSm"):
        from spanwatch.readers.strain.tdms import Tdms

        with file.seekable() as stream:
            yield Tdms(file, stream)
    elif file.head.startswith(b"PAR1") and b"\0" in file.head:
        from spanwatch.readers.strain.parquet import Parquet

        with file.seekable() as stream:
            yield Parquet(file, stream)
    elif is_catman_binary(file):
        with file.seekable() as stream:
            yield CatmanBinary(file, stream)
    else:
        yield Siwim(file) if is_xml(file) else _in_text(TextFile(file))


def _in_text(text: TextFile) -> StrainFormat | WimFormat:
    """A few rows settle it if they show the layout that many showed in the file before."""
    if (layout_cache := text.file.layout_cache) and (known := layout_cache.layout):
        with suppress(InputError):
            reader = _by_its_head(text.shortened(known[0] + _FEW_ROWS))
            if isinstance(reader, StrainText) and reader.shape == known:
                return reader
    reader = _by_its_head(text)
    if layout_cache:
        layout_cache.layout = reader.shape if isinstance(reader, StrainText) else None
    return reader


def _by_its_head(text: TextFile) -> StrainFormat | WimFormat:
    if is_catman_text(text):
        return CatmanText(text)
    if (start := toa5_start(text)) is not None:
        return Toa5(text, start)
    if record := detect_record(text):
        return FixedWidth(text, record)
    layout = detect_layout(text)
    if is_vehicles_text(layout, text.file.reading.keys.wim):
        return VehiclesText(text, layout)
    return StrainText(text, layout)
