"""The posterior of a simulated data set for NUTS: every parameter free, and the exact transit.

The likelihood is interpolated between tabulated length scales, 1% apart for the paper's priors.
That spares each gradient an eigendecomposition, which would cost 10 to 30 times as much.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.bases import FINEST, Bases
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.design import Priors
from kronspec.transit import Orbit, transit

_TIME_NODES, _WAVELENGTH_NODES = 512, 1024


class Table(NamedTuple):
    """Eigenvalues and eigenvectors from one end of a length scale's prior to the other."""

    values: Array
    vectors: Array


class Problem(NamedTuple):
    """All that `log_density` needs, as arguments, so that one compilation serves every fit."""

    time: NDArray
    flux: NDArray
    orbit: Orbit
    limb_darkening: NDArray
    log_limits: NDArray  # of h and σ, (2, 2)
    time_table: Table
    wavelength_table: Table

    @property
    def size(self) -> int:
        return len(self.flux) + 3 + (len(self.wavelength_table.values) > 1)


def problem_for(curves: Curves, time: Bases, wavelength: Bases, priors: Priors) -> Problem:
    """Needs float64 to be enabled."""
    return Problem(
        curves.time,
        curves.flux,
        curves.orbit,
        curves.limb_darkening,
        np.log([priors.h, priors.sigma]),
        _table(time, _TIME_NODES),
        _table(wavelength, _WAVELENGTH_NODES),
    )


def log_density(x: Array, problem: Problem) -> Array:
    """``x`` holds the logit of each parameter's place in its prior: depths, h, σ, l_t and l_λ."""
    m = len(problem.flux)
    place = jax.nn.sigmoid(x)
    low, high = problem.log_limits.T
    h2, sigma2 = jnp.exp(2 * (low + place[m : m + 2] * (high - low)))
    c1, c2 = problem.limb_darkening.T
    residual = problem.flux - transit(problem.time, problem.orbit, depth=place[:m], c1=c1, c2=c2)

    total = jnp.sum(jnp.log(place) + jnp.log1p(-place))
    for time_share, b, in_time in _either_side(problem.time_table, place[m + 2]):
        rotated = (residual.squeeze() @ in_time).reshape(m, -1)  # a vector product is quicker
        for share, a, across in _either_side(problem.wavelength_table, place[-1]):
            variance = h2 * jnp.outer(a, b) + sigma2
            terms = (across.T @ rotated) ** 2 / variance + jnp.log(2 * jnp.pi * variance)
            total -= 0.5 * time_share * share * terms.sum()
    return total


def _either_side(table: Table, place: Array) -> list[tuple[Array | float, Array, Array]]:
    """The weight, eigenvalues and eigenvectors of the two nearest entries, or of the only one."""
    last = len(table.values) - 1
    if last == 0:
        return [(1.0, table.values[0], table.vectors[0])]
    i = jnp.clip(jnp.floor(place * last), 0, last - 1).astype(int)
    share = place * last - i
    return [(w, table.values[j], table.vectors[j]) for w, j in ((1 - share, i), (share, i + 1))]


@functools.lru_cache(maxsize=4)
def _table(bases: Bases, intervals: int) -> Table:
    nodes = [0] if bases.fixed else range(0, FINEST + 1, FINEST // intervals)
    values, vectors = zip(*map(bases.at, nodes), strict=True)
    return Table(jax.device_put(np.array(values)), jax.device_put(np.array(vectors)))
