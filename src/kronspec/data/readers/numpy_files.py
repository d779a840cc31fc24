"""The arrays of .npy and .npz files, which stay on disk until they are used."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from kronspec.data.limits import decoding


@dataclass(frozen=True)
class _Packed:
    """An array in an .npz file, as its header declares it."""

    path: Path
    entry: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray:
        with decoding(self.path), zipfile.ZipFile(self.path) as file, file.open(self.entry) as data:
            return np.asarray(npy.read_array(data, allow_pickle=False), dtype=dtype)


def load_arrays(path: Path) -> dict[str, Any]:
    """By name, each with a ``shape`` and a ``dtype``. That of an .npy file takes the file's."""
    with decoding(path):
        with path.open("rb") as start:
            if start.read(2) != b"PK":
                return {path.stem: npy.open_memmap(path, mode="r")}
        arrays = {}
        with zipfile.ZipFile(path) as file:
            for entry in (entry for entry in file.namelist() if entry.endswith(".npy")):
                with file.open(entry) as data:
                    is_first = npy.read_magic(data) == (1, 0)
                    header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                    shape, _, dtype = header(data)
                arrays[entry.removesuffix(".npy")] = _Packed(path, entry, shape, dtype)
        return arrays
