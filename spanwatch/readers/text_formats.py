"""The built-in formats that are read by the line. To add one, give it an entry here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spanwatch.readers.strain.catman_text import CatmanText, is_catman_text
from spanwatch.readers.strain.channels import StrainReader
from spanwatch.readers.strain.delimited import StrainText, Toa5, is_toa5
from spanwatch.readers.text.layout import detect_layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.wim.delimited import VehiclesText, is_vehicles_text
from spanwatch.readers.wim.fixed_width import FixedWidth, detect_record
from spanwatch.readers.wim.vehicle_batch import WimReader


@dataclass(frozen=True)
class TextFormat:
    """A format that is read by the line."""

    suffixes: Sequence[str]
    """A file with such a name must be read, or it is an error."""
    has_signature: Callable[[Sequence[str]], bool] | None
    """It is given the first lines of a file. `None` for a format that has no signature."""
    open: Callable[[TextFile], StrainReader | WimReader | None]
    """It returns `None` for a text that turns out to have another format."""


def _open_fixed_width(text: TextFile) -> StrainReader | WimReader | None:
    record = detect_record(text)
    return FixedWidth(text, record) if record else None


def _open_delimited(text: TextFile) -> StrainReader | WimReader:
    layout = detect_layout(text)
    if is_vehicles_text(layout, text.file.read_options.settings.wim):
        return VehiclesText(text, layout)
    return StrainText(text, layout)


TEXT_FORMATS = (
    TextFormat([".asc"], is_catman_text, CatmanText),
    TextFormat([".dat"], is_toa5, Toa5),
    TextFormat([".mon", ".wgt"], None, _open_fixed_width),
    TextFormat([".csv", ".tsv"], None, _open_delimited),  # it takes any text, so it stands last
)
