"""Stored fits: netCDF files that ArviZ opens, with a few groups of our own."""

from pathlib import Path
from typing import Any

import xarray as xr

from kronspec.data.files import FORMAT_VERSION, check_version
from kronspec.data.storage import write_netcdf
from kronspec.errors import KronspecError

GROUPS = ("posterior", "sample_stats", "best", "light_curves")


def write_posterior(path: Path, groups: dict[str, xr.Dataset], attrs: dict[str, Any]) -> None:
    """Store the groups. The labels go on the file and on the posterior, where ArviZ shows them."""
    attrs = {"format_version": FORMAT_VERSION, **attrs}
    tree = {"/": xr.Dataset(attrs=attrs), **groups}
    tree["posterior"] = tree["posterior"].assign_attrs(attrs)
    write_netcdf(path, xr.DataTree.from_dict(tree))


def read_posterior(path: str | Path) -> dict[str, xr.Dataset]:
    """The groups of a file stored by `write_posterior`, in memory."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            check_version(path, tree.attrs.get("format_version"))
            return {group: tree[group].to_dataset().load() for group in GROUPS}
    except (OSError, ValueError, KeyError) as error:
        raise KronspecError(
            f"{path}: is not a readable posterior ({error}). Delete it and rerun the fit."
        ) from error
