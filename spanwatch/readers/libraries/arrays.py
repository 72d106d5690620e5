"""What a file of named arrays says about each array, in HDF5 and in MATLAB's formats."""

from dataclasses import dataclass

MOST_ARRAYS = 20_000
DEEPEST_GROUP = 32


@dataclass(frozen=True)
class Array:
    """An array of numbers or texts."""

    path: str
    """Its name after those of its groups or structs, like `deck/S1`."""
    shape: tuple[int, ...]
    unit: str = ""
    is_text: bool = False


def unread_class(path: str, matlab_class: str) -> str:
    """Return the warning for a MATLAB variable that may hold data, but is no plain array."""
    return (
        f"{path!r} is a MATLAB {matlab_class}, and is left out. Save plain arrays, with the time "
        "from posixtime() or datenum()"
    )
