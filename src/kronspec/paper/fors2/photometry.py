"""From spectra to counts in wavelength bins."""

import logging
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.ephemeris import transit_time
from kronspec.paper.fors2.alignment import (
    REACH,
    align_in_time,
    features,
    measure_shift,
    stellar_shift,
)
from kronspec.paper.fors2.coverage import fit_bins
from kronspec.paper.fors2.stars import choose_stars
from kronspec.paper.fors2.timing import mid_exposure_bjd

log = logging.getLogger(__name__)

_WEAKEST_MATCH = 0.3  # correlation below which a shift means nothing
_THICKEST_CLOUD = 0.2  # of a star's median count rate


class _UnalignedError(Exception):
    """A comparison's name, and what is wrong with it."""


def measure_night(
    spectra: xr.Dataset,
    night: dict[str, Any],
    *,
    bins: list[float],
    planet: dict[str, Any],
    settings: dict[str, Any],
) -> xr.Dataset:
    """``counts`` over (star, channel, exposure) with the target first, and how they came about.

    A comparison's counts are NaN in the channels that it does not cover.
    """
    name, boundaries = spectra.attrs["name"], np.array(bins, dtype=float)
    if np.any(np.diff(boundaries) <= 0):
        raise KronspecError(f"{name}: its bins do not increase. Sort them in config/config.yaml.")
    place = {"ra": planet["ra"], "dec": planet["dec"]}
    limit = settings["max_rejected"]
    names, remarks = choose_stars(spectra, night, boundaries, **place, most_lost=limit)
    stars = spectra.sel(star=names)
    rejected = _reject(stars, boundaries)
    _check_rejections(name, rejected, limit)
    try:
        shift = _align(stars, rejected, settings)
    except _UnalignedError as error:
        star, problem = error.args
        spectra = spectra.assign(problem=spectra["problem"].where(spectra["star"] != star, problem))
        return measure_night(spectra, night, bins=bins, planet=planet, settings=settings)
    _check_rejections(name, rejected, limit)
    kept = rejected == ""
    if not kept.all():
        log.warning("%s: rejected %s.", name, _tally(rejected))

    wavelength, columns = stars["wavelength"].values, np.arange(stars.sizes["column"])
    channels, boundaries, covered, more = fit_bins(stars, boundaries, shift[:, kept])
    for remark in (remarks := remarks + more):
        log.warning("%s: %s", name, remark)
    counts = np.full((2, *covered.shape, len(kept)), np.nan)
    flux, variance = stars["flux"].values, stars["variance"].values
    for star, solution in enumerate(wavelength):
        limits = np.interp(boundaries, solution, columns)
        for exposure in np.flatnonzero(kept):
            weights = bin_weights(limits + shift[star, exposure], len(columns))
            counts[0, star, :, exposure] = weights @ flux[star, exposure]
            counts[1, star, :, exposure] = weights**2 @ variance[star, exposure]
    counts[:, ~covered] = np.nan

    bjd = mid_exposure_bjd(stars["mjd"].values, stars["seconds"].values, **place)
    epoch = round((np.median(bjd) - transit_time(planet)) / planet["period"])
    time_zero = transit_time(planet, epoch)
    cube = ("star", "channel", "exposure")
    result = (
        stars.drop_vars(["flux", "variance", "saturated"])
        .assign(
            counts=(cube, counts[0]),
            counts_variance=(cube, counts[1]),
            shift=(("star", "exposure"), shift),
            rejected=("exposure", rejected.astype(str)),
            time=("exposure", bjd - time_zero),
            boundaries=("boundary", boundaries),
        )
        .assign_coords(channel=channels)
    )
    return result.assign_attrs(
        remarks=" ".join(remarks),
        time_zero=time_zero,
        transit_duration=settings["transit_duration"],
    )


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


def _align(stars: xr.Dataset, rejected: NDArray, settings: dict[str, Any]) -> NDArray:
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
            zero, strength = stars.attrs.get("arc_offset", 0.0), 1.0
            if settings["zero_point"] == "star":
                zero, strength = stellar_shift(lines, wavelength)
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
            if np.mean(strengths < _WEAKEST_MATCH) > settings["max_rejected"]:
                raise _UnalignedError(name, "its exposures cannot be aligned with each other")
            if strength < _WEAKEST_MATCH:
                problem = f"it cannot be aligned with the target (correlation {strength:.2f})"
                raise _UnalignedError(name, problem)
        log.info("%s: %+.2f columns from the arc (correlation %.2f)", name, zero, strength)
        shift[index, kept] = zero + drift
    return shift
