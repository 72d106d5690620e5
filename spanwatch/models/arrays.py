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
    """A kernel that makes no array, and so need not count the references to its arguments."""
    return kernel(function, _nrt=False)


def inner(function: Callable[_P, _R], **more: bool) -> Callable[_P, _R]:
    """A part of a kernel. It is much quicker to compile, as a call from Python runs uncompiled."""
    from numba.extending import register_jitable

    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Callable[_P, _R], register_jitable(**options, **more)(function))


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A part of a kernel's hottest loop, for which a call would cost too much."""
    return inner(function, forceinline=True)


def ragged_rows(firsts: Ints, sizes: Ints) -> Ints:
    """For each of `firsts` in turn, the `sizes` rows from it on."""
    rows = np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)
    rows += np.arange(len(rows))
    return rows


def runs(keys: Ints) -> list[tuple[int, slice]]:
    """Each run of equal neighbours, as its key and its place."""
    if not len(keys):
        return []
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return [(int(keys[a]), slice(a, b)) for a, b in pairwise(edges)]
