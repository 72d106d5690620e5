"""Reading HDF5, and so netCDF-4 and MATLAB's version 7.3, through h5py."""

from contextlib import ExitStack
from typing import Any

from spanwatch.readers.files.input_file import InputFile
from spanwatch.readers.libraries.arrays import Array
from spanwatch.readers.libraries.client import Library, opened_by
from spanwatch.readers.strain.named_arrays import Index, NamedArrays

_MODULE = "spanwatch.readers.libraries.hdf5_file"
_HDF5 = Library("h5py", "hdf5", "an HDF5 file", _MODULE, "Hdf5File")
_MATLAB = Library("h5py", "matlab", "a MATLAB 7.3 file", _MODULE, "Hdf5File")


class Hdf5(NamedArrays):
    """Reads the arrays of an HDF5 file."""

    def __init__(self, file: InputFile, stack: ExitStack) -> None:
        is_matlab = file.head.startswith(b"MATLAB")
        self.name = "MATLAB 7.3" if is_matlab else "HDF5"
        self._hdf5 = stack.enter_context(opened_by(_MATLAB if is_matlab else _HDF5, file))
        arrays, left_out = self._hdf5.call("contents")
        for warning in left_out:
            file.warn(warning)
        super().__init__(file, arrays, self._hdf5.size)

    def _read_array(self, array: Array, index: Index) -> Any:
        return self._hdf5.call("read", array.path, index)
