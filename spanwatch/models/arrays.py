"""Array types, and the decorators that compile kernels."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from spanwatch.models._numba.source_hash import source_hash

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R], **options: bool) -> Callable[_P, _R]:
    """Compile on first call, cache the machine code on disk, and release the GIL."""
    from numba import njit

    compiler = partial(njit, nogil=True, error_model="numpy", **options)
    try:
        compiled = compiler(cache=True)(function)
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        return cast(Callable[_P, _R], compiler()(function))
    compiled._cache._cache_file._source_stamp = source_hash(Path(function.__code__.co_filename))
    return cast(Callable[_P, _R], compiled)


def no_alloc_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a kernel that allocates no array, without reference counts on its arguments."""
    return kernel(function, _nrt=False)


def inner(function: Callable[_P, _R], **more: bool) -> Callable[_P, _R]:
    """Mark a helper that kernels call.

    It compiles much faster than a kernel, because a call from Python runs it uncompiled.
    """
    from numba.extending import register_jitable

    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Callable[_P, _R], register_jitable(**options, **more)(function))


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Mark a helper that is inlined into a kernel's hottest loop, where a call costs too much."""
    return inner(function, forceinline=True)


def ragged_rows(firsts: Ints, sizes: Ints) -> Ints:
    """Concatenate the row ranges that begin at `firsts` and have the lengths `sizes`."""
    rows = np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)
    rows += np.arange(len(rows))
    return rows


def runs(keys: Ints) -> list[tuple[int, slice]]:
    """Return each run of equal neighbouring keys, as its key and its slice."""
    if not len(keys):
        return []
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return [(int(keys[a]), slice(a, b)) for a, b in pairwise(edges)]
