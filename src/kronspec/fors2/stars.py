"""Which star is the target, and which are its comparisons."""

import logging
from typing import Any

import numpy as np
import xarray as xr
from astropy.coordinates import angular_separation
from numpy.typing import NDArray

from kronspec.errors import KronspecError

log = logging.getLogger(__name__)

TRIM = 0.25
"""The part of the first or last channel that may fall off the detector."""

_FAINTEST = 0.1  # of the target: a fainter comparison adds little but sky


def choose_stars(
    spectra: xr.Dataset, night: dict[str, Any], bins: NDArray, *, ra: float, dec: float
) -> list[str]:
    """The target's name and then the comparisons', from the config or else from the frames."""
    name, names = spectra.attrs["name"], spectra["star"].values.tolist()
    target = night.get("target") or _star_at(spectra, ra, dec)
    chosen = [target, *night.get("comparisons", ())]
    if set(chosen) - set(names) or len(set(chosen)) < len(chosen):
        raise KronspecError(
            f"{name}: target and comparisons {chosen} are not different stars of this night. "
            f"In config/reduction.yaml, choose among {_listing(spectra)}."
        )
    if len(chosen) == 1:
        for other in (other for other in names if other != target):
            if reason := _unfit(spectra.sel(star=other), spectra.sel(star=target), bins):
                log.warning("%s: %s is not used as a comparison: %s.", name, other, reason)
            else:
                chosen.append(other)
    for star in chosen:
        if problem := spectra["problem"].sel(star=star).item():
            raise KronspecError(
                f"{name}, star {star}: {problem}. Check the frames, or change the night's "
                "comparisons, arc_mask or extraction settings in config/reduction.yaml. "
                f"The stars are {_listing(spectra)}."
            )
    if len(chosen) == 1:
        raise KronspecError(
            f"{name}: no star is fit to be a comparison. Change the bins, or name `comparisons` "
            f"in config/reduction.yaml among {_listing(spectra)}."
        )
    return chosen


def _star_at(spectra: xr.Dataset, ra: float, dec: float) -> str:
    angles: tuple = (spectra["slit_ra"].values, spectra["slit_dec"].values, ra, dec)
    arcsec = 3600 * np.degrees(angular_separation(*map(np.radians, angles)))
    near = arcsec < spectra["slit_length"].values / 2
    if not near.any():
        raise KronspecError(
            f"{spectra.attrs['name']}: the headers place no star's slit at the planet's ra and "
            f"dec. Name the night's `target` in config/reduction.yaml, among {_listing(spectra)}."
        )
    return str(spectra["star"].values[np.where(near, arcsec, np.inf).argmin()])


def _unfit(star: xr.Dataset, target: xr.Dataset, bins: NDArray) -> str:
    wavelength = star["wavelength"].values
    if star["peak"] < _FAINTEST * target["peak"]:
        return "it is faint"
    widths = np.diff(bins)
    if wavelength[0] > bins[0] + TRIM * widths[0] or wavelength[-1] < bins[-1] - TRIM * widths[-1]:
        return f"it covers only {wavelength[0]:.0f} to {wavelength[-1]:.0f} Å"
    in_bins = (wavelength > bins[0]) & (wavelength < bins[-1])
    if (part := star["saturated"].values[:, in_bins].any(axis=1).mean()) > 0.05:
        return f"it is saturated in {part:.0%} of the exposures"
    return ""


def _listing(spectra: xr.Dataset) -> str:
    rows = zip(spectra["star"].values, spectra["band"].values, spectra["peak"].values, strict=True)
    return ", ".join(f"{s} (rows {b[0]}–{b[1]}, peak {peak:.0f} e)" for s, b, peak in rows)
