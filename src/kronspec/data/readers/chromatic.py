"""chromatic's .rainbow.fits, and the xarray files of JWST's Early Release Science teams.

Its text files are long tables.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from astropy.io import fits

from kronspec.data.limits import check_shape
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.exposure_time import exposure_in
from kronspec.data.readers.raw import Hints, Raw, instrument_in, unused
from kronspec.data.readers.regressors import regressor_name
from kronspec.data.readers.sets import on_trace
from kronspec.errors import KronspecError

FLUXES = ("flux", "raw_flux")
_AXES = ("wavelength", "time")
_ROLES = {
    "flux": FLUXES,
    "flux_err": ("uncertainty", "flux_error", "raw_flux_error"),
    "time": ("time",),
    "wavelength": ("wavelength",),
    "wavelength_low": ("wavelength_lower", "start_wavelength"),
    "wavelength_high": ("wavelength_upper", "end_wavelength"),
}
_OTHER_NAMES = {"central_wavelength": "wavelength", "time_flux": "time"}
_BOOKKEEPING = re.compile("(time|original|unbinned|int|integration)_")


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
    with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as file:
        data = file.rename({k: v for k, v in _OTHER_NAMES.items() if k in file and v not in file})
        is_json = any(
            str(value)[:1] == '"' or str(value) == "null" for value in data.attrs.values()
        )
        if is_json and "quality_flag" in data and "quality_flag" not in hints.columns.values():
            data = data.rename(quality_flag="ok")
        return _read(path, data, hints, "xarray")


def _read(path: Path, data: xr.Dataset, hints: Hints, layout: str) -> Raw:
    roles = {role: n for role, names in _ROLES.items() for n in names[::-1] if n in data.variables}
    if not {"flux", *_AXES} <= roles.keys() or set(data[roles["flux"]].dims) != set(_AXES):
        raise KronspecError(
            f"{path}: has no flux along the coordinates wavelength and time. Name them so."
        )
    check_shape(path, *(data.sizes[axis] for axis in _AXES))
    flags = [n for n in ("ok", "wavelength_ok", "time_ok", "quality_flag") if n in data]
    wanted = {*roles.values(), *flags, *hints.columns.values()}
    arrays, series, left = {}, {}, []
    for name, array in ((str(name), array) for name, array in data.variables.items()):
        if name in wanted and set(array.dims) <= set(_AXES):
            array = array.set_dims({a: data.sizes[a] for a in _AXES}) if name in flags else array
            values = array.transpose(*_AXES, missing_dims="ignore").values
            arrays[f"{name} ({array.attrs.get('units', '')})"] = values
        elif (
            array.dims == ("time",) and array.dtype.kind in "biuf" and not _BOOKKEEPING.match(name)
        ):
            series[regressor_name(name)] = array.values.astype(float)
        else:
            left.append(name)
    described = replace(hints, columns=roles | dict(hints.columns), first_axis="wavelength")
    raw = read_arrays(path, arrays, described)
    named = [v for k, v in data.attrs.items() if k.lower() in ("instrument", "instrume")]
    return on_trace(
        replace(
            raw,
            regressors=series | exposure_in(data.attrs | dict(data.variables), len(raw.time)),
            instrument=instrument_in(*named),
            notes=[f"Layout: {layout}.", *raw.notes[1:], *unused(left)],
            options=("columns", "times"),
            files=(path,),
        )
    )
