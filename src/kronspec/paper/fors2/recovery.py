"""How well the reduction of a simulated night returns what was put into its frames."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves
from kronspec.errors import KronspecError

log = logging.getLogger(__name__)

LIMITS = {"rms_over_expected": 1.1, "depth_bias_ppm": 30.0, "wavelength_error_angstrom": 0.3}


def with_truth(curves: LightCurves, injected: LightCurves) -> LightCurves:
    """Label reduced light curves as simulated, with the values that a fit should find.

    The reduction scales each channel by its own baseline, and the true baseline scales with it.
    """
    injected = injected.select(channels=_channels(curves, injected))
    scale = np.mean(curves.flux / injected.flux[:, _exposures(curves, injected)], axis=1)
    truth = dict(injected.truth or {})
    truth |= {key: (scale * truth[key]).tolist() for key in ("F_oot", "T_grad")}
    truth["sigma"] = np.sqrt(np.mean(np.asarray(curves.flux_err) ** 2, axis=1)).tolist()
    return replace(
        curves,
        source="simulated",
        credit=injected.credit,
        limb_darkening=injected.limb_darkening,
        truth=truth,
    )


def measure_recovery(
    curves: LightCurves, photometry: xr.Dataset, injected: LightCurves, truth: xr.Dataset
) -> dict[str, Any]:
    """The figures of recovery.json.

    ``rms_over_expected`` is the scatter of extracted over injected flux, in units of the photon and
    read noise within 4 arcsec of the stars. ``depth_bias_ppm`` fits the transit's shape to the
    channels' mean error, after the noise that was drawn is taken out. ``wavelength_error_angstrom``
    is the largest error of any bin's limit, for any star and exposure.
    """
    exposures = _exposures(curves, injected)
    injected = injected.select(channels=(channels := _channels(curves, injected)))
    truth = truth.isel(exposure=exposures, channel=channels, star=_stars(photometry, truth))
    used = _covered(photometry)[..., None]
    counts, noise, variance = (used * truth[key].values for key in ("counts", "noise", "variance"))
    comparison = counts[1:].sum(axis=0)
    expected = np.sqrt(variance[0] / counts[0] ** 2 + variance[1:].sum(axis=0) / comparison**2)
    drawn = noise[0] / counts[0] - noise[1:].sum(axis=0) / comparison

    model = injected.flux[:, exposures]
    error = curves.flux / model
    error = error / error.mean(axis=1, keepdims=True) - 1
    ratios = np.sqrt(np.sum((error / expected) ** 2, axis=1) / (len(exposures) - 1))

    # What is left after the known noise, fitted with a level and the shape of the transit.
    shape = 1 - model.mean(axis=0)
    depth = np.mean((injected.truth or {})["depth"])
    left = (error - drawn).mean(axis=0)
    (slope, _), covariance = np.polyfit(shape / depth, left, 1, cov=True)

    figures = {
        "rms_over_expected": float(np.sqrt(np.mean(ratios**2))),
        "depth_bias_ppm": float(-1e6 * slope),
        "wavelength_error_angstrom": _wavelength_error(photometry, truth),
    }
    missed = [key for key, limit in LIMITS.items() if not abs(figures[key]) <= limit]
    for key in missed:
        log.warning("%s: %s is %.3g; the limit is %g.", curves.name, key, figures[key], LIMITS[key])
    return {
        "source": "simulated",
        **figures,
        "passed": not missed,
        "depth_bias_sd_ppm": float(1e6 * np.sqrt(covariance[0, 0])),
        "rms_over_expected_by_channel": ratios.tolist(),
        "rms_over_flux_err": float(np.sqrt(np.mean((error * model / curves.flux_err) ** 2))),
        "time_error_seconds": float(86400 * np.abs(curves.time - injected.time[exposures]).max()),
        "exposures": len(exposures),
    }


def _exposures(curves: LightCurves, injected: LightCurves) -> NDArray:
    return np.abs(curves.time[:, None] - injected.time).argmin(axis=1)


def _channels(curves: LightCurves, injected: LightCurves) -> NDArray:
    return np.abs(curves.wavelength[:, None] - injected.wavelength).argmin(axis=1)


def _covered(photometry: xr.Dataset) -> NDArray:
    return np.isfinite(photometry["counts"].values).any(axis=-1)


def _stars(photometry: xr.Dataset, truth: xr.Dataset) -> list[int]:
    """The simulated star in each slit that the reduction used."""
    found = []
    for name, (low, high) in zip(photometry["star"].values, photometry["band"].values, strict=True):
        inside = (
            (truth["chip"] == name.split("-")[0]) & (truth["row"] > low) & (truth["row"] < high)
        )
        found.append(int(inside.values.argmax()))
    if found[0] != 0:
        raise KronspecError(
            f"{photometry.attrs['name']}: {photometry['star'].values[0]} is not the star that was "
            "given the transit. Remove the night's `target` from config/reduction.yaml."
        )
    return found


def _wavelength_error(photometry: xr.Dataset, truth: xr.Dataset) -> float:
    """The largest error of a bin's limit, over all stars and exposures."""
    boundaries, columns = photometry["boundaries"].values, np.arange(photometry.sizes["column"])
    shifts = photometry["shift"].values[:, photometry["rejected"].values == ""]
    shifts = shifts - truth["shift"].values
    errors = []
    solutions = photometry["wavelength"].values, truth["wavelength"].values
    for ours, true, shift, covered in zip(*solutions, shifts, _covered(photometry), strict=True):
        limits = np.union1d(boundaries[:-1][covered], boundaries[1:][covered])
        places = np.interp(limits, ours, columns) + shift[:, None]
        errors.append(np.abs(np.interp(places, columns, true) - limits).max(initial=0))
    return float(max(errors))
