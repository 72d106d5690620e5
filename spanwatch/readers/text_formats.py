"""The built-in formats that are read by the line. To add one, give it an entry here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spanwatch.readers.histograms.campbell import CampbellRainflow, is_campbell_rainflow
from spanwatch.readers.histograms.table import HistogramTable, is_histogram_table
from spanwatch.readers.strain.catman_text import CatmanText, is_catman_text
from spanwatch.readers.strain.channels import StrainReader
from spanwatch.readers.strain.column_roles import checked_layout, column_roles
from spanwatch.readers.strain.delimited import StrainText, Toa5, is_toa5
from spanwatch.readers.strain.dewesoft import DewesoftText, is_dewesoft_text
from spanwatch.readers.strain.influx_csv import InfluxCsv, is_influx_csv
from spanwatch.readers.strain.labview import LabviewText, is_labview_text
from spanwatch.readers.strain.long_table import LongTable
from spanwatch.readers.strain.odisi import OdisiText, is_odisi_text
from spanwatch.readers.text.layout import detect_layout
from spanwatch.readers.text.text_file import TextFile
from spanwatch.readers.wim.delimited import VehiclesText, is_vehicles_text
from spanwatch.readers.wim.fixed_width import FixedWidth, detect_record
from spanwatch.readers.wim.records import open_records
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
    if is_histogram_table(layout):
        return HistogramTable(text, layout)
    if is_vehicles_text(layout, text.file.read_options.settings.wim):
        return VehiclesText(text, layout)
    layout = checked_layout(text, layout)
    roles = column_roles(text.file, layout)
    return LongTable(text, layout, roles) if roles.sensor else StrainText(text, layout, roles)


TEXT_FORMATS = (
    TextFormat([".asc"], is_catman_text, CatmanText),
    TextFormat([".dat"], is_campbell_rainflow, CampbellRainflow),
    TextFormat([".dat"], is_toa5, Toa5),
    TextFormat([".lvm"], is_labview_text, LabviewText),
    TextFormat([], is_influx_csv, InfluxCsv),
    TextFormat([], is_dewesoft_text, DewesoftText),
    TextFormat([], is_odisi_text, OdisiText),
    TextFormat([".nswd"], None, open_records),
    TextFormat([".mon", ".wgt"], None, _open_fixed_width),
    TextFormat([".csv", ".tsv"], None, _open_delimited),  # it takes any text, so it stands last
)
