"""How far a step's height departs from a line in wavelength, which sets its priors' widths."""

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.quality import bridged
from kronspec.model.blocks import smooth_root
from kronspec.model.components.step import across_band

_WIDTHS = np.geomspace(0.1, 1000, 41)  # over the error of a typical channel's height


def step_widths(curves: LightCurves, step: NDArray, others: NDArray) -> dict[str, float]:
    """``smooth`` and ``rough`` of a `Step`: the posterior's rms, given each channel's own height.

    Args:
        step, others: (N,) and (terms, N) slopes of a channel's mean.
    """
    if len(curves.flux) < 5:  # too few to tell, so each is left free
        return dict.fromkeys(("smooth", "rough"), 0.01)
    flux, design = bridged(curves.flux, curves.time), np.column_stack([step, *others])
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    solver = np.linalg.pinv(design, 1e-6)
    rest = flux - flux @ solver.T @ design.T
    estimator = solver[0] / np.linalg.norm(step)
    weights = rest.var(axis=1) ** -1
    own = np.maximum((rest - weights @ rest / weights.sum()).var(axis=1), rest.var(axis=1) / 10)
    height, variance = flux @ estimator, own * (estimator @ estimator)
    widths = _WIDTHS * np.sqrt(np.median(variance))
    modes = np.column_stack(
        [np.vander(across_band(curves.wavelength), 2), smooth_root(curves.wavelength)]
    )
    log_likelihood = np.array(
        [[_marginal(height, variance + r**2, modes, s) for r in widths] for s in widths]
    )
    posterior = np.exp(log_likelihood - log_likelihood.max())
    posterior /= posterior.sum()
    smooth, rough = (np.sqrt(posterior.sum(axis=axis) @ widths**2) for axis in (1, 0))
    return {"smooth": float(f"{smooth:.2g}"), "rough": float(f"{rough:.2g}")}


def _marginal(height: NDArray, variance: NDArray, modes: NDArray, smooth: float) -> float:
    """With a flat prior on the first two modes, and one of width ``smooth`` on the others."""
    prior = np.r_[0, 0, np.full(modes.shape[1] - 2, smooth**-2)]
    precision, pull = modes.T / variance @ modes + np.diag(prior), height / variance @ modes
    misfit = height**2 @ (1 / variance) - pull @ np.linalg.solve(precision, pull)
    volume = np.log(variance).sum() + np.linalg.slogdet(precision)[1] - np.log(prior[2:]).sum()
    return -(misfit + volume) / 2
