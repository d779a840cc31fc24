"""netCDF and ECSV files that carry the format version."""

import io
from collections.abc import Iterable
from pathlib import Path

import xarray as xr
from astropy.table import Table

from kronspec.data.files import FORMAT_VERSION, atomic, check_version, storable
from kronspec.errors import KronspecError


def write_arrays(path: str | Path, arrays: xr.Dataset) -> None:
    """Store as netCDF."""
    write_netcdf(path, arrays.assign_attrs(storable(arrays.attrs), format_version=FORMAT_VERSION))


def write_netcdf(path: str | Path, content: xr.Dataset | xr.DataTree) -> None:
    """By way of memory: HDF5 crashes the process after a write that fails."""
    content.to_netcdf(image := io.BytesIO(), engine="h5netcdf")
    with atomic(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def read_arrays(path: str | Path) -> xr.Dataset:
    """Open a file stored by `write_arrays`."""
    try:
        arrays = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise KronspecError(
            f"{path}: cannot be read ({error}). Check the path, or make it again."
        ) from error
    check_version(path, arrays.attrs.get("format_version"))
    return arrays


def read_batches(paths: Iterable[str | Path]) -> xr.Dataset:
    """The batches of one simulation, end to end."""
    return xr.concat([read_arrays(path) for path in paths], dim="dataset", join="exact")


def write_table(path: str | Path, table: Table) -> None:
    """Store as ECSV."""
    with atomic(path) as scratch:
        labelled = Table(table, meta={**table.meta, "format_version": FORMAT_VERSION})
        labelled.write(scratch, format="ascii.ecsv")


def read_table(path: str | Path) -> Table:
    """Open a file stored by `write_table`."""
    try:
        table = Table.read(path, format="ascii.ecsv")
    except (OSError, ValueError) as error:
        raise KronspecError(f"{path}: cannot be read ({error}). Delete it and rerun.") from error
    check_version(path, table.meta.get("format_version"))
    return table
