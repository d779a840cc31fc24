"""Which of a data set's regressors its light curves demand, by a quick linear fit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, quiet, scatter
from kronspec.prepare.curves import despiked
from kronspec.prepare.linear import LinearModel
from kronspec.prepare.transit_search import Passage

_CLEAR = 10.0  # the gain in BIC that the white light curve must show (Kass & Raftery 1995)
_MOST, _BANDS = 6, 32  # regressors to add, and bands of channels to test


def select_regressors(
    curves: LightCurves, event: Passage, names: Sequence[str], baseline: Sequence[NDArray]
) -> list[str]:
    """Add them one at a time, while one lowers the BIC of the white light or of the colours.

    Args:
        baseline: the curves in time that the model has already.
    """
    usable = (name for name in names if name.isascii() and name.replace("_", "x").isalnum())
    columns = {name: x for name in usable if np.ptp(x := curves.regressors[name])}
    if not columns:
        return []
    curves = despiked(curves.select(channels=quiet(curves.flux) & (scatter(curves.flux) > 0)))
    flux, weights = bridged(curves.flux, curves.time), scatter(curves.flux) ** -2
    bands = np.array_split(np.arange(len(flux)), min(len(flux), _BANDS))
    white = np.average(flux, axis=0, weights=weights)
    colours = np.array([np.average(flux[b], axis=0, weights=weights[b]) - white for b in bands])
    design, chosen = [*_event_curves(curves.time, event), *baseline], list[str]()
    penalty = np.log(len(white))
    while columns and len(chosen) < _MOST and 2 * len(design) < len(white) + 8:
        candidates = np.array([*columns.values()])
        scores = _gains(white[None], design, candidates) - penalty - _CLEAR
        if len(bands) > 1:
            scores = np.maximum(scores, _gains(colours, design, candidates) - len(bands) * penalty)
        if scores.max() <= 0:
            break
        chosen.append(name := [*columns][int(np.argmax(scores))])
        design.append(columns.pop(name))
    return chosen


def _event_curves(time: NDArray, event: Passage) -> list[NDArray]:
    """A curved baseline, and dips that can make up the event even if its prediction is rough."""
    x = (time - event.middle) / event.duration
    dips = [expit((x + half) / 0.025) * expit((half - x) / 0.025) for half in (0.38, 0.45)]
    return [x**0, x, x**2, *dips, dips[1] * x**2, dips[1] * (1 - dips[1]) * np.sign(x)]


def _gains(rows: NDArray, design: list[NDArray], candidates: NDArray) -> NDArray:
    """Twice the log-likelihood that each candidate adds to all the rows, in AR(1) noise."""
    basis = np.array(design)
    residual = LinearModel(basis).residuals(rows)
    residual /= residual.std(axis=1, keepdims=True) + 1e-300
    memory = np.clip(np.sum(residual[:, 1:] * residual[:, :-1]) / residual.size, 0, 0.99)
    rows, basis, candidates = (x[:, 1:] - memory * x[:, :-1] for x in (rows, basis, candidates))
    residual, new = map(LinearModel(basis).residuals, (rows, candidates))
    sizes = np.sum(new**2, axis=1)
    sizes[sizes < 1e-3 * candidates.var(axis=1) * candidates.shape[1]] = np.inf
    shares = (residual @ new.T) ** 2 / sizes / (np.sum(residual**2, axis=1)[:, None] + 1e-300)
    return -(rows.shape[1] - len(basis)) * np.log1p(-np.minimum(shares, 1 - 1e-9)).sum(axis=0)
