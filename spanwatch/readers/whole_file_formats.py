"""The built-in formats that are not read by the line. To add one, give it an entry here."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.strain.catman_binary import CatmanBinary, is_catman_binary
from spanwatch.readers.strain.channels import StrainReader
from spanwatch.readers.wim.siwim import Siwim, is_siwim
from spanwatch.readers.wim.vehicle_batch import WimReader


@dataclass(frozen=True)
class WholeFileFormat:
    """A format that is not read by the line, so that a file which grows is read again whole."""

    suffixes: Sequence[str]
    """A file with such a name must be read, or it is an error."""
    has_signature: Callable[[bytes], bool]
    """It is given the first bytes of a file."""
    open: Callable[[InputFile, ExitStack], StrainReader | WimReader]
    """The stack closes what the reader needs open."""


def _open_tdms(file: InputFile, stack: ExitStack) -> StrainReader | WimReader:
    from spanwatch.readers.strain.tdms import Tdms  # npTDMS is slow to import

    return Tdms(file, stack.enter_context(file.seekable()))


def _open_parquet(file: InputFile, stack: ExitStack) -> StrainReader | WimReader:
    from spanwatch.readers.strain.parquet import Parquet  # pyarrow.parquet is slow to import

    return Parquet(file, stack.enter_context(file.seekable()))


def _open_catman_binary(file: InputFile, stack: ExitStack) -> StrainReader | WimReader:
    return CatmanBinary(file, stack.enter_context(file.seekable()))


WHOLE_FILE_FORMATS = (
    WholeFileFormat([".tdms"], lambda head: head.startswith(b"TDSm"), _open_tdms),
    WholeFileFormat([".parquet"], lambda head: head[:4] == b"PAR1" and 0 in head, _open_parquet),
    WholeFileFormat([".bin"], is_catman_binary, _open_catman_binary),
    WholeFileFormat([], is_siwim, lambda file, _: Siwim(file)),
)
REFUSED = {
    b"PK\x03\x04": "is a zip archive inside another; unpack the outer one",
    b'"TOB': "is a binary table of a Campbell logger; convert it to TOA5",
    b"\xd0\xcf\x11\xe0": "is a workbook or a document; save its data as CSV",
}
"""The first bytes of files that no built-in format reads, with what to do about them."""
