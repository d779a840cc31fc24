"""chromatic's .rainbow.fits, and xarray's files, such as those of JWST's Early Release Science.

chromatic's text files are long tables.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from astropy.io import fits

from kronspec.data.limits import check_readable
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.flags import polarity
from kronspec.data.readers.names import role_of
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.sets import on_trace

_AXES = ("wavelength", "time")
_BOOKKEEPING = re.compile("(time|original|unbinned|int|integration)_(?!ok|time|flux)")


def read_rainbow(path: Path, hdus: fits.HDUList, hints: Hints) -> Raw:
    """Its ``ok`` may be given for points, channels and exposures at once."""
    arrays: dict[str, Any] = {}
    for extension, axes in (("FLUXLIKE", _AXES), ("WAVELIKE", _AXES[:1]), ("TIMELIKE", _AXES[1:])):
        for column in hdus[extension].columns:
            values, name = np.asarray(hdus[extension].data[column.name]), column.name.lower()
            if values.ndim == len(axes) and values.dtype.kind in "biuf":
                name = f"{axes[0]}_ok" if name == "ok" and len(axes) == 1 else name
                native = values.astype(values.dtype.newbyteorder("="))
                arrays[name] = (axes, native, {"units": column.unit or ""})
    return _read(path, xr.Dataset(arrays, attrs=dict(hdus[0].header)), hints, "chromatic's FITS")


def read_xarray(path: Path, hints: Hints) -> Raw:
    """In a quality_flag that chromatic wrote, 1 is good. For other writers the minority is bad."""
    with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as data:
        is_json = any(
            str(value)[:1] == '"' or str(value) == "null" for value in data.attrs.values()
        )
        if is_json and "quality_flag" in data and "quality_flag" not in hints.columns.values():
            data = data.rename(quality_flag="ok")
        return _read(path, data, hints, "xarray")


def _read(path: Path, data: xr.Dataset, hints: Hints, layout: str) -> Raw:
    """Where the dimensions of wavelength and time are known, they settle how each array lies."""
    arrays = {
        str(name): array
        for name, array in data.variables.items()
        if name in hints.columns.values() or not _BOOKKEEPING.match(str(name))
    }
    dims = {role_of(name.lower()): a.dims[0] for name, a in arrays.items() if a.ndim == 1}
    sizes = {dims[axis]: data.sizes[dims[axis]] for axis in _AXES if axis in dims}
    if is_known := len(sizes) == 2:
        check_readable(path, *sizes.values())
        for name, array in arrays.items():
            if set(array.dims) <= sizes.keys() and (array.ndim == 2 or polarity(name.lower())):
                arrays[name] = array.set_dims(sizes).transpose(*sizes)
    raw = read_arrays(path, arrays, hints, data.attrs, layout, "wavelength" if is_known else None)
    return on_trace(raw) if raw.channels else raw
