"""Long NUTS runs: the fallback for the quadrature, and the reference that it is checked against.

They use nothing that the quadrature found, and one compilation serves all data sets of a shape.
A trajectory cannot cross between separate modes of a length scale. So each is followed by a
Metropolis step that draws some of the hyperparameters afresh from their priors.
"""

from typing import NamedTuple

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.scipy.stats import logistic
from numpy.typing import NDArray
from scipy.special import expit, logit
from tqdm import tqdm

from kronspec.inference.laplace import laplace
from kronspec.inference.nuts import NutsChains, NutsStep
from kronspec.inference.transport import Transport, Warp
from kronspec.paper.studies.simulations.bases import Bases
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.density import Problem, log_density, problem_for
from kronspec.paper.studies.simulations.design import Priors

MEAN_ERROR, SD_ERROR, MAX_RHAT = 0.03, 0.02, 1.01
"""Sampling stops once every depth's Monte Carlo errors, in units of its σ, and R-hat are less."""

MAX_DRAWS = 16_000  # in a chain
_CHAINS, _WARMUP, _MIN_DRAWS = 4, 100, 600


class Validation(NamedTuple):
    """The depths' moments, and how far to trust them."""

    mean: NDArray
    covariance: NDArray
    converged: bool
    draws: int
    divergences: int
    sd_error: float  # the largest relative Monte Carlo error of a standard deviation


def sample(
    curves: Curves, time: Bases, wavelength: Bases, priors: Priors, rng: np.random.Generator
) -> Validation:
    """Sample the depths and the hyperparameters of one GP for all of ``curves``."""
    m = len(curves.flux)
    with jax.enable_x64(True):
        problem = jax.device_put(problem_for(curves, time, wavelength, priors))
        chains, transport = _warmed_up(problem, curves.least_squares_depth(), rng)
        draws = chains.run(transport, _MIN_DRAWS, adapt=False)
        while True:
            depth = expit(draws.x[..., :m])
            mean_error, sd_error, rhat = _errors(depth)
            converged = mean_error <= MEAN_ERROR and sd_error <= SD_ERROR and rhat <= MAX_RHAT
            if converged or (done := depth.shape[1]) >= MAX_DRAWS:
                break
            chains.step_size *= 0.8 if draws.diverging.any() else 1
            more = chains.run(transport, min(done // 2, MAX_DRAWS - done), adapt=False)
            draws = draws.extended(more)
    depth = depth.reshape(-1, m)
    # The gradient by the depths, from that by their logits, whose density has a Jacobian in it.
    gradient = (draws.gradient[..., :m].reshape(-1, m) - 1 + 2 * depth) / (depth * (1 - depth))
    covariance = steadied_covariance(depth, gradient) if m > 1 else np.cov(depth.T).reshape(1, 1)
    divergences = int(draws.diverging.sum())
    return Validation(depth.mean(axis=0), covariance, converged, len(depth), divergences, sd_error)


def steadied_covariance(draws: NDArray, gradient: NDArray) -> NDArray:
    """The covariance of (n, M) draws, with the log density's gradients as control variates.

    A retrieval inverts the covariance, which magnifies its sampling noise. By Stein's identity
    cov(draws, gradient) is −I for any smooth density, so its error measures that noise. Dividing
    it out changes nothing in the limit, and leaves no noise at all if the density is Gaussian.
    """
    m = draws.shape[1]
    joint = np.cov(np.hstack([draws, gradient]).T)
    covariance = np.linalg.solve(-joint[:m, m:], joint[:m, :m])
    return (covariance + covariance.T) / 2


def _warmed_up(
    problem: Problem, depth: NDArray, rng: np.random.Generator
) -> tuple[NutsChains, Transport]:
    """With a step size, and a metric that blends the draws' covariance with Laplace's."""

    def function(x: NDArray) -> tuple:
        return _KERNEL.value_and_gradient(x, problem)

    noise = logit(rng.uniform(0.05, 0.95, (200, problem.size - len(depth))))
    start = max((np.append(logit(depth), x) for x in noise), key=lambda x: function(x)[0])
    mode = laplace(function, start)
    x = mode.mode + 0.5 * rng.standard_normal((_CHAINS, problem.size)) @ mode.root.T
    seed, silent = int(rng.integers(2**62)), tqdm(disable=True)
    chains = NutsChains(_KERNEL, problem, x, seed=seed, threads=1, progress=silent)
    transport = Transport(mode.mode, mode.root, Warp.identity(np.zeros(0, int)))
    x = chains.run(transport, _WARMUP, adapt=True).x[:, _WARMUP // 5 :].reshape(-1, problem.size)
    trust = len(x) / (len(x) + 10 * problem.size)
    covariance = trust * np.cov(x.T) + (1 - trust) * mode.root @ mode.root.T
    transport = transport._replace(matrix=np.linalg.cholesky(covariance))
    chains.run(transport, _WARMUP, adapt=True)
    return chains, transport


def _jump(key: Array, z: Array, transport: Transport, problem: Problem) -> tuple[Array, Array]:
    pick, fresh = jax.random.split(key)
    x, index, m = transport(z)[0], jnp.arange(len(z)), len(problem.flux)
    moved = jax.random.bernoulli(pick, 0.5, x.shape) & (index >= m) & (index != m + 1)  # not σ
    new = jnp.where(moved, jax.random.logistic(fresh, x.shape), x)
    log_odds = jnp.sum(logistic.logpdf(x) - logistic.logpdf(new))
    return z + jnp.linalg.solve(transport.matrix, new - x), log_odds


_value_and_gradient = jax.jit(jax.value_and_grad(log_density))
_KERNEL = NutsStep(log_density, _value_and_gradient, _jump)


def _errors(depth: NDArray) -> tuple[float, float, float]:
    """The worst Monte Carlo errors of a mean and of a standard deviation, and the worst R-hat."""
    scaled = (depth - depth.mean(axis=(0, 1))) / depth.std(axis=(0, 1))
    dimensions = ("chain", "draw", "channel")
    draws = xr.Dataset({"mean": (dimensions, scaled), "sd": (dimensions, scaled**2 / 2)})
    errors = az.mcse(draws, method="mean")
    found = errors["mean"], errors["sd"], az.rhat(draws[["mean"]])["mean"]
    mean, sd, rhat = (float(np.max(each.values)) for each in found)
    return mean, sd, rhat
