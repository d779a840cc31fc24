"""What a fit says of the planet's two limbs: whether they differ, and what T0 has to do with it."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import chdtrc

from kronspec.data import Spectrum
from kronspec.data.quality import bridged, quiet
from kronspec.data.spectrum_shape import mean_weights, shared_error
from kronspec.prepare.linear import LinearModel
from kronspec.results.detrending import EVENT, TERM

_BANDS, _BINS = 24, 150  # at most, of channels and of exposures
_FEWEST = 20  # degrees of freedom in a band
_HEIGHTS, _SCALES = (0.15, 0.4, 1, 3, 10), (0.03, 0.1, 0.3)  # of the white noise; of the duration
_FAINTEST = 1e-5  # depth of a transit whose shape is tested
_CHANCE = 1e-3


def timing_of(depth: Spectrum, asymmetry: Spectrum, speed: float) -> dict[str, Any]:
    """Return the ``limbs`` of summary.json, given the planet's stellar radii a second in transit.

    An asymmetry A moves the planet's centre of area by 2A / πρ along its path, for a radius ρ.
    """
    weights = mean_weights(asymmetry.covariance)
    per_second = np.pi / 2 * np.sqrt(np.abs(weights @ depth.depth)) * speed
    errors = asymmetry.depth_err_shape if len(weights) > 1 else asymmetry.depth_err
    return {
        "asymmetry": {
            "mean": float(weights @ asymmetry.depth),
            "sd": shared_error(asymmetry.covariance),
        },
        "asymmetry_per_second": float(per_second),
        "seconds_needed": float(np.median(errors) / per_second),
    }


def timing_in_words(found: dict[str, Any], *, is_held: bool) -> str:
    """Return what `timing_of` has found. ``is_held`` is for a T0 that was not fitted."""
    mean, sd = (1e6 * found["asymmetry"][key] for key in ("mean", "sd"))
    text = (
        f"The evening limb's depth less the morning limb's averages {mean:.0f} ± {sd:.0f} ppm. "
        "A larger evening limb looks like a later transit: each second of error in T0 moves every "
        f"asymmetry by {1e6 * found['asymmetry_per_second']:.0f} ppm. To keep that within a "
        f"channel's own error, a given T0 must be right to {found['seconds_needed']:.2g} s."
    )
    if is_held:
        return f"{text} T0 was held, so its error is not in these errors."
    return f"{text} T0 was fitted, so this is in the shared error, and the shape is free of it."


def chromatic_asymmetry(datasets: Iterable[xr.Dataset], period: float) -> dict[str, float] | None:
    """Return the ``limb_test`` of summary.json, or None if no data set can tell.

    It is a score test of whether a round planet's residuals, in bands of wavelength, hold different
    amounts of the transit's slope in time. A grey asymmetry would pass for T0, and is not tested.
    """
    scores = np.concatenate([np.zeros(0), *(_scores(own, period) for own in datasets)])
    if not len(scores):
        return None
    chi2 = float(scores @ scores)
    return {"chi2": chi2, "dof": len(scores), "chance": float(chdtrc(len(scores), chi2))}


def asymmetry_in_words(found: dict[str, float] | None) -> str:
    """Return a note if `chromatic_asymmetry` has found one."""
    if not found or found["chance"] > _CHANCE:
        return ""
    return (
        "The transit's ingress and egress differ by an amount that changes with wavelength "
        f"(χ² = {found['chi2']:.0f}, for {found['dof']} degrees of freedom). The planet's morning "
        "and evening limbs may differ: --limbs measures each."
    )


def _scores(curves: xr.Dataset, period: float) -> NDArray:
    """Return a Z-score for each of a data set's independent differences between bands."""
    time, raw = curves["time"].values, curves["raw_flux"].values
    is_used = quiet(raw) & np.isfinite(raw).any(axis=1)
    dip = -curves[f"{TERM}transit"].values[is_used].mean(axis=0, dtype=float)
    inside = time[(dip > max(dip.max() / 2, _FAINTEST)) & (np.abs(time) < period / 4)]
    if is_used.sum() < 2 or len(inside) < 5:
        return np.zeros(0)
    middle, duration = (inside[0] + inside[-1]) / 2, np.ptp(inside)
    near = np.flatnonzero(np.abs(time - middle) < 2 * duration)
    terms = (own for name, own in curves.items() if str(name).startswith(TERM))
    others = [own.values[is_used].mean(axis=0) for own in terms if own.attrs["role"] != EVENT]
    design = np.array([time**0, time, dip, dip**2, dip**3, *others])
    starts = np.arange(0, len(near), -(-len(near) // _BINS))
    counts = np.diff(starts, append=len(near))
    bands = min(_BANDS, is_used.sum(), max(len(starts) // 5, 2))  # Their covariance is measured.
    colours, design, slope = (
        np.add.reduceat(rows[..., near], starts, axis=-1) / counts
        for rows in (_colours(curves, is_used, bands), design, np.gradient(dip, time))
    )
    if len(starts) < len(design) + _FEWEST:
        return np.zeros(0)
    steps = np.atleast_2d(np.cov(np.diff(colours)))
    root = np.linalg.cholesky(steps + 1e-24 * np.eye(len(steps)))
    return _in_red_noise(np.linalg.solve(root, colours), design, slope, counts, duration)


def _colours(curves: xr.Dataset, is_used: NDArray, count: int) -> NDArray:
    """Return the differences between the residuals of neighbouring bands, with the GP left in."""
    residuals = bridged((curves["flux"] - curves["mean"]).values[is_used], curves["time"].values)
    noise = np.maximum(np.diff(residuals).std(axis=1), 1e-12)
    bands = np.array_split(np.arange(len(residuals)), count)
    rows = [np.average(residuals[own], axis=0, weights=noise[own] ** -2) for own in bands]
    return np.diff(rows, axis=0)


def _in_red_noise(
    rows: NDArray, design: NDArray, template: NDArray, counts: NDArray, duration: float
) -> NDArray:
    """Return the template's Z-score in each row, in the noise that suits that row without it.

    `RedNoise.height` lets the template take part in that choice, which inflates these scores.
    """
    white, lags = np.diag(counts.max() / counts), np.abs(design[1][:, None] - design[1]) / duration
    kernels = [(1 + 3**0.5 * lags / x) * np.exp(-(3**0.5) * lags / x) for x in _SCALES]
    likelihoods, scores = [], []
    for noise in (white, *(white + h**2 * kernel for h, kernel in product(_HEIGHTS, kernels))):
        model = LinearModel(design, noise)
        rest, shape = model.residuals(rows), model.residuals(template)
        variances = np.sum(rest**2, axis=1) / model.freedom
        likelihoods.append(model.log_volume - model.freedom / 2 * np.log(variances))
        scores.append(rest @ shape / np.sqrt(variances * (shape @ shape)))
    return np.array(scores)[np.argmax(likelihoods, axis=0), np.arange(len(rows))]
