"""The depths' mean and covariance, from their Gaussian given each draw (Rao-Blackwell).

The covariance is the average of the conditional ones, plus that of the conditional means. So it is
positive definite, and has little noise, however few the draws are beside the channels.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh, lapack

from kronspec.inference.checkpoints import Arrays
from kronspec.inference.diagnostics import effective_size
from kronspec.inference.moves import Point
from kronspec.inference.result import Moments
from kronspec.inference.sweeps import Sweeps
from kronspec.model import LogUniform, Model, Uniform

_WORK = 2e10  # the cube of the mean's parameters, times the conditional covariances averaged
_FEWEST, _MOST = 12, 600
_SHARE, _DRAWS = 0.03, 20  # of a direction's variance, and draws for each, to measure its bias
_CHANCE = 3.5  # standard errors


def depth_moments(
    sweeps: Sweeps, draws: Arrays, depths: NDArray
) -> tuple[Moments, dict[str, float]]:
    """For ``depths`` shaped (chain, draw, M). Also returns their Monte Carlo errors."""
    layout, walls, size = sweeps.layout, sweeps.conditional.walls, depths.shape[-1]
    x = draws["x"].reshape(-1, draws["x"].shape[-1])
    count = min(int(np.clip(_WORK / len(layout.mean) ** 3, _FEWEST, _MOST)), len(x))
    chosen = ((np.arange(count) + 0.5) * len(x) / count).astype(int)
    slopes = [walls.shape_at(each[layout.mean])[0][layout.depths] for each in x[chosen]]
    scale = depth_ranges(sweeps.density.model) * np.mean(slopes, axis=0)
    within, variances, pulls = _conditionals(sweeps, x[chosen], scale)
    flat, centres = depths.reshape(-1, size), (depths + scale * draws["pull"]).reshape(-1, size)
    mean = centres.mean(axis=0)
    if sweeps.is_fresh:
        covariance = _unbiased(within, flat - mean, centres - mean)
    else:  # only the chosen draws have exact centres, but all serve for the orbit's part
        orbit = x[:, layout.mean[layout.linear :]]
        orbit = np.column_stack([orbit, orbit**2])
        orbit -= orbit.mean(axis=0)
        explained = orbit @ np.linalg.lstsq(orbit, centres - mean)[0]
        exact = flat[chosen] + scale * pulls - explained[chosen]
        covariance = within + np.cov(explained.T) + np.cov(exact.T)
    covariance = _checked(covariance, np.moveaxis(depths - mean, -1, 0))

    variance = np.append(np.diag(covariance), covariance.sum())
    series = np.moveaxis((centres - mean).reshape(depths.shape), -1, 0)
    series = np.concatenate([series, series.sum(axis=0, keepdims=True)])
    of_variance = np.hypot(_standard_error(series**2), variances.std(axis=0) / np.sqrt(count))
    errors = {"mean": _standard_error(series) / np.sqrt(variance), "sd": of_variance / variance / 2}
    largest = {f"depth_{key}_mc_error": float(error.max()) for key, error in errors.items()}
    return Moments(mean, covariance), largest


def depth_ranges(model: Model) -> NDArray:
    """Of the depths' priors, which are their coordinates' units; 1 for a normal prior."""
    laws = [(model.parameters[name].law, model.shape(name)) for name in model.depths]
    ranges = [
        np.broadcast_to(p.b - p.a if isinstance(p, Uniform) else 1, shape) for p, shape in laws
    ]
    return np.concatenate(ranges)


def _conditionals(sweeps: Sweeps, x: NDArray, scale: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The average covariance; and for each draw the variances, that of the sum, and the pull."""
    own = sweeps.layout.depths

    def one(x: NDArray) -> tuple[NDArray, NDArray | None]:
        chart = sweeps.conditional.chart(x)
        root = scale[:, None] * lapack.dtrtri(chart.upper[own, own])[0]
        if sweeps.is_fresh:
            return root @ root.T, None
        return root @ root.T, sweeps.pull(Point(x, *sweeps.density.evaluate(x)[:2]), chart)

    variances, pulls = [], []
    total: Any = 0.0
    for batch in np.array_split(x, min(-(-len(x) * len(scale) ** 2 // 2**24), len(x) // 2 + 1)):
        for covariance, pull in sweeps.in_threads(one, batch):
            total = total + covariance / len(x)
            variances.append(np.append(np.diag(covariance), covariance.sum()))
            pulls.append(pull)
    return total, np.array(variances), np.array(pulls)


def _unbiased(within: NDArray, depths: NDArray, centres: NDArray) -> NDArray:
    """The sum of the two covariances, corrected for a mean that is not linear. Draws are centred.

    By Stein's identity the true covariance is ``within`` plus that of the depths with the centres,
    whatever the model. That is noisier, so it serves only where the centres vary most.
    """
    between = centres.T @ centres / (len(centres) - 1)
    shares, directions = eigh(between, total := within + between)
    count = min(np.sum(shares > _SHARE), len(centres) // _DRAWS)
    directions = directions[:, len(shares) - count :]
    bias = ((depths - centres) @ directions).T @ (centres @ directions) / (len(centres) - 1)
    values, vectors = np.linalg.eigh((bias + bias.T) / 2)
    back = total @ directions @ vectors
    return total + back * np.maximum(values, -0.8) @ back.T


def _checked(covariance: NDArray, offsets: NDArray) -> NDArray:
    """Follow the draws, (M, chain, draw), where they scatter more or less than chance allows.

    That is tested for the mean depth; and then, to widen it only, for each channel.
    """
    shared = covariance.sum(axis=0)
    (excess,) = _excess(offsets.sum(axis=0, keepdims=True), shared.sum(keepdims=True))
    covariance = covariance + np.outer(shared, shared) * excess / shared.sum() ** 2
    return covariance + np.diag(np.maximum(_excess(offsets, np.diag(covariance)), 0))


def _excess(offsets: NDArray, variance: NDArray) -> NDArray:
    squares = offsets**2 - variance[:, None, None]
    least = np.sqrt(2 / offsets[0].size) * variance  # or a low sample would vouch for itself
    limit = np.sqrt(_CHANCE**2 + 2 * np.log(len(offsets))) * np.maximum(
        _standard_error(squares), least
    )
    return np.where(np.abs(excess := squares.mean(axis=(1, 2))) > limit, excess, 0)


def _standard_error(series: NDArray) -> NDArray:
    """Of the means of quantities shaped (n, chain, draw)."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(series.std(axis=(1, 2)) / np.sqrt(effective_size(series)))


def has_linear_depths(model: Model) -> bool:
    depths = [model.parameters[name] for name in model.depths]
    return bool(depths) and all(p.is_free and not isinstance(p.prior, LogUniform) for p in depths)
