"""Averaging a finely sampled model over a spectrum's channels, as the star's light does."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, eye_array

from kronspec.errors import KronspecError

_NODES = 3  # of the Gauss–Legendre rule between two samples
_STEEPEST = 3.0  # e-folds of the star's light across one channel
_ADJOINING = 0.25  # of the narrower channel's width: the most by which neighbours' edges differ


def light_slopes(edges: NDArray, weight: NDArray | None, owners: Sequence[str]) -> NDArray:
    """Return d ln(light) / dλ within each channel, from the light of those that adjoin it.

    A channel takes the gentler of the slopes to its two sides, and none where they differ in sign.
    So one channel in an absorption band does not tilt its neighbours. Only channels of the same
    data sets are compared, because each data set's light has its own scale.
    """
    slopes = np.zeros(len(edges))
    if weight is None:
        return slopes
    middle, width = edges.mean(axis=1), np.ptp(edges, axis=1)
    is_lit = (weight > 0) & (width > 0)
    for owner in set(owners):
        own = np.flatnonzero(is_lit & (np.asarray(owners) == owner))
        own = own[np.argsort(middle[own])]
        if len(own) < 2:
            continue
        apart = np.abs(edges[own[1:], 0] - edges[own[:-1], 1])
        adjoins = apart < _ADJOINING * np.minimum(width[own[1:]], width[own[:-1]])
        distance = np.where(adjoins, np.diff(middle[own]), np.nan)
        steps = np.diff(np.log(weight[own] / width[own])) / distance
        blue, red = np.append(np.nan, steps), np.append(steps, np.nan)
        blue, red = np.where(np.isnan(blue), red, blue), np.where(np.isnan(red), blue, red)
        gentler = np.where(blue * red > 0, np.where(abs(blue) < abs(red), blue, red), 0)
        slopes[own] = gentler.clip(-_STEEPEST / width[own], _STEEPEST / width[own])
    return slopes


def averaging_matrix(
    samples: NDArray, centres: NDArray, edges: NDArray, slopes: NDArray
) -> csr_array:
    """Return the (M, K) matrix that averages a model at K wavelengths over M channels.

    The model is linear between its samples, which may be in any order. One that is given at the
    channels' own centres is binned already. All wavelengths are in µm.
    """
    if samples.shape == centres.shape and np.allclose(samples, centres, rtol=1e-9, atol=0):
        return eye_array(len(centres), format="csr")
    rising, columns = np.unique(samples, return_index=True)
    _check_covered(rising, centres, edges)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    points, shares = [], []
    for (low, high), slope in zip(edges, slopes, strict=True):
        inside = rising[np.searchsorted(rising, low, "right") : np.searchsorted(rising, high)]
        bounds = np.r_[low, inside, high]
        steps = np.diff(bounds)[:, None]
        at = bounds[:-1, None] + steps * (nodes + 1) / 2
        light = steps * weights * np.exp(slope * (at - low))
        points.append(at.ravel())
        shares.append(light.ravel() / light.sum())
    starts = np.cumsum([0, *map(len, points)])
    quadrature = csr_array((np.concatenate(shares), np.arange(starts[-1]), starts))
    knots = np.r_[rising[0], rising, rising[-1]]
    linear = BSpline.design_matrix(np.concatenate(points).clip(*rising[[0, -1]]), knots, 1)
    matrix = quadrature @ linear
    shape = len(edges), len(samples)
    return csr_array((matrix.data, columns[matrix.indices], matrix.indptr), shape=shape)


def averaged(matrix: csr_array, model: Any) -> Any:
    """Apply the matrix along the last axis of a NumPy or JAX array."""
    jax = sys.modules.get("jax")  # It is slow to import, and no array is JAX's until it has been.
    if jax and isinstance(model, jax.Array):
        terms = matrix.tocoo()
        total = jax.numpy.zeros_like(model, shape=(*model.shape[:-1], matrix.shape[0]))
        return total.at[..., terms.row].add(terms.data * model[..., terms.col])
    return (matrix @ model.reshape(-1, model.shape[-1]).T).T.reshape(*model.shape[:-1], -1)


def _check_covered(rising: NDArray, centres: NDArray, edges: NDArray) -> None:
    """The first and last samples reach half a step further, as the cells of a grid do."""
    if len(rising) < 2 or not np.all(np.isfinite(rising) & (rising > 0)):
        raise KronspecError("A model needs two or more wavelengths, all finite and above 0.")
    if len(unknown := centres[~(np.ptp(edges, axis=1) > 0)]):
        raise KronspecError(
            f"The channel at {unknown[0]:g} µm has no known width, so a model cannot be averaged "
            "over it. Give the spectrum its edges, or give one depth for each channel, at "
            "spectrum.wavelength."
        )
    first, last = 1.5 * rising[[0, -1]] - 0.5 * rising[[1, -2]]
    if edges.min() < first * (1 - 1e-9) or edges.max() > last * (1 + 1e-9):
        raise KronspecError(
            f"The model spans {rising[0]:g} to {rising[-1]:g} µm, but the channels span "
            f"{edges.min():g} to {edges.max():g} µm. Extend it, and check its unit."
        )
