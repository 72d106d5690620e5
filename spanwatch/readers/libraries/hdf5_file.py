"""Listing and reading the arrays of an HDF5 file with h5py. It runs in the library's process."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spanwatch.readers.libraries.arrays import DEEPEST_GROUP, MOST_ARRAYS, Array, unread_class
from spanwatch.readers.libraries.server import RefusedError

_LARGEST_CHUNK_BYTES = 1 << 30
_LONGEST_TIME_TEXT = 64
_UNIT_NAMES = ("units", "unit", "unit_string", "Units", "Unit")
_UNCLEAR_SCALES = ("scale", "Scale", "gain", "Gain", "slope", "Slope", "factor", "Factor")
_NETCDF_DIMENSION = "This is a netCDF dimension but not"
_NO_SIGNALS = ("char", "logical", "function_handle", "string")


class Hdf5File:
    """An HDF5 file, which may be netCDF-4 or MATLAB's version 7.3."""

    def open(self, path: Path) -> None:
        """Open the file, even while a logger has it locked."""
        self._root = h5py.File(path, "r", locking=False)
        self._sources: dict[str, tuple[Any, str | None]] = {}
        """By the path of an array: its dataset, and its field if that is a table."""
        self._arrays: list[Array] = []
        self._notes: list[str] = []
        self._seen: set[object] = {self._root["/"].id}

    def contents(self) -> tuple[list[Array], list[str]]:
        """Return the arrays, and a warning for each thing that is left out."""
        self._walk(self._root, "")
        return self._arrays, self._notes

    def _walk(self, group: Any, prefix: str) -> None:
        if "pandas_type" in group.attrs:
            raise RefusedError("is an HDF5 file in pandas' own layout; save it with to_parquet()")
        if prefix.count("/") > DEEPEST_GROUP:
            raise RefusedError(f"nests more than {DEEPEST_GROUP} groups")
        for name in group:
            path = prefix + name
            if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
                self._notes.append(f"{path!r} lies in another file, and is left out")
            elif isinstance(group.get(name, getlink=True), h5py.HardLink) and name[0] != "#":
                self._visit(group[name], path)  # MATLAB keeps its own things in #refs#

    def _visit(self, item: Any, path: str) -> None:
        if item.id in self._seen:  # a link may lead back
            return
        self._seen.add(item.id)
        if max(len(self._seen), len(self._arrays)) > MOST_ARRAYS:
            raise RefusedError(f"has more than {MOST_ARRAYS:,} arrays and groups")
        matlab_class = _text(item.attrs.get("MATLAB_class", "struct"))
        if matlab_class in _NO_SIGNALS or "MATLAB_empty" in item.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            self._notes.append(unread_class(path, "sparse matrix"))
        elif not matlab_class.startswith(("struct", "double", "single", "int", "uint")):
            self._notes.append(unread_class(path, matlab_class))
        elif isinstance(item, h5py.Group):
            self._walk(item, f"{path}/")
        elif isinstance(item, h5py.Dataset) and item.shape:
            self._add(item, path)

    def _add(self, dataset: Any, path: str) -> None:
        if _text(dataset.attrs.get("NAME", "")).startswith(_NETCDF_DIMENSION):
            return
        if dataset.is_virtual or dataset.external:
            self._notes.append(f"{path!r} lies in another file, and is left out")
            return
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _LARGEST_CHUNK_BYTES:
            raise RefusedError(f"{path!r} has chunks of more than {_LARGEST_CHUNK_BYTES >> 30} GB")
        unit = next((_text(dataset.attrs[key]) for key in _UNIT_NAMES if key in dataset.attrs), "")
        for key in _UNCLEAR_SCALES:
            if key in dataset.attrs:
                self._notes.append(f"{path!r} is read as stored, without its attribute {key!r}")
        for field in dataset.dtype.names or [None]:
            kind = dataset.dtype[field] if field else dataset.dtype
            name = f"{path}/{field}" if field else path
            is_text = h5py.check_string_dtype(kind) is not None
            if kind.kind in "fiu" or (is_text and kind.itemsize <= _LONGEST_TIME_TEXT):
                self._arrays.append(Array(name, dataset.shape, unit, is_text))
                self._sources[name] = dataset, field
            elif kind.kind != "b" and not is_text:
                self._notes.append(f"{name!r} holds no plain numbers, and is left out")

    def read(self, path: str, index: tuple[int | slice, ...]) -> Any:
        """Read part of an array: a list of texts, or floats with NaN for missing values."""
        dataset, field = self._sources[path]
        _check_written(dataset, path)
        stored = dataset.fields(field)[index] if field else dataset[index]
        if stored.dtype.kind not in "fiu":
            return [_text(text) for text in stored.tolist()]
        values = stored.astype(np.float64)
        # These four attributes are those of the CF conventions, which netCDF files follow.
        for key in ("_FillValue", "missing_value"):
            if key in dataset.attrs:
                values[np.isin(stored, np.asarray(dataset.attrs[key], stored.dtype))] = np.nan
        factor = np.asarray(dataset.attrs.get("scale_factor", 1), np.float64).item()
        return values * factor + np.asarray(dataset.attrs.get("add_offset", 0), np.float64).item()


def _check_written(dataset: Any, path: str) -> None:
    """Refuse a dataset whose unwritten part would be read as zeros."""
    if dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED:
        return
    if dataset.chunks:
        sizes = zip(dataset.shape, dataset.chunks, strict=True)
        if dataset.id.get_num_chunks() >= math.prod(-(-size // chunk) for size, chunk in sizes):
            return
    is_marked = dataset.dtype.kind == "f" and np.isnan(dataset.fillvalue)
    if not is_marked and "_FillValue" not in dataset.attrs:
        raise RefusedError(
            f"{path!r} was not written to its end, and has no mark for what is missing"
        )


def _text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
