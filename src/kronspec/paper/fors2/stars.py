"""Which star is the target, and which are its comparisons."""

from typing import Any

import numpy as np
import xarray as xr
from astropy.coordinates import angular_separation
from numpy.typing import NDArray

from kronspec.errors import KronspecError

_FAINTEST = 0.1  # of the target: a fainter comparison adds little but sky


def choose_stars(
    spectra: xr.Dataset,
    night: dict[str, Any],
    bins: NDArray,
    *,
    ra: float,
    dec: float,
    most_lost: float,
) -> tuple[list[str], list[str]]:
    """The target's name and then the comparisons', and a remark on each star that is left out."""
    chosen = named_stars(spectra, night, ra=ra, dec=dec)
    remarks: list[str] = []
    if len(chosen) > 1:
        return chosen, remarks
    target = spectra.sel(star=chosen[0])
    for other in (name for name in spectra["star"].values.tolist() if name != chosen[0]):
        if reason := _unfit(spectra.sel(star=other), target, bins, most_lost):
            remarks.append(f"{other} is not used as a comparison: {reason}.")
        else:
            chosen.append(other)
    if len(chosen) == 1:
        raise KronspecError(
            f"{spectra.attrs['name']}: no star is fit to be a comparison. {' '.join(remarks)} "
            "Change the bins or the extraction settings, or name `comparisons` in "
            f"config/reduction.yaml among {_listing(spectra)}."
        )
    return chosen, remarks


def named_stars(spectra: xr.Dataset, night: dict[str, Any], *, ra: float, dec: float) -> list[str]:
    """The target, and any comparisons that the config names. The run cannot do without these."""
    name = spectra.attrs["name"]
    chosen = [night.get("target") or _star_at(spectra, ra, dec), *night.get("comparisons", ())]
    if set(chosen) - set(spectra["star"].values) or len(set(chosen)) < len(chosen):
        raise KronspecError(
            f"{name}: target and comparisons {chosen} are not different stars of this night. "
            f"In config/reduction.yaml, choose among {_listing(spectra)}."
        )
    for star in chosen:
        if problem := spectra["problem"].sel(star=star).item():
            raise KronspecError(
                f"{name}, star {star}: {problem}. Check the frames, or change the night's "
                "comparisons, arc_mask or extraction settings in config/reduction.yaml. "
                f"The stars are {_listing(spectra)}."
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


def _unfit(star: xr.Dataset, target: xr.Dataset, bins: NDArray, most_lost: float) -> str:
    wavelength = star["wavelength"].values
    if star["peak"] < _FAINTEST * target["peak"]:
        return "it is faint"
    if problem := star["problem"].item():
        return problem
    centres = (bins[1:] + bins[:-1]) / 2
    if not np.any((wavelength[0] < centres) & (centres < wavelength[-1])):
        return f"it covers only {wavelength[0]:.0f} to {wavelength[-1]:.0f} Å"
    if (part := float((star["offset"].isnull() & target["offset"].notnull()).mean())) > most_lost:
        return f"it is lost in {part:.0%} of the exposures"
    in_bins = (wavelength > bins[0]) & (wavelength < bins[-1])
    if (part := star["saturated"].values[:, in_bins].any(axis=1).mean()) > 0.05:
        return f"it is saturated in {part:.0%} of the exposures"
    return ""


def _listing(spectra: xr.Dataset) -> str:
    rows = zip(spectra["star"].values, spectra["band"].values, spectra["peak"].values, strict=True)
    return ", ".join(f"{s} (rows {b[0]}–{b[1]}, peak {peak:.0f} e)" for s, b, peak in rows)
