"""Chooses the format of a file by its content.

To add a format, write its reader and list it in `whole_file_formats.py` or `text_formats.py`.
Other packages add theirs through an entry point: see `spanwatch.formats`.

A signature is a mark by which a format is known for certain. A file that has a built-in format's
signature is always read as that. About any other file, the plug-ins are asked first.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import PurePath

from spanwatch.errors import InputError
from spanwatch.readers.files.input_file import InputFile, PluginError
from spanwatch.readers.files.unpacking import PACKED_SUFFIXES, starts_packed
from spanwatch.readers.plugin_readers import plugin_reader
from spanwatch.readers.plugins import (
    Plugin,
    PluginFailedError,
    find_plugin,
    installed_plugins,
    plugin_suffixes,
)
from spanwatch.readers.strain.channels import StrainReader
from spanwatch.readers.strain.delimited import StrainText
from spanwatch.readers.text.text_file import TextFile, detect_encoding
from spanwatch.readers.text_formats import TEXT_FORMATS
from spanwatch.readers.unread_formats import refuse_if_known
from spanwatch.readers.whole_file_formats import WHOLE_FILE_FORMATS, WholeFileFormat
from spanwatch.readers.wim.siwim import Siwim, is_xml
from spanwatch.readers.wim.vehicle_batch import WimReader

Reader = StrainReader | WimReader

_FEW_ROWS = 4
_SIGNATURE_LINES = 10


@contextmanager
def opened(file: InputFile) -> Iterator[Reader]:
    """Open a file with the reader of its format.

    Raises:
        InputError: If the file has no known format or cannot be read, or if a plug-in fails.
    """
    try:
        plugin = _choose_plugin(file.read_options.plugins, file.head)
    except PluginFailedError as error:
        raise PluginError(*file.error(str(error)).args) from error
    with ExitStack() as stack:
        if plugin is None:
            yield _open_built_in(file, stack)
            return
        if built_in := _built_in_alternative(file):
            file.warnings.append(f"is read by {plugin.label}, though it also reads as {built_in}")
        yield plugin_reader(file, stack.enter_context(file.seekable()), plugin)


def is_read_whole(head: bytes) -> bool:
    """Return whether a file that begins with these bytes cannot be read by the line."""
    if starts_packed(head) or is_xml(head) or _whole_file_format(head):
        return True
    try:
        return _choose_plugin(installed_plugins(), head) is not None
    except PluginFailedError:
        return True  # reading the file reports the failure


def is_named_like_data(file_name: str) -> bool:
    """Return whether a name ends in the suffix of a format, built in or not, or of an archive."""
    suffixes = {*PACKED_SUFFIXES, *plugin_suffixes(installed_plugins())}
    for entry in WHOLE_FILE_FORMATS + TEXT_FORMATS:
        suffixes.update(entry.suffixes)
    return PurePath(file_name).suffix.casefold() in suffixes


def _whole_file_format(head: bytes) -> WholeFileFormat | None:
    return next((entry for entry in WHOLE_FILE_FORMATS if entry.has_signature(head)), None)


def _choose_plugin(plugins: Sequence[str], head: bytes) -> Plugin | None:
    """Ask the plug-ins about a file, unless it is empty or has a built-in format's signature."""
    if not plugins or not head or _whole_file_format(head):
        return None
    lines = head.decode(detect_encoding(head), "replace").splitlines()[:_SIGNATURE_LINES]
    if any(entry.has_signature and entry.has_signature(lines) for entry in TEXT_FORMATS):
        return None
    return find_plugin(plugins, head)


def _built_in_alternative(file: InputFile) -> str | None:
    """Return the name of the format without a signature that would have found data in a file."""
    trial = InputFile(file.location, file.read_options)
    try:
        reader = _choose_text_reader(TextFile(trial))
    except InputError:
        return None
    if isinstance(reader, StrainText) and not (reader.has_rows and reader.channels):
        return None
    return reader.name


def _open_built_in(file: InputFile, stack: ExitStack) -> Reader:
    if entry := _whole_file_format(file.head):
        reader = entry.open(file, stack)
        return _open_sheet(reader) if isinstance(reader, TextFile) else reader
    refuse_if_known(file)
    if is_xml(file.head):
        return Siwim(file)  # its parser names the root element of any other XML
    return _open_text(TextFile(file))


def _open_sheet(text: TextFile) -> Reader:
    reader = _choose_text_reader(text)
    reader.name = f"{reader.name} in Excel"
    return reader


def _open_text(text: TextFile) -> Reader:
    """Return the reader for a text, with a short cut for many files of one layout.

    If a few rows show the same layout as the previous file, the other rows are not examined.
    """
    layout_cache = text.file.layout_cache
    if layout_cache and (known := layout_cache.layout):
        lines_above, _ = known
        with suppress(InputError):
            reader = _choose_text_reader(text.shortened(lines_above + _FEW_ROWS))
            if isinstance(reader, StrainText) and reader.signature == known:
                return reader
    reader = _choose_text_reader(text)
    if layout_cache:
        layout_cache.layout = reader.signature if isinstance(reader, StrainText) else None
    return reader


def _choose_text_reader(text: TextFile) -> Reader:
    for entry in TEXT_FORMATS:
        is_possible = entry.has_signature is None or entry.has_signature(text.head)
        if is_possible and (reader := entry.open(text)):
            return reader
    raise text.file.foreign_error("is text of no known format")
