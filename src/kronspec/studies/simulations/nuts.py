"""Long NUTS runs: the fallback for the quadrature, and the reference that it is checked against.

They use nothing that the quadrature found. `kronspec.inference.sampling` compiles afresh for each
model, which takes far longer than these small fits, so BlackJAX is driven directly.

A trajectory cannot cross between separate modes of a length scale. So each is followed by a
Metropolis step that draws some of the hyperparameters afresh from their priors.
"""

from typing import Any, NamedTuple

import arviz as az
import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from blackjax.adaptation.step_size import dual_averaging_adaptation
from jax import Array
from jax.scipy.stats import logistic
from numpy.typing import NDArray
from scipy.special import expit, logit

from kronspec.inference.laplace import laplace
from kronspec.studies.simulations.bases import Bases
from kronspec.studies.simulations.curves import Curves
from kronspec.studies.simulations.density import Problem, log_density, problem_for
from kronspec.studies.simulations.design import Priors

MEAN_ERROR, SD_ERROR, MAX_RHAT = 0.03, 0.02, 1.01
"""Sampling stops once every depth's Monte Carlo errors, in units of its σ, and R-hat are less."""

MAX_DRAWS = 16_000  # in a chain
_CHAINS, _BLOCK, _MIN_DRAWS = 4, 100, 600
_start_tuning, _tune, _tuned_step = dual_averaging_adaptation(0.85, t0=30, gamma=0.1)


class Sampled(NamedTuple):
    """The depths' moments, and how far to trust them."""

    mean: NDArray
    covariance: NDArray
    converged: bool
    draws: int
    divergences: int
    sd_error: float  # the largest relative Monte Carlo error of a standard deviation


