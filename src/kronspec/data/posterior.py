"""Stored fits: netCDF files that ArviZ opens, with a few groups of our own."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from kronspec.data.files import FORMAT_VERSION, check_version, storable
from kronspec.data.lightcurves import LightCurves
from kronspec.data.storage import write_netcdf
from kronspec.errors import KronspecError

GROUPS = ("posterior", "sample_stats", "best", "light_curves")
_MOST_BYTES = 190e6
_FEWEST_DRAWS = 100  # a chain, however large the light curves are


def write_posterior(
    path: Path,
    groups: dict[str, xr.Dataset],
    attrs: dict[str, Any],
    inputs: Sequence[LightCurves] = (),
) -> None:
    """Store the groups. The labels go on the file and on the posterior, where ArviZ shows them.

    ``inputs`` are light curves that exist in no other file.
    """
    tree = dict(groups)
    for part, arrays in enumerate((curves._arrays() for curves in inputs), start=1):
        tree[f"input_{part}"] = arrays.assign_attrs(storable(arrays.attrs))
    attrs = {"format_version": FORMAT_VERSION, **attrs, **_shrink(tree)}
    tree = {
        "/": xr.Dataset(attrs=attrs),
        **tree,
        "posterior": tree["posterior"].assign_attrs(attrs),
    }
    write_netcdf(path, xr.DataTree.from_dict(tree))


def _shrink(tree: dict[str, xr.Dataset]) -> dict[str, Any]:
    """Replace groups by smaller ones if the file would be too large. Returns labels that say so."""

    def excess() -> float:
        return sum(group.nbytes for group in tree.values()) - _MOST_BYTES

    if excess() <= 0:
        return {}
    curves = tree["light_curves"]
    # A flux near 1 needs its digits. Residuals, errors and the GP's terms do not.
    small = {
        name: grid.astype("float32")
        for name, grid in curves.items()
        if grid.dtype == float and not str(name).endswith(("flux", "mean"))
    }
    tree["light_curves"] = curves.assign(small)
    labels: dict[str, Any] = {"single_precision": ", ".join(map(str, small))}
    count = tree["posterior"].sizes["draw"]
    drawn = [name for name, group in tree.items() if "draw" in group.dims]
    room = int(count * (1 - excess() / sum(tree[name].nbytes for name in drawn)))
    if (step := -(-count // max(room, _FEWEST_DRAWS))) > 1:
        tree |= {name: tree[name].thin(draw=step) for name in drawn}
        labels["thinned_by"] = step
    return labels


def read_posterior(path: str | Path, groups: Sequence[str] = GROUPS) -> dict[str, xr.Dataset]:
    """The groups of a file stored by `write_posterior`, in memory."""
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            check_version(path, tree.attrs.get("format_version"))
            return {group: tree[group].to_dataset().load() for group in groups}
    except (OSError, ValueError, KeyError) as error:
        raise KronspecError(
            f"{path}: is not a readable posterior ({error}). Delete it and rerun the fit."
        ) from error


def read_inputs(path: Any, part: int) -> LightCurves:
    (arrays,) = read_posterior(path, [f"input_{part}"]).values()
    return LightCurves._from_arrays(arrays)
