"""The starlight behind a planet, from a compact table of jaxoplanet's solution.

The blocked light is linear in three basis functions of separation z and radius ratio ρ. Each has
kinks at the contacts z = 1 ± ρ, so the plane is cut there into an inside and a limb region, each
with a coordinate u that absorbs the square roots. In u and log ρ short polynomials reach 2e-8 of
the stellar flux. Radius ratios beyond the table go to jaxoplanet itself.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxoplanet.core.limb_dark import deficit_vector
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

SMALLEST, LARGEST = 0.005, 0.5  # radius ratios in the table
_RADIUS_TERMS, _U_TERMS = 20, 20
_LOG_CENTRE, _LOG_HALF_WIDTH = np.log(LARGEST * SMALLEST) / 2, np.log(LARGEST / SMALLEST) / 2


@jax.custom_jvp
def blocked_fraction(z: Array, rho: Array, c1: Array, c2: Array) -> Array:
    """The blocked share of the flux, (M, N), for separations (N,) and channels (M,)."""
    return _with_partials(z, rho, c1, c2)[0]


@blocked_fraction.defjvp
def _jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value, by_z, by_rho, by_c1, by_c2 = _with_partials(*primals)
    d_rho, d_c1, d_c2 = (tangent[:, None] for tangent in tangents[1:])
    return value, by_z * tangents[0] + by_rho * d_rho + by_c1 * d_c1 + by_c2 * d_c2


@jax.jit
def _with_partials(z: Array, rho: Array, c1: Array, c2: Array) -> tuple[Array, ...]:
    """The value and its four partial derivatives. Only the branch taken costs time."""
    in_table = jnp.all((rho >= SMALLEST) & (rho <= LARGEST))
    return jax.lax.cond(in_table, _from_table, _from_jaxoplanet, z, rho, _weights(c1, c2))


def _weights(c1: Array, c2: Array) -> tuple[Array, Array, Array]:
    """Each basis function's weight for a star of unit flux, (M, 3), and its slopes in c1 and c2.

    The basis is the Green's basis of Agol et al. (2020), in which the weights are linear.
    """
    by_c1, by_c2 = np.array([-1, 1, 0.0]), np.array([-1.5, 2, -0.25])
    g = np.array([1.0, 0, 0]) + c1[:, None] * by_c1 + c2[:, None] * by_c2
    flux = (1 - c1 / 3 - c2 / 6)[:, None]
    scale = -1 / (np.pi * flux)
    return scale * g, scale * (by_c1 + g / (3 * flux)), scale * (by_c2 + g / (6 * flux))


def _basis(z: Array, rho: Array) -> Array:
    return jnp.vectorize(deficit_vector(2, order=40), signature="(),()->(n)")(z, rho)


def _from_jaxoplanet(z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    """Channel by channel: memory is reserved for this branch even where it is not taken."""

    def channel(own: tuple) -> tuple[Array, ...]:
        rho, weights = own

        def along(d: Array) -> tuple[Array, Array]:
            return jax.jvp(_basis, (z, rho), (jnp.full_like(z, d), jnp.full_like(rho, 1 - d)))

        value, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.array([1.0, 0.0]))
        return *(b @ weights[0] for b in (value, *slopes)), *(value @ w for w in weights[1:])

    return jax.lax.map(channel, (rho, weights))


@functools.cache
def _table() -> NDArray:
    """Basis / ρ², shaped (power of log ρ, basis, region, power of u)."""
    x, u = chebyshev.chebpts1(_RADIUS_TERMS), chebyshev.chebpts1(_U_TERMS)
    rho = np.exp(_LOG_CENTRE + _LOG_HALF_WIDTH * x)[:, None]
    inside = (1 - rho) * np.sqrt(1 - ((u + 1) / 2) ** 2)
    limb = 1 + rho * u * np.sqrt(2 - u**2)
    with jax.core.eval_context():
        values = np.asarray(jax.jit(_basis)(np.stack([inside, limb]), rho)) / rho[..., None] ** 2
    over_u = np.linalg.solve(np.vander(u, increasing=True), values)  # (region, x, power, basis)
    both = np.linalg.solve(np.vander(x, increasing=True), over_u.swapaxes(1, 2))
    return both.transpose(2, 3, 0, 1)


def _series(rho: Array) -> tuple[Array, Array]:
    """Each basis function's polynomial in u, (M, basis, region, power), and its slope in ρ."""
    x = (jnp.log(rho) - _LOG_CENTRE) / _LOG_HALF_WIDTH
    powers = [x**k for k in range(_RADIUS_TERMS)]
    polynomials = jnp.stack(powers, axis=1)
    slopes = jnp.stack([0 * x, *powers[:-1]], axis=1) * (np.arange(_RADIUS_TERMS) / _LOG_HALF_WIDTH)
    rho = rho[:, None]
    both = jnp.stack([rho**2 * polynomials, rho * (2 * polynomials + slopes)])
    series = jnp.tensordot(both, _table(), axes=1)
    return series[0], series[1]


def _coordinate(z: Array, rho: Array) -> tuple[Array, Array, Array]:
    """u, which runs from −1 to 1 across each region; ∂u/∂z; and ∂u/∂ρ over ∂u/∂z."""
    inside = z < 1 - rho
    x = jnp.where(inside, z * (1 / (1 - rho)), (z - 1) * (1 / rho))
    first = _root(jnp.where(inside, 1 - x**2, (1 + x) / 2))
    second = _root(jnp.where(inside, 1.0, (1 - x) / 2))
    u = jnp.where(inside, 2 * first - 1, first - second)
    slope = jnp.where(inside, x * (-2 / (1 - rho)), (first + second) * (0.25 / rho))
    return u, slope / (first * second), jnp.where(inside, x, -x)


def _from_table(z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    series, by_rho = _series(rho)
    rho = rho[:, None]
    u, u_by_z, rho_over_z = _coordinate(z, rho)

    def evaluate(series: Array, weights: Array) -> Array:
        terms: Any = sum(series[:, i] * weights[:, i, None, None] for i in range(3))
        value = jnp.zeros_like(u)
        for k in reversed(range(terms.shape[-1])):
            value = value * u + jnp.where(z < 1 - rho, terms[:, 0, k, None], terms[:, 1, k, None])
        return jnp.where(z < 1 + rho, value, 0.0)

    by_z = u_by_z * evaluate(series[..., 1:] * jnp.arange(1, _U_TERMS), weights[0])
    return (
        evaluate(series, weights[0]),
        by_z,
        by_z * rho_over_z + evaluate(by_rho, weights[0]),
        evaluate(series, weights[1]),
        evaluate(series, weights[2]),
    )


def _root(x: Array) -> Array:
    """Offset so that its slope, which is infinite at a contact, stays finite and of use."""
    return jnp.sqrt(jnp.clip(x + 1e-8, 1e-9, 2.0))
