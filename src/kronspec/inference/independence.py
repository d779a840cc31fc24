"""An exact sampler for one light curve with a 1D GP and a fixed orbit.

Where the systematics are faint, h and l_t roam their whole priors and the width of the other
parameters changes a hundredfold: a funnel in which NUTS diverges. But at given (l_t, h, σ) the
model is nearly linear and Gaussian. So we tabulate that approximation on a grid of the three,
propose from it, and accept or reject against the true posterior (independence Metropolis-Hastings).
"""

from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax
from scipy.stats import multivariate_t

from kronspec.errors import KronspecError
from kronspec.inference.sampling import CHAINS
from kronspec.model import LogUniform, Uniform
from kronspec.model.dataset import NOISE
from kronspec.model.density import Density
from kronspec.model.priors import Prior

_SCALE_CELLS, _RATIO_CELLS = 48, 80
_BATCH = 200
_BURN_IN = 50


class _Grid(NamedTuple):
    """Cells in (log l_t, log h/σ, log σ), each with a Gaussian for the other parameters."""

    edges: tuple[NDArray, NDArray, NDArray]
    probability: NDArray  # (l, ratio, σ)
    mean: NDArray  # (l, ratio, σ, parameters)
    precision_root: NDArray  # lower Cholesky factors


class IndependenceSampler:
    """Built once for a time grid, and then used for any channel on it."""

    def __init__(self, density: Density) -> None:
        model = density.model
        (self._dataset,) = model.datasets.values()
        noise = [p for p in model.parameters.values() if p.group == NOISE]
        others = [p for p in model.parameters.values() if p.group != NOISE and p.is_free]
        if [type(p.prior) for p in noise] != [LogUniform] * 3 or any(
            isinstance(p.prior, LogUniform) or not p.linear for p in others
        ):
            raise KronspecError(
                f"{model.name}: the 1d model needs a fixed orbit, and log-uniform priors on "
                "h, l_t and sigma but on nothing else. Change the analysis's priors, leave out any "
                "step, spot or component that is not linear, or use the method 2d."
            )
        self._noise, self._linear = [p.name for p in noise], [p.name for p in others]
        self._heights, scales, self._sigmas = (np.log(p.prior.numbers) for p in noise)
        self._scale_edges = np.linspace(scales[0], scales[1], _SCALE_CELLS + 1)
        covariance, time = self._dataset.covariance, self._dataset.curves.time
        self._weights = 1 / covariance.exposure_factor[:, None]
        matrices = (covariance.kernel(x)(time) for x in np.exp(_centres(self._scale_edges)))
        self._eigen = [np.linalg.eigh(self._weights * k * self._weights.T) for k in matrices]
        self._target = jax.jit(
            lambda x, data: jax.lax.map(lambda r: density.log_density(r, data), x)
        )
        self._linearise = jax.jit(lambda theta: (self._mean(theta), jax.jacfwd(self._mean)(theta)))

    def sample(
        self, density: Density, mode: NDArray, *, draws: int, rng: np.random.Generator
    ) -> tuple[NDArray, dict[str, NDArray]]:
        """Four chains of unconstrained draws, (chain, draw, size), and their statistics."""
        shape, data = (CHAINS, _BURN_IN + draws), jax.device_put(density.data)
        count = -(-shape[0] * shape[1] // _BATCH) * _BATCH  # whole batches compile once
        rows, log_proposal = _propose(self._grid(density, mode), rng, count)
        columns = zip(self._noise + self._linear, [*np.exp(rows.T[:3]), *rows.T[3:]], strict=True)
        values = {name: column.reshape(-1, *density.model.shape(name)) for name, column in columns}
        x = density.unconstrain(values, draws=count)
        inside = np.isfinite(x).all(axis=1)
        x = np.where(inside[:, None], x, mode)
        lp = np.concatenate([self._target(batch, data) for batch in np.split(x, count // _BATCH)])
        logits = x[:, [isinstance(block.prior, Uniform) for block in density.singles]]
        log_target = lp - np.log(expit(logits) * expit(-logits)).sum(axis=1)  # that of the rows
        log_weight = np.where(inside & np.isfinite(lp), log_target - log_proposal, -1e300)
        proposed = np.arange(shape[0] * shape[1]).reshape(shape)
        state = _metropolis(log_weight[proposed], rng.uniform(size=shape))
        index = np.take_along_axis(proposed, state, axis=1)[:, _BURN_IN:]
        return x[index], {"lp": lp[index], "accepted": index == proposed[:, _BURN_IN:]}

    def _mean(self, theta: NDArray) -> jax.Array:
        shapes = [self._dataset.shape(self._dataset.parameters[name]) for name in self._linear]
        values = {name: theta[i].reshape(shapes[i]) for i, name in enumerate(self._linear)}
        return self._dataset.mean(values | dict.fromkeys(self._noise, np.nan))[0]

    def _grid(self, density: Density, mode: NDArray) -> _Grid:
        best, flux = density.constrain(mode), density.data["flux"]
        theta = np.hstack([best[name] for name in self._linear])
        mean, jacobian = (np.asarray(a) for a in self._linearise(theta))
        columns = self._weights * np.column_stack([jacobian, flux[0] - mean])
        centre, sd = np.hstack([_moments(density.model.parameters[n].prior) for n in self._linear])

        width = 1 / np.sqrt(2 * len(mean))  # of log σ
        near = np.log(best[self._noise[2]][0]) + width * np.array(
            [-9, -6, *np.arange(-4, 4.1, 0.8), 6, 9]
        )
        low, high = self._sigmas
        # Below its best fit σ can have a long tail, where fast systematics stand in for it.
        sigma_edges = np.unique(np.clip([*np.arange(low, near[0], 0.4), *near, high], low, high))
        ratio_edges = np.linspace(self._heights[0] - high, self._heights[1] - low, _RATIO_CELLS + 1)
        ratio, log_sigma = _centres(ratio_edges), _centres(sigma_edges)

        grams, log_dets = [], []
        for values, vectors in self._eigen:
            inverse = 1 / (1 + np.exp(2 * ratio)[:, None] * np.maximum(values, 0))
            rotated = vectors.T @ columns
            grams.append(np.tensordot(inverse, rotated[:, :, None] * rotated[:, None], axes=1))
            log_dets.append(-np.log(inverse).sum(axis=1))
        gram = np.array(grams)[:, :, None] * np.exp(-2 * log_sigma)[:, None, None]
        precision = gram[..., :-1, :-1] + np.diag(sd**-2)
        pull = gram[..., :-1, -1] + (centre - theta) / sd**2
        shift = np.linalg.solve(precision, pull[..., None])[..., 0]
        root = np.linalg.cholesky(precision)
        log_mass = -0.5 * (
            gram[..., -1, -1] - np.sum(pull * shift, -1) + np.array(log_dets)[..., None]
        )
        log_mass -= len(mean) * log_sigma + np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(-1)
        log_mass += np.log(np.diff(ratio_edges))[:, None] + np.log(np.diff(sigma_edges))
        # Cells mostly beyond the prior on h get little weight; the tempered share guards the tails.
        log_h = ratio[:, None] + log_sigma
        log_mass -= 10 * np.abs(log_h - np.clip(log_h, *self._heights))
        probability = 0.9 * softmax(log_mass) + 0.1 * softmax(log_mass / 2)
        return _Grid(
            (self._scale_edges, ratio_edges, sigma_edges), probability, theta + shift, root
        )


def _moments(prior: Prior) -> NDArray:
    """A Gaussian stand-in for a prior, at least as wide: a column of its mean and its width."""
    width = prior.high - prior.low if isinstance(prior, Uniform) else prior.width
    return np.vstack([prior.centre, width])


def _centres(edges: NDArray) -> NDArray:
    return (edges[1:] + edges[:-1]) / 2


def _propose(grid: _Grid, rng: np.random.Generator, count: int) -> tuple[NDArray, NDArray]:
    """Rows (log h, log l_t, log σ, other parameters) and their log proposal density."""
    flat = rng.choice(grid.probability.size, size=count, p=grid.probability.ravel())
    cell: tuple = np.unravel_index(flat, grid.probability.shape)
    widths = [np.diff(edges)[i] for edges, i in zip(grid.edges, cell, strict=True)]
    scale, ratio, sigma = (
        edges[i] + width * rng.uniform(size=count)
        for edges, i, width in zip(grid.edges, cell, widths, strict=True)
    )
    root, size = grid.precision_root[cell], grid.mean.shape[-1]
    unit = multivariate_t(np.zeros(size), df=12)
    z = unit.rvs(count, random_state=rng).reshape(count, size)
    theta = grid.mean[cell] + np.linalg.solve(root.swapaxes(1, 2), z[..., None])[..., 0]
    log_density = np.log(grid.probability[cell] / np.prod(widths, axis=0)) + unit.logpdf(z)
    log_density += np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return np.column_stack([ratio + sigma, scale, sigma, theta]), log_density


def _metropolis(log_weight: NDArray, uniform: NDArray) -> NDArray:
    """The index of each chain's current proposal after every step."""
    state, chains = np.zeros(log_weight.shape, int), np.arange(len(log_weight))
    for step in range(1, len(state.T)):
        gain = log_weight[:, step] - log_weight[chains, state[:, step - 1]]
        state[:, step] = np.where(np.log(uniform[:, step]) < gain, step, state[:, step - 1])
    return state
