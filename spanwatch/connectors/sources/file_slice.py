"""The part of one file that a turn reads."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spanwatch.connectors.sources import lines
from spanwatch.ingest.counted import CountedFile
from spanwatch.readers.files.finder import InputRef, locate
from spanwatch.store.file_offsets import FileOffset

_OVERLAP = 16  # lines that are read again, so that even one new line has a rate and neighbours
_TEMPERATURE_S = 1800  # as far as a temperature reaches


@dataclass(frozen=True)
class FileSlice:
    path: str
    locations: Sequence[InputRef]
    """One, but for an archive."""
    start: FileOffset
    """Where it begins, with the file's present size and time."""
    end: int
    digest: int
    by_the_line: bool

    @classmethod
    def of(
        cls, path: str, before: FileOffset | None, finished: bool, ignore: Sequence[str]
    ) -> "FileSlice":
        """Unless the file is `finished`, a last line with no end is left for later."""
        with Path(path).open("rb") as file:
            facts, line_end = os.fstat(file.fileno()), lines.line_end_of(file)
            start, end = FileOffset(facts.st_size, facts.st_mtime_ns), facts.st_size
            if line_end is None:
                found = [replace(each, found=True) for each in locate([Path(path)], ignore)]
                return cls(path, found, start, end, lines.digest(file, end), False)
            if not finished:
                end = lines.after_line(file, end, line_end)
            if before and before.resume and lines.digest(file, before.resume) == before.digest:
                start = replace(before, size=start.size, changed_ns=start.changed_ns)
            part = start.resume, start.line, end
            location = InputRef(Path(path), size=end - start.resume, found=True, part=part)
            return cls(path, [location], start, end, lines.digest(file, end), True)

    def bookmark(self, counted: Sequence[CountedFile], with_temperature: bool) -> FileOffset | None:
        """Where to go on. `None` if the file was written anew or moved while it was read."""
        mark = replace(self.start, size=self.end)
        try:
            with Path(self.path).open("rb") as file:
                if lines.digest(file, self.end) != self.digest:
                    return None
                if not (self.by_the_line and counted[0].resumable):
                    return mark
                resume = lines.after_line(file, self.end, b"\n", _OVERLAP)
                if with_temperature:
                    share = 1 - _TEMPERATURE_S / max(counted[0].seconds, _TEMPERATURE_S)
                    limit = mark.resume + int(share * (resume - mark.resume))
                    resume = lines.after_line(file, limit, b"\n")
                if resume <= mark.resume:
                    return mark
                line = mark.line + lines.count_lines(file, mark.resume, resume)
                return replace(mark, resume=resume, line=line, digest=lines.digest(file, resume))
        except OSError:
            return None
