"""The public interface for adding a file format from another package.

A package names a `StrainFormat` or a `VehicleFormat` in the entry-point group
`spanwatch.formats`. `docs/inputs.md` has an example.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["StrainFormat", "VehicleFormat"]


@dataclass(frozen=True, kw_only=True)
class _Format:
    detect: Callable[[bytes], bool]
    read: Callable[[IO[bytes]], Iterable["pd.DataFrame"]]
    suffixes: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not callable(self.detect) or not callable(self.read):
            raise TypeError("detect and read must be functions")
        if not isinstance(self.suffixes, list | tuple) or not all(
            isinstance(suffix, str) and suffix.rfind(".") == 0 for suffix in self.suffixes
        ):
            raise TypeError(f'suffixes is {self.suffixes!r}; write a list like [".abc"]')


class StrainFormat(_Format):
    """A file format that holds the readings of gauges.

    Args:
        detect: Returns whether a file has this format, from its first 4,096 bytes, or all of a
            shorter file.
        read: Takes the file as a seekable binary stream, and yields its rows as one or more
            DataFrames with a `DatetimeIndex`. Times with no zone are in the bridge's `timezone`.
            Each DataFrame has the same columns: one for each channel, named like `"S1"` or
            `"S1 [µm/m]"`, with NaN for a missing value. Any exception refuses the whole file.
        suffixes: The usual ends of the files' names, like `[".abc"]`. Such a file in a folder is
            never skipped: it is read, or it is an error.

    Raises:
        TypeError: If an argument is not of its kind.
    """


class VehicleFormat(_Format):
    """A file format that holds the vehicles of a weigh-in-motion station.

    It takes the arguments of `StrainFormat`, but its DataFrames have a row for each vehicle. The
    columns are `speed_kmh`, `load_1_kn`, `load_2_kn`, … and `spacing_1_m`, …, which leads from the
    first axle to the second. `lane`, `direction` (1 or 2), `gross_kn` and `axles` are optional.
    An axle that a vehicle does not have is NaN.
    """
