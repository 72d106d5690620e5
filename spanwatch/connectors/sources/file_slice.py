"""The part of a watched file that one batch reads."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spanwatch.connectors.sources import lines
from spanwatch.ingest.counted import CountedFile
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.store.file_offsets import FileOffset

_OVERLAP_LINES = 16  # are read again, so that even one new line has a rate and neighbours
_TEMPERATURE_S = 1800  # as far as a temperature is interpolated


@dataclass(frozen=True)
class FileSlice:
    """The new lines of a text file, or the whole of any other file."""

    path: str
    files: Sequence[InputRef]
    """The file itself, or the members of an archive."""
    start: FileOffset
    """Where the slice begins, with the file's present size and time."""
    end: int
    digest: int
    """Of the bytes before the end, to tell whether the file has been written anew."""
    is_text: bool

    def next_offset(
        self, counted: Sequence[CountedFile], with_temperature: bool
    ) -> FileOffset | None:
        """Return where the next slice begins, or `None` if the file has been replaced or moved."""
        offset = replace(self.start, size=self.end)
        try:
            with Path(self.path).open("rb") as file:
                if lines.digest(file, self.end) != self.digest:
                    return None
                if not (self.is_text and counted[0].resumable):
                    return offset
                resume = lines.after_line(file, self.end, b"\n", _OVERLAP_LINES)
                if with_temperature:
                    settled = 1 - _TEMPERATURE_S / max(counted[0].seconds, _TEMPERATURE_S)
                    limit = offset.resume + int(settled * (resume - offset.resume))
                    resume = lines.after_line(file, limit, b"\n")
                if resume <= offset.resume:
                    return offset
                line = offset.line + lines.count_lines(file, offset.resume, resume)
                return replace(offset, resume=resume, line=line, digest=lines.digest(file, resume))
        except OSError:
            return None


def slice_file(
    path: str, offset: FileOffset | None, is_finished: bool, ignore: Sequence[str]
) -> FileSlice:
    """Return what a file holds after an offset. Raises `OSError`.

    Unless the file is finished, a last line with no end is left for later.
    """
    with Path(path).open("rb") as file:
        stat, line_end = os.fstat(file.fileno()), lines.detect_line_end(file)
        start, end = FileOffset(stat.st_size, stat.st_mtime_ns), stat.st_size
        if line_end is None:
            members = [replace(member, found=True) for member in locate([Path(path)], ignore)]
            return FileSlice(path, members, start, end, lines.digest(file, end), is_text=False)
        if not is_finished:
            end = lines.after_line(file, end, line_end)
        if offset and offset.resume and lines.digest(file, offset.resume) == offset.digest:
            start = replace(offset, size=start.size, changed_ns=start.changed_ns)
        part = start.resume, start.line, end
        new_lines = InputRef(Path(path), size=end - start.resume, found=True, part=part)
        return FileSlice(path, [new_lines], start, end, lines.digest(file, end), is_text=True)
