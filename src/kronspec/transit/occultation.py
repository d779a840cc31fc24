"""The starlight behind a planet, from a compact table of jaxoplanet's solution.

The blocked light is linear in three basis functions of separation z and radius ratio ρ. Each has
kinks at the contacts z = 1 ± ρ, so the plane is cut there into an inside and a limb region, each
with a coordinate u that absorbs the square roots. In u and log ρ short polynomials reach 1e-9 of
the stellar flux. Radius ratios beyond the table go to jaxoplanet itself.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxoplanet.core.limb_dark import deficit_vector, greens_basis_transform
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

SMALLEST, LARGEST = 0.005, 0.5  # radius ratios in the table
_RADIUS_TERMS, _U_TERMS = 20, 16
_LOG_CENTRE, _LOG_HALF_WIDTH = np.log(LARGEST * SMALLEST) / 2, np.log(LARGEST / SMALLEST) / 2


@jax.custom_jvp
def blocked_fraction(z: Array, rho: Array, c1: Array, c2: Array) -> Array:
    """The blocked share of the flux, (M, N), for separations (N,) and channels (M,)."""
    return _with_partials(z, rho, c1, c2)[0]


@blocked_fraction.defjvp
def _jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value, by_z, by_rho, by_c1, by_c2 = _with_partials(*primals)
    dz, d_rho, d_c1, d_c2 = tangents
    return value, by_z * dz + by_rho * d_rho[:, None] + by_c1 * d_c1[:, None] + by_c2 * d_c2[
        :, None
    ]


def _with_partials(z: Array, rho: Array, c1: Array, c2: Array) -> tuple[Array, ...]:
    in_table = jnp.all((rho >= SMALLEST) & (rho <= LARGEST))
    return jax.lax.cond(in_table, _partials_of(_tabulated), _partials_of(direct), z, rho, c1, c2)


def _partials_of(function: Callable[..., Array]) -> Callable[..., tuple[Array, ...]]:
    """Each output depends on one element of each argument, so four directions give them all."""

    def with_partials(*arguments: Array) -> tuple[Array, ...]:
        def along(i: int) -> Array:
            def vary(x: Array) -> Array:
                return function(*arguments[:i], x, *arguments[i + 1 :])

            return jax.jvp(vary, (arguments[i],), (jnp.ones_like(arguments[i]),))[1]

        return function(*arguments), *(along(i) for i in range(len(arguments)))

    return with_partials


def _weights(c1: Array, c2: Array) -> Array:
    """The weight of each basis function, (M, 3), for a star of unit flux."""
    g = jax.vmap(greens_basis_transform)(jnp.stack([c1, c2], axis=1))
    return -g / (jnp.pi * (g[:, :1] + g[:, 1:2] / 1.5))


def _basis(z: Array, rho: Array) -> Array:
    return jnp.vectorize(deficit_vector(2, order=40), signature="(),()->(n)")(z, rho)


def direct(z: Array, rho: Array, c1: Array, c2: Array) -> Array:
    """`blocked_fraction` straight from jaxoplanet."""
    return jnp.sum(_basis(z, rho[:, None]) * _weights(c1, c2)[:, None], axis=-1)


@functools.cache
def _table() -> NDArray:
    """Basis / ρ², shaped (Chebyshev order in log ρ, basis, region, power of u)."""
    x, u = chebyshev.chebpts1(_RADIUS_TERMS), chebyshev.chebpts1(_U_TERMS)
    rho = np.exp(_LOG_CENTRE + _LOG_HALF_WIDTH * x)[:, None]
    inside = (1 - rho) * np.sqrt(1 - ((u + 1) / 2) ** 2)
    limb = 1 + rho * u * np.sqrt(2 - u**2)
    with jax.core.eval_context():
        values = np.asarray(jax.jit(_basis)(np.stack([inside, limb]), rho)) / rho[..., None] ** 2
    over_x = np.linalg.inv(chebyshev.chebvander(x, _RADIUS_TERMS - 1))
    over_u = np.linalg.solve(
        np.vander(u, increasing=True), np.moveaxis(values, 2, 0).reshape(len(u), -1)
    )
    return np.einsum("px,krxb->pbrk", over_x, over_u.reshape(len(u), 2, len(x), 3))


def _tabulated(z: Array, rho: Array, c1: Array, c2: Array) -> Array:
    x = (jnp.log(rho) - _LOG_CENTRE) / _LOG_HALF_WIDTH
    polynomials = jnp.cos(jnp.arange(_RADIUS_TERMS) * jnp.arccos(x * (1 - 1e-15))[:, None])
    series = jnp.tensordot(polynomials, _table(), axes=1)  # (M, basis, region, power)
    series = jnp.sum(series * (rho[:, None] ** 2 * _weights(c1, c2))[..., None, None], axis=1)

    rho = rho[:, None]
    inside = z < 1 - rho
    depth_in_limb = (z - 1) / rho
    first = _root(jnp.where(inside, 1 - (z / (1 - rho)) ** 2, (1 + depth_in_limb) / 2))
    u = jnp.where(inside, 2 * first - 1, first - _root((1 - depth_in_limb) / 2))
    value = jnp.zeros_like(u)
    for k in reversed(range(_U_TERMS)):
        value = value * u + jnp.where(inside, series[:, 0, k, None], series[:, 1, k, None])
    return jnp.where(z < 1 + rho, value, 0.0)


def _root(x: Array) -> Array:
    return jnp.sqrt(jnp.clip(x, 1e-12, 2.0))
