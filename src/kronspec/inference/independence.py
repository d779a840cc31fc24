"""An exact sampler for one light curve with a 1D GP and a fixed orbit.

Where the systematics are faint, h and l_t roam their whole priors and the width of the other
parameters changes a hundredfold: a funnel in which NUTS diverges. But at given (l_t, h, σ) the
model is nearly linear and Gaussian. So we tabulate that approximation on a grid of the three,
propose from it, and accept or reject against the true posterior (independence Metropolis-Hastings).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from scipy.stats import multivariate_t

from kronspec._parameters import NOISE_1D, ORBIT
from kronspec.errors import KronspecError
from kronspec.inference.density import Density
from kronspec.inference.model import TransitModel, Values
from kronspec.inference.priors import LOG_PREFIX, Prior
from kronspec.inference.sampling import CHAINS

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
    """Built once for a time grid, and then used for any flux put into the model's data."""

    def __init__(self, model: TransitModel, density: Density) -> None:
        free = {name: prior for name, prior in model._priors.items() if prior.kind != "fixed"}
        self._linear = [name for name in free if name not in NOISE_1D]
        kinds = {name: model._priors[name].kind for name in (*NOISE_1D, *self._linear)}
        if set(ORBIT) & set(free) or any(
            (k == "log_uniform") != (n in NOISE_1D) for n, k in kinds.items()
        ):
            raise KronspecError(
                f"{model.curves.name}: the 1d model needs a fixed orbit, and log-uniform priors on "
                "h, l_t and sigma but on nothing else. Change the analysis's priors."
            )
        self._model, self._density = model, density
        self._bounds = {name: np.log([free[name].a, free[name].b]) for name in NOISE_1D}
        self._scale_edges = np.linspace(
            self._bounds["l_t"][0], self._bounds["l_t"][1], _SCALE_CELLS + 1
        )
        scales = np.exp(_centres(self._scale_edges))
        self._weights = 1 / model._noise.exposure_factor[:, None]
        matrices = (model._noise.kernel(scale)(model.curves.time) for scale in scales)
        self._eigen = [np.linalg.eigh(self._weights * k * self._weights.T) for k in matrices]
        self._target = jax.jit(lambda rows, data: jax.lax.map(lambda r: self._one(r, data), rows))
        self._linearise = jax.jit(lambda theta: (self._mean(theta), jax.jacfwd(self._mean)(theta)))

    def sample(
        self, flux: NDArray, best: Values, *, draws: int, rng: np.random.Generator
    ) -> tuple[NDArray, dict[str, NDArray]]:
        """Four chains of unconstrained draws, (chain, draw, size), and their statistics."""
        shape, data = (CHAINS, _BURN_IN + draws), self._density.data
        count = -(-shape[0] * shape[1] // _BATCH) * _BATCH  # whole batches compile once
        rows, log_proposal = _propose(self._grid(flux, best), rng, count)
        batches = [self._target(batch, data) for batch in np.split(rows, count // _BATCH)]
        x, lp, log_target = (np.concatenate(part) for part in zip(*batches, strict=True))
        log_weight = np.nan_to_num(log_target - log_proposal, nan=-1e300, neginf=-1e300)
        proposed = np.arange(shape[0] * shape[1]).reshape(shape)
        state = _metropolis(log_weight[proposed], rng.uniform(size=shape))
        index = np.take_along_axis(proposed, state, axis=1)[:, _BURN_IN:]
        return x[index], {"lp": lp[index], "accepted": index == proposed[:, _BURN_IN:]}

    def _mean(self, theta: NDArray) -> jax.Array:
        values = {name: theta[i : i + 1] for i, name in enumerate(self._linear)}
        return self._model.mean(values | dict.fromkeys(NOISE_1D, np.nan))[0]

    def _one(self, row: jax.Array, data: list) -> tuple[jax.Array, jax.Array, jax.Array]:
        """For a proposal: its unconstrained vector, the log density there, and that of the row."""
        names = [*(LOG_PREFIX + name for name in NOISE_1D), *self._linear]

        def unconstrain(row: jax.Array) -> jax.Array:
            variables = self._density.model.free_RVs
            free = [row[names.index(rv.name)].reshape(rv.type.shape) for rv in variables]
            return self._density.unconstrain_one(free, data)

        x, slope = jax.jvp(unconstrain, (row,), (jnp.ones_like(row),))  # it acts elementwise
        inside = jnp.all(jnp.isfinite(x))
        lp = jax.lax.cond(inside, lambda: self._density.log_density(x, data), lambda: -jnp.inf)
        return jnp.where(inside, x, 0.0), lp, lp + jnp.log(jnp.abs(slope)).sum()

    def _grid(self, flux: NDArray, best: Values) -> _Grid:
        theta = np.array([best[name][0] for name in self._linear])
        mean, jacobian = (np.asarray(a) for a in self._linearise(theta))
        columns = self._weights * np.column_stack([jacobian, flux[0] - mean])
        centre, sd = np.transpose([self._moments(n, self._model._priors[n]) for n in self._linear])

        width = 1 / np.sqrt(2 * len(mean))  # of log σ
        near = np.log(best["sigma"][0]) + width * np.array([-9, -6, *np.arange(-4, 4.1, 0.8), 6, 9])
        low, high = self._bounds["sigma"]
        # Below its best fit σ can have a long tail, where fast systematics stand in for it.
        sigma_edges = np.unique(np.clip([*np.arange(low, near[0], 0.4), *near, high], low, high))
        ratio_edges = np.linspace(
            self._bounds["h"][0] - high, self._bounds["h"][1] - low, _RATIO_CELLS + 1
        )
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
        log_mass -= 10 * np.abs(log_h - np.clip(log_h, *self._bounds["h"]))
        probability = 0.9 * softmax(log_mass) + 0.1 * softmax(log_mass / 2)
        return _Grid(
            (self._scale_edges, ratio_edges, sigma_edges), probability, theta + shift, root
        )

    def _moments(self, name: str, prior: Prior) -> tuple[float, float]:
        """A Gaussian stand-in for a prior, at least as wide."""
        if prior.kind == "uniform":
            return (prior.a + prior.b) / 2, prior.b - prior.a
        data = self._density.model.named_vars.get(f"{name}_prior_mean")
        return prior.a if data is None else data.get_value()[0], prior.b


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
