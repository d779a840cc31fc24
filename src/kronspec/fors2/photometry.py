"""From spectra to counts in wavelength bins."""

import logging
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.ephemeris import transit_time
from kronspec.errors import KronspecError
from kronspec.fors2.alignment import REACH, align_in_time, features, measure_shift, stellar_shift
from kronspec.fors2.stars import TRIM, choose_stars
from kronspec.fors2.timing import mid_exposure_bjd

log = logging.getLogger(__name__)

_WEAKEST_MATCH = 0.3  # correlation below which a shift means nothing
_THICKEST_CLOUD = 0.2  # of a star's median count rate


def measure_night(
    spectra: xr.Dataset,
    night: dict[str, Any],
    *,
    bins: list[float],
    planet: dict[str, Any],
    settings: dict[str, Any],
) -> xr.Dataset:
    """``counts`` over (star, channel, exposure) with the target first, and how they came about."""
    name, boundaries = spectra.attrs["name"], np.array(bins, dtype=float)
    if np.any(np.diff(boundaries) <= 0):
        raise KronspecError(f"{name}: its bins do not increase. Sort them in config/config.yaml.")
    place = {"ra": planet["ra"], "dec": planet["dec"]}
    stars = spectra.sel(star=choose_stars(spectra, night, boundaries, **place))
    rejected = _reject(stars, boundaries)
    _check_rejections(name, rejected, settings["max_rejected"])
    shift = _align(stars, rejected, settings["zero_point"])
    _check_rejections(name, rejected, settings["max_rejected"])
    kept = rejected == ""
    if not kept.all():
        log.warning("%s: rejected %s.", name, _tally(rejected))

    wavelength, columns = stars["wavelength"].values, np.arange(stars.sizes["column"])
    boundaries = _trim(name, boundaries, wavelength, shift[:, kept])
    counts = np.full((2, len(wavelength), len(bins) - 1, len(kept)), np.nan)
    flux, variance = stars["flux"].values, stars["variance"].values
    for star, solution in enumerate(wavelength):
        limits = np.interp(boundaries, solution, columns)
        for exposure in np.flatnonzero(kept):
            weights = bin_weights(limits + shift[star, exposure], len(columns))
            counts[0, star, :, exposure] = weights @ flux[star, exposure]
            counts[1, star, :, exposure] = weights**2 @ variance[star, exposure]

    bjd = mid_exposure_bjd(stars["mjd"].values, stars["seconds"].values, **place)
    epoch = round((np.median(bjd) - transit_time(planet)) / planet["period"])
    time_zero = transit_time(planet, epoch)
    cube = ("star", "channel", "exposure")
    result = stars.drop_vars(["flux", "variance", "saturated"]).assign(
        counts=(cube, counts[0]),
        counts_variance=(cube, counts[1]),
        shift=(("star", "exposure"), shift),
        rejected=("exposure", rejected.astype(str)),
        time=("exposure", bjd - time_zero),
        boundaries=("boundary", boundaries),
    )
    return result.assign_attrs(time_zero=time_zero, transit_duration=settings["transit_duration"])


def bin_weights(limits: NDArray, columns: int) -> NDArray:
    """(M, columns): the part of each pixel that lies between M + 1 limits, given in columns."""
    return np.diff(np.clip(limits[:, None] - np.arange(columns) + 0.5, 0, 1), axis=0)


def _reject(stars: xr.Dataset, bins: NDArray) -> NDArray:
    """Why each exposure cannot be used, or an empty text."""
    rejected = np.full(stars.sizes["exposure"], "", dtype=object)
    for name in stars["star"].values:
        star = stars.sel(star=name)
        in_bins = (star["wavelength"].values > bins[0]) & (star["wavelength"].values < bins[-1])
        rate = np.nan_to_num(star["flux"].values.sum(axis=1) / star["seconds"].values)
        reasons = {
            f"the frame with {name} is missing": ~star["present"].values,
            f"the trace of {name} is lost": np.isnan(star["offset"].values),
            f"{name} is saturated": star["saturated"].values[:, in_bins].any(axis=1),
            f"{name} is clouded out": rate < _THICKEST_CLOUD * np.median(rate),
        }
        for reason, applies in reasons.items():
            rejected[applies & (rejected == "")] = reason
    return rejected


def _tally(rejected: NDArray) -> str:
    counts = Counter(rejected[rejected != ""])
    reasons = "; ".join(f"{reason} in {count}" for reason, count in counts.items())
    return f"{counts.total()} of {len(rejected)} exposures ({reasons})"


def _check_rejections(name: str, rejected: NDArray, limit: float) -> None:
    if np.mean(rejected != "") > limit:
        raise KronspecError(
            f"{name}: cannot use {_tally(rejected)}. Choose other comparisons, or raise "
            "max_rejected, in config/reduction.yaml."
        )


def _align(stars: xr.Dataset, rejected: NDArray, zero_point: str) -> NDArray:
    """(star, exposure) shifts from the arcs. Exposures that match nothing join ``rejected``."""
    night, kept = stars.attrs["name"], np.flatnonzero(rejected == "")
    columns = np.arange(stars.sizes["column"])
    shift = np.full((stars.sizes["star"], len(rejected)), np.nan)
    target: tuple[NDArray, NDArray] | None = None
    for index, name in enumerate(stars["star"].values):
        wavelength = stars["wavelength"].values[index]
        drift, strengths, mean = align_in_time(stars["flux"].values[index, kept])
        rejected[kept[strengths < _WEAKEST_MATCH]] = f"{name} cannot be aligned"
        lines = features(mean)
        if target is None:
            zero, strength = stellar_shift(lines, wavelength) if zero_point == "star" else (0, 1)
            if strength < _WEAKEST_MATCH:
                raise KronspecError(
                    f"{night}, star {name}: its stellar lines are not within {REACH} columns of "
                    f"where the arc puts them (correlation {strength:.2f}). In "
                    "config/reduction.yaml, check arc_mask; or, for a star with weak lines, set "
                    "zero_point to arc."
                )
            target = wavelength, np.interp(columns + zero, columns, lines)
        else:
            zero, strength = measure_shift(lines, np.interp(wavelength, *target, left=0, right=0))
            if strength < _WEAKEST_MATCH:
                raise KronspecError(
                    f"{night}, star {name}: its spectrum cannot be aligned with the target's "
                    f"(correlation {strength:.2f}). Choose other comparisons in "
                    "config/reduction.yaml."
                )
        log.info("%s: %+.2f columns from the arc (correlation %.2f)", name, zero, strength)
        shift[index, kept] = zero + drift
    return shift


def _trim(name: str, bins: NDArray, wavelength: NDArray, shift: NDArray) -> NDArray:
    """Pull the outer limits in to what every star covers in every exposure."""
    columns = np.arange(wavelength.shape[1])
    stars = list(zip(wavelength, shift, strict=True))
    blue = max(np.interp(-s.min(), columns, w) for w, s in stars)
    red = min(np.interp(columns[-1] - s.max(), columns, w) for w, s in stars)
    trimmed = np.clip(bins, blue, red)
    if np.any(np.diff(trimmed) < (1 - TRIM) * np.diff(bins)):
        raise KronspecError(
            f"{name}: the bins run from {bins[0]:g} to {bins[-1]:g} Å, but the stars share only "
            f"{blue:.0f} to {red:.0f} Å. Change the bins, or the comparisons."
        )
    if np.any(trimmed != bins):
        log.warning("%s: the detector cuts the bins to %.1f–%.1f Å.", name, *trimmed[[0, -1]])
    return trimmed
