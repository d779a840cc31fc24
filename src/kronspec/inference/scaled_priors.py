"""Broad priors for any instrument, in proportion to the data's own scatter, depth and duration."""

from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, error_factors, quiet, scatter
from kronspec.errors import KronspecError
from kronspec.gp.tuned import LONG, shortest_linear_scale
from kronspec.inference.limits import check_size
from kronspec.inference.options import ModelOptions

_GRAZING = 0.7  # beyond this impact parameter, (Rp/R*)² can be far more than the dip


def default_priors(
    curves: LightCurves,
    *,
    period: float,
    a_rs: float,
    impact: float,
    options: ModelOptions | None = None,
) -> dict[str, Any]:
    """Priors for a `TransitModel`, from a rough orbit. Times must count from near mid-transit.

    Replace any of them with ``default_priors(...) | {"b": {"normal": [0.3, 0.02]}}``.
    docs/own-model.md lists them.
    """
    check_size(curves)
    options, noise = options or ModelOptions(), scatter(curves.flux)
    if not np.all(noise > 0):
        raise KronspecError(
            f"{curves.name}: the channel at {curves.wavelength[np.argmin(noise > 0)]:.0f} Å has no "
            "scatter. Drop it (--drop-channels), or give the flux with more digits."
        )
    low, high = np.percentile(bridged(curves.flux, curves.time), [2, 98], axis=1)
    swings = np.maximum(0.01, 2 * np.maximum(high - low, np.abs(high - 1)))
    # A very noisy channel needs room for its own baseline, and sets nothing else.
    swing, widest = swings[quiet(curves.flux)].max(), swings.max()
    duration = period / np.pi / a_rs
    slope = widest / min(24 * np.ptp(curves.time), 1)
    amplitude = _prior("log_uniform", noise.min() / 500, swing)
    priors = {
        "T0": _prior("uniform", -duration / 2, duration / 2),
        "a_rs": _prior("uniform", max(1, a_rs / 2), 2 * a_rs),
        "b": _prior("uniform", 0, max(1.0, impact + 0.1)),
        "depth": _prior("uniform", 0, 1 if impact > _GRAZING else min(1, 2 * swing)),
        "c1": _prior("normal", 0.4, 0.4),
        "c2": _prior("normal", 0.2, 0.4),
        "F_oot": _prior("uniform", 1 - widest, 1 + widest),
        "T_grad": _prior("uniform", -slope, slope),
        **{f"beta_{name}": _prior("uniform", -widest, widest) for name in options.regressors},
        **{f"l_{name}": _prior("log_uniform", 0.1, 100) for name in options.gp_inputs},
        **dict.fromkeys(("h",) if len(noise) == 1 else ("h_CM", "h_HFS", "h_WSS"), amplitude),
        "l_t": {"grid_scale": [1, 2]},
    }
    if len(noise) > 1:
        priors |= {"l_CM": {"grid_scale": [1, 50]}, "l_HFS": {"grid_scale": [1, 50]}}
        # A detector's 1/f noise has many scales. With one, the slow terms would mimic the others.
        priors["shape_HFS"] = _prior("log_uniform", 0.05, 50)
    if len(curves.time) > LONG and options.kernel == "squared_exponential":
        shortest = max(shortest_linear_scale(curves.time), np.median(np.diff(curves.time)))
        priors["l_t"] = _prior("log_uniform", 1.001 * shortest, 2 * np.ptp(curves.time))
    if curves.limb_darkening is not None:
        priors |= {"c1": {"about_model": 0.1}, "c2": {"about_model": 0.1}}
    if options.errors == "one_scale" and curves.flux_err is not None:
        scale = np.median(noise / error_factors(curves)[0])
        priors["error_scale"] = _prior("log_uniform", scale / 30, 10 * scale)
    else:
        priors["sigma"] = _prior("log_uniform", noise.min() / 30, 10 * noise.max())
    if options.eclipse:  # too shallow to measure the orbit, or to be sure of its sign
        del priors["c1"], priors["c2"]
        priors |= {"a_rs": {"fixed": a_rs}, "b": {"fixed": impact}}
        priors["depth"] = _prior("uniform", -min(swing, 0.5), swing)
    return priors


def _prior(kind: str, *numbers: float) -> dict[str, list[float]]:
    """Rounded, so that the last digits of a file do not change it."""
    return {kind: [float(f"{number:.4g}") for number in numbers]}
