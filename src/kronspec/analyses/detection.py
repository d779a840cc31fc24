"""The mean depth, whether that is a detection, and whether the transit grazes."""

from typing import Any

import numpy as np
from scipy.stats import truncnorm

from kronspec.data import LightCurves, Spectrum
from kronspec.inference import Fit
from kronspec.results.spectra import depth_draws, quiet_channels

DETECTED = 3.0
"""The σ by which the mean depth must lie above 0."""

_LEVEL = 0.95
_GRAZING = 0.1  # the probability from which a transit is said to graze, or maybe to


def mean_depth(fit: Fit, curves: list[LightCurves], spectrum: Spectrum) -> dict[str, float]:
    """Return the mean and sd of the plain average of the channels that are not nearly all noise."""
    used = quiet_channels(fit.posterior, curves)
    weights = used / used.sum()
    variance = weights @ spectrum.covariance @ weights
    return {"mean": float(weights @ spectrum.depth), "sd": float(np.sqrt(variance))}


def detection(fit: Fit, curves: list[LightCurves], depth: dict[str, float]) -> dict[str, Any]:
    """Return ``detected`` for summary.json; and if not, the 95% ``depth_upper_limit``."""
    mean, sd = depth["mean"], depth["sd"]
    draws = depth_draws(fit.posterior, curves)[..., quiet_channels(fit.posterior, curves)]
    # A grazing transit's depth has so long a tail upwards that only its lower side can judge it.
    low, middle = np.percentile(draws.mean(axis=-1), [2.3, 50])
    is_skewed = sd > middle - low and middle > DETECTED * (middle - low) / 2
    offsets = (own.values for name, own in fit.posterior.items() if str(name).startswith("offset_"))
    others = (draws.mean(axis=-1) + own for own in offsets)  # as the other visits see it
    if mean > DETECTED * sd or is_skewed or any(x.mean() > DETECTED * x.std() for x in others):
        return {"detected": True}
    limit = truncnorm.ppf(_LEVEL, -mean / sd, np.inf, mean, sd)
    return {"detected": False, "depth_upper_limit": float(limit)}


def grazing(fit: Fit, curves: list[LightCurves], fixed: dict[str, float]) -> dict[str, Any]:
    """Return ``grazing`` for summary.json, if the planet may hang over the limb at mid-transit.

    It holds that probability; the mean depth's central 95% interval; and the share of the variance
    of the spectrum's shape that goes with the limb darkening's change across the channels.
    """
    posterior, depths = fit.posterior, depth_draws(fit.posterior, curves)
    depths = depths.reshape(-1, depths.shape[-1])
    b = posterior["b"].values.ravel() if "b" in posterior else fixed["b"]
    chance = float(np.mean(np.abs(b) + np.sqrt(np.abs(depths.mean(axis=1))) > 1))
    if chance < _GRAZING:
        return {}
    interval = np.percentile(depths.mean(axis=1), [2.5, 97.5]).tolist()
    found: dict[str, Any] = {"probability": round(chance, 3), "mean_depth_interval": interval}
    free = [posterior[c].values.reshape(len(depths), -1) for c in ("c1", "c2") if c in posterior]
    if free and depths.shape[1] > 1 and free[0].shape == depths.shape:
        shape, *darkening = (x - x.mean(axis=1, keepdims=True) for x in (depths, *free))
        shape, design = shape - shape.mean(axis=0), np.stack(darkening, axis=-1).swapaxes(0, 1)
        design -= design.mean(axis=1, keepdims=True)
        explained = design @ (np.linalg.pinv(design) @ shape.T[..., None])
        found["limb_darkening_share"] = round(float(np.sum(explained**2) / np.sum(shape**2)), 2)
    return {"grazing": found}
