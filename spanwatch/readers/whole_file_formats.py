"""The built-in formats that are not read by the line. To add one, give it an entry here."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO

from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.campbell_binary import Tob1, Tob3
from spanwatch.readers.strain.catman_binary import CatmanBinary, is_catman_binary
from spanwatch.readers.strain.channels import StrainReader
from spanwatch.readers.strain.gantner import Udbf
from spanwatch.readers.strain.hdf5 import Hdf5
from spanwatch.readers.strain.imc import Imc
from spanwatch.readers.strain.matlab import Matlab
from spanwatch.readers.strain.mdf import Mdf
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.wim.siwim import Siwim, is_siwim
from spanwatch.readers.wim.vehicle_batch import WimReader
from spanwatch.readers.workbook import sheet_as_text


@dataclass(frozen=True)
class WholeFileFormat:
    """A format that is not read by the line, so that a file which grows is read again whole."""

    suffixes: Sequence[str]
    """A file with such a name must be read, or it is an error."""
    has_signature: Callable[[bytes], bool]
    """It is given the first bytes of a file."""
    open: Callable[[InputFile, ExitStack], StrainReader | WimReader | TextFile]
    """The stack closes what the reader needs open. A workbook gives its sheet as a text."""


def _open_tdms(file: InputFile, stack: ExitStack) -> StrainReader | WimReader:
    from spanwatch.readers.strain.tdms import Tdms  # npTDMS is slow to import

    return Tdms(file, stack.enter_context(file.seekable()))


def _open_parquet(file: InputFile, stack: ExitStack) -> StrainReader | WimReader:
    from spanwatch.readers.strain.parquet import Parquet  # pyarrow.parquet is slow to import

    return Parquet(file, stack.enter_context(file.seekable()))


def _on_stream(
    reader: Callable[[InputFile, IO[bytes]], StrainReader],
) -> Callable[[InputFile, ExitStack], StrainReader]:
    return lambda file, stack: reader(file, stack.enter_context(file.seekable()))


def _starts_like(pattern: bytes) -> Callable[[bytes], bool]:
    return lambda head: re.match(pattern, head, re.DOTALL) is not None


def _is_hdf5(head: bytes) -> bool:
    """Look for HDF5's mark at the start, and after a user's block, as MATLAB writes one."""
    starts = [0, *(512 << power for power in range(7))]
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", start) for start in starts)


def _is_workbook(head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04"):
        return any(name in head for name in (b"[Content_Types].xml", b"_rels/", b"xl/work"))
    return head.startswith(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")


WHOLE_FILE_FORMATS = (
    WholeFileFormat([".tdms"], lambda head: head.startswith(b"TDSm"), _open_tdms),
    WholeFileFormat([".parquet"], lambda head: head[:4] == b"PAR1" and 0 in head, _open_parquet),
    WholeFileFormat([".bin"], is_catman_binary, _on_stream(CatmanBinary)),
    WholeFileFormat([".dat"], _starts_like(b'"TOB1",'), _on_stream(Tob1)),
    WholeFileFormat([".dat"], _starts_like(b'"TOB3",'), _on_stream(Tob3)),
    WholeFileFormat([".raw"], _starts_like(rb"\|CF,\d"), _on_stream(Imc)),
    WholeFileFormat([".udbf"], _starts_like(b".{5}UniversalDataBinFile"), _on_stream(Udbf)),
    WholeFileFormat([".h5", ".hdf5", ".nc"], _is_hdf5, Hdf5),
    WholeFileFormat([".mat"], _starts_like(rb".{124}(\x00\x01IM|\x01\x00MI)"), Matlab),
    WholeFileFormat([".mf4", ".mdf"], _starts_like(rb"(MDF     |UnFinMF )\d\.\d"), Mdf),
    WholeFileFormat([".xlsx", ".xlsm", ".xls"], _is_workbook, sheet_as_text),
    WholeFileFormat([], is_siwim, lambda file, _: Siwim(file)),
)
