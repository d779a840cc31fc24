"""The reduction's intermediate netCDF files."""

from pathlib import Path

import xarray as xr

from kronspec.data.files import FORMAT_VERSION, atomic, check_version
from kronspec.errors import KronspecError


def write_dataset(path: str | Path, dataset: xr.Dataset) -> None:
    """Store a dataset with its format version."""
    with atomic(path) as scratch:
        dataset.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(scratch, engine="h5netcdf")


def read_dataset(path: str | Path) -> xr.Dataset:
    """Open a file stored by `write_dataset`."""
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise KronspecError(f"{path}: cannot be read ({error}). Delete it and rerun.") from error
    check_version(path, dataset.attrs.get("format_version"))
    return dataset