def sample(
    curves: Curves, time: Bases, wavelength: Bases, priors: Priors, rng: np.random.Generator
) -> Sampled:
    """Sample the depths and the hyperparameters of one GP for all of ``curves``."""
    m = len(curves.flux)
    with jax.enable_x64(True):
        problem = jax.device_put(problem_for(curves, time, wavelength, priors))
        chains = _Chains(problem, curves.least_squares_depth(), rng)
        chains.warm_up()
        chains.run(_MIN_DRAWS)
        while True:
            depth = expit(chains.x[..., :m])
            mean_error, sd_error, rhat = _errors(depth)
            converged = mean_error <= MEAN_ERROR and sd_error <= SD_ERROR and rhat <= MAX_RHAT
            if converged or (done := depth.shape[1]) >= MAX_DRAWS:
                break
            chains.run(min(done // 2, MAX_DRAWS - done))
    depth = depth.reshape(-1, m)
    # The gradient by the depths, from that by their logits, whose density has a Jacobian in it.
    gradient = (chains.gradient[..., :m].reshape(-1, m) - 1 + 2 * depth) / (depth * (1 - depth))
    covariance = steadied_covariance(depth, gradient) if m > 1 else np.cov(depth.T).reshape(1, 1)
    return Sampled(
        depth.mean(axis=0), covariance, converged, len(depth), chains.divergences, sd_error
    )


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


class _Chains:
    def __init__(self, problem: Problem, depth: NDArray, rng: np.random.Generator) -> None:
        def function(x: NDArray) -> tuple:
            return _value_and_gradient(x, problem)

        noise = logit(rng.uniform(0.05, 0.95, (200, problem.size - len(depth))))
        start = max((np.append(logit(depth), x) for x in noise), key=lambda x: function(x)[0])
        mode = laplace(function, start)
        self._problem, self._rng, self._root, self._step = problem, rng, mode.root, 0.3
        self._x = mode.mode + 0.5 * rng.standard_normal((_CHAINS, problem.size)) @ mode.root.T
        self.divergences = 0
        self.x = self.gradient = np.empty((_CHAINS, 0, problem.size))

    def warm_up(self) -> None:
        """Learn the step size, and a metric that blends the draws' covariance with Laplace's."""
        size = self._problem.size
        x = self._block(adapt=True)[0][:, _BLOCK // 5 :].reshape(-1, size)
        trust = len(x) / (len(x) + 10 * size)
        covariance = trust * np.cov(x.T) + (1 - trust) * self._root @ self._root.T
        self._root = np.linalg.cholesky(covariance)
        self._block(adapt=True)

    def run(self, draws: int) -> None:
        """Add at least that many draws to ``x`` and ``gradient``, each (chain, draw, size)."""
        blocks = [self._block(adapt=False) for _ in range(-(-draws // _BLOCK))]
        parts = zip((self.x, self.gradient), *blocks, strict=True)
        self.x, self.gradient = (np.hstack(part) for part in parts)

    def _block(self, *, adapt: bool) -> tuple[NDArray, NDArray]:
        runs = [
            _advance(self._rng.integers(2**62), x, self._root, self._step, adapt, self._problem)
            for x in self._x
        ]
        x, gradient, divergent, step = (np.array(part) for part in zip(*runs, strict=True))
        self._x = x[:, -1]
        if adapt:
            self._step = float(np.exp(np.log(step).mean()))
        elif divergent.any():
            self.divergences += int(divergent.sum())
            self._step *= 0.9
        return x, gradient


_value_and_gradient = jax.jit(jax.value_and_grad(log_density))


@jax.jit
def _advance(
    seed: Array, origin: Array, root: Array, step: Array, adapt: Array, problem: Problem
) -> tuple[Array, Array, Array, Array]:
    """A block of one chain: points, gradients, which of them diverged, and the tuned step size."""

    def whitened(z: Array) -> Array:
        return log_density(origin + root @ z, problem)

    def jump(state: Any, key: Array) -> Any:
        pick, fresh, accept = jax.random.split(key, 3)
        x, m = origin + root @ state.position, len(problem.flux)
        index = jnp.arange(len(x))
        moved = jax.random.bernoulli(pick, 0.5, x.shape) & (index >= m) & (index != m + 1)  # not σ
        new = jnp.where(moved, jax.random.logistic(fresh, x.shape), x)
        proposal = blackjax.nuts.init(inverse @ (new - origin), whitened)
        odds = proposal.logdensity - state.logdensity
        odds += jnp.sum(logistic.logpdf(x) - logistic.logpdf(new))
        taken = jnp.log(jax.random.uniform(accept)) < odds
        return jax.tree.map(lambda a, b: jnp.where(taken, a, b), proposal, state)

    def draw(carry: tuple, keys: Array) -> tuple[tuple, Any]:
        state, tuning = carry
        size = jnp.where(adapt, jnp.exp(tuning.log_step_size), step)
        state, info = blackjax.nuts.build_kernel()(keys[0], state, whitened, size, ones, 8)
        state = jump(state, keys[1])
        return (state, _tune(tuning, info.acceptance_rate)), (state, info.is_divergent)

    ones, inverse = jnp.ones_like(origin), jnp.linalg.inv(root)
    start = blackjax.nuts.init(0 * ones, whitened), _start_tuning(step)
    keys = jax.random.split(jax.random.key(seed), (_BLOCK, 2))
    (_, tuning), (states, divergent) = jax.lax.scan(draw, start, keys)
    x, gradient = origin + states.position @ root.T, states.logdensity_grad @ inverse
    return x, gradient, divergent, _tuned_step(tuning)


def _errors(depth: NDArray) -> tuple[float, float, float]:
    """The worst Monte Carlo errors of a mean and of a standard deviation, and the worst R-hat."""
    scaled = (depth - depth.mean(axis=(0, 1))) / depth.std(axis=(0, 1))
    dimensions = ("chain", "draw", "channel")
    draws = xr.Dataset({"mean": (dimensions, scaled), "sd": (dimensions, scaled**2 / 2)})
    errors = az.mcse(draws, method="mean")
    found = errors["mean"], errors["sd"], az.rhat(draws[["mean"]])["mean"]
    mean, sd, rhat = (float(np.max(each.values)) for each in found)
    return mean, sd, rhat
