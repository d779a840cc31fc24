"""The gallery's files, and how each of its fits compares with its reference."""

import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.download import Remote, Store
from kronspec.data.spectrum_shape import mean_weights, shared_error
from kronspec.data.text_table import read_table
from kronspec.data.units import TO_FRACTION
from kronspec.errors import KronspecError, UnreachableError

log = logging.getLogger(__name__)


def remotes(folder: str, sources: list[dict[str, Any]]) -> list[Remote]:
    """From a folder's entry in workflow/gallery/files.yaml."""
    return [
        Remote(f"{folder}/{path}", source["url"].format(name=Path(path).name), sha256)
        for source in sources
        for path, sha256 in source["sha256"].items()
    ]


def is_reachable(folder: str, sources: list[dict[str, Any]], store: Store) -> bool:
    """Whether a folder's files are here, or could be downloaded."""
    try:
        for remote in remotes(folder, sources):
            store.fetch(remote)
    except UnreachableError as error:
        log.warning("This run does without the real data of %s. %s", folder, error)
        return False
    return True


def reachable(fits: dict[str, Any], files: dict[str, Any], store: Store) -> list[str]:
    """The fits whose files are here, or could be downloaded."""
    lacking = {folder for folder in files if not is_reachable(folder, files[folder], store)}
    if not (names := [name for name, fit in fits.items() if lacking.isdisjoint(fit["folders"])]):
        raise KronspecError("None of the gallery's data can be reached. Give --config mirror=DIR.")
    return names


def copy_folder(target: Path, sources: list[dict[str, Any]], store: Store) -> None:
    for remote in remotes(target.name, sources):
        (copy := target.parent / remote.path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(store.fetch(remote), copy)


def binned_like(spectrum: Spectrum, reference: dict[str, Any], path: str) -> Spectrum:
    """Return the spectrum in the bins of a reference table that states their ``half_widths``.

    A channel is weighted by its inverse variance, as it is in a light curve that sums counts.
    """
    table = read_table(Path(path), keys=reference["columns"], heading=reference.get("heading", ()))
    centres, halves = (
        table.numbers(x) for x in (reference["columns"][0], reference["half_widths"])
    )
    edges = np.column_stack([centres - halves, centres + halves])[np.argsort(centres)]
    own = spectrum.wavelength.to_value("um")
    members = (edges[:, :1] <= own) & (own < edges[:, 1:])
    edges, weights = edges[members.any(axis=1)], members[members.any(axis=1)]
    weights = weights / spectrum.depth_err_shape**2
    weights /= weights.sum(axis=1, keepdims=True)
    return Spectrum(
        wavelength=edges.mean(axis=1) * units.um,
        edges=edges * units.um,
        depth=weights @ spectrum.depth,
        covariance=weights @ spectrum.covariance @ weights.T,
    )


def reference_for(spectrum: Spectrum, reference: dict[str, Any], path: str | None) -> NDArray:
    """The reference's depths and errors in these channels, (2, M). NaN where it has none.

    ``path`` is its table, or the spectrum of the fit that it names, whose shape errors count.
    """
    own = spectrum.wavelength.to_value("um")
    if "fit" in reference:
        other = Spectrum.read(str(path))
        columns = [other.wavelength.to_value("um"), other.depth, other.depth_err_shape]
    elif "file" in reference:
        table = read_table(
            Path(str(path)), keys=reference["columns"], heading=reference.get("heading", ())
        )
        columns = [table.numbers(name) for name in reference["columns"]]
    elif "depth" in reference:
        columns = [reference[key] for key in ("wavelength", "depth", "depth_err")]
    else:
        return np.outer([reference.get("radius_ratio", np.nan) ** 2, np.nan], np.ones(len(own)))
    centres, *values = np.broadcast_arrays(*columns)
    nearest = np.abs(own[:, None] - centres).argmin(axis=1)
    same = np.abs(own - centres[nearest]) < 0.05 * np.ptp(spectrum.edges.to_value("um"), axis=1)
    if not same.any():
        raise KronspecError(f"{reference['label']}: has none of the fit's channels. Bin it alike.")
    scale = TO_FRACTION.get(reference.get("unit", ""), 1)
    return np.where(same, scale * np.array(values)[:, nearest], np.nan)


def compare(spectrum: Spectrum, reference: NDArray) -> dict[str, float]:
    """Means are weighted as for ``depth_err_shape``, and a shape is a spectrum less its mean."""
    covariance, shape_errors = spectrum.covariance, spectrum.depth_err_shape
    mean, sd = mean_weights(covariance) @ spectrum.depth, shared_error(covariance)
    found = {
        "channels": len(spectrum.depth),
        "mean_depth_ppm": 1e6 * mean,
        "mean_depth_err_ppm": 1e6 * sd,
        "radius_ratio": mean**0.5,
        "radius_ratio_err": sd / 2 / mean**0.5,
        "median_shape_err_ppm": 1e6 * np.median(shape_errors),
        "max_shape_err_ppm": 1e6 * shape_errors.max(),
    }
    if not (both := np.isfinite(reference[0])).any():
        return found
    depth, error = reference[:, both]
    weights, difference = mean_weights(covariance[np.ix_(both, both)]), spectrum.depth[both] - depth
    shape = difference - weights @ difference
    found |= {
        "compared_channels": int(both.sum()),
        "reference_mean_depth_ppm": 1e6 * weights @ depth,
        "mean_difference_ppm": 1e6 * weights @ difference,
        "mean_difference_sigma": weights @ difference / sd,
    }
    if np.isnan(error).any():  # one radius has no shape
        return found
    return found | {
        "shape_rms_ppm": 1e6 * np.sqrt(np.mean(shape**2)),
        "shape_rms_in_reference_errors": np.sqrt(np.mean((shape / error) ** 2)),
        "median_error_ratio": np.median(shape_errors[both] / error),
    }
