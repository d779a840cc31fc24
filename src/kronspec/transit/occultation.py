"""The starlight behind a planet, from a compact table of jaxoplanet's solution.

The blocked light is linear in three basis functions of separation z and radius ratio ρ. Each has
kinks at the contacts z = 1 ± ρ, so the plane is cut there into an inside and a limb region, each
with a coordinate u that absorbs the square roots. In u and log ρ short polynomials reach 1e-8 of
the stellar flux. Radius ratios beyond the table go to jaxoplanet itself.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxoplanet.core.limb_dark import deficit_vector, greens_basis_transform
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
    dz, d_rho, d_c1, d_c2 = tangents
    return value, by_z * dz + by_rho * d_rho[:, None] + by_c1 * d_c1[:, None] + by_c2 * d_c2[
        :, None
    ]


@jax.jit
def _with_partials(z: Array, rho: Array, c1: Array, c2: Array) -> tuple[Array, ...]:
    """The value and its four partial derivatives. Only the branch taken costs time."""
    in_table = jnp.all((rho >= SMALLEST) & (rho <= LARGEST))
    weights = _with_slopes(_weights, c1, c2)
    return jax.lax.cond(in_table, _from_table, _from_jaxoplanet, z, rho, weights)


def _with_slopes(function: Callable[..., Any], x: Array, y: Array) -> tuple[Any, Any, Any]:
    """f, ∂f/∂x and ∂f/∂y, where each output depends on one element of x and one of y."""
    value, slopes = jax.vmap(
        lambda d: jax.jvp(function, (x, y), (jnp.full_like(x, d), jnp.full_like(y, 1 - d))),
        out_axes=(None, 0),
    )(jnp.array([1.0, 0.0]))
    return value, slopes[0], slopes[1]


def _weights(c1: Array, c2: Array) -> Array:
    """The weight of each basis function, (M, 3), for a star of unit flux."""
    g = jax.vmap(greens_basis_transform)(jnp.stack([c1, c2], axis=1))
    return -g / (jnp.pi * (g[:, :1] + g[:, 1:2] / 1.5))


def _basis(z: Array, rho: Array) -> Array:
    return jnp.vectorize(deficit_vector(2, order=40), signature="(),()->(n)")(z, rho)


def _from_jaxoplanet(z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    basis = _with_slopes(_basis, z, rho[:, None])
    pairs = [(b, weights[0]) for b in basis] + [(basis[0], w) for w in weights[1:]]
    return tuple(jnp.sum(b * w[:, None], axis=-1) for b, w in pairs)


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


def _series(rho: Array) -> Array:
    """Each basis function's polynomial in u, shaped (M, basis, region, power)."""
    x = (jnp.log(rho) - _LOG_CENTRE) / _LOG_HALF_WIDTH * (1 - 1e-12)
    polynomials = jnp.cos(jnp.arange(_RADIUS_TERMS) * jnp.arccos(x)[:, None])
    return jnp.tensordot(rho[:, None] ** 2 * polynomials, _table(), axes=1)


def _coordinate(z: Array, rho: Array) -> Array:
    """u, which runs from −1 to 1 across each region."""
    inside, across = z < 1 - rho, (z - 1) / rho
    first = _root(jnp.where(inside, 1 - (z / (1 - rho)) ** 2, (1 + across) / 2))
    return jnp.where(inside, 2 * first - 1, first - _root((1 - across) / 2))


def _from_table(z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    series, by_rho = jax.jvp(_series, (rho,), (jnp.ones_like(rho),))
    rho = rho[:, None]
    u = _coordinate(z, rho)
    u_by_z = jax.jvp(lambda z: _coordinate(z, rho), (z,), (jnp.ones_like(z),))[1]
    u_by_rho = jax.jvp(lambda rho: _coordinate(z, rho), (rho,), (jnp.ones_like(rho),))[1]

    def evaluate(series: Array, weights: Array) -> Array:
        terms = jnp.sum(series * weights[..., None, None], axis=1)
        value = jnp.zeros_like(u)
        for k in reversed(range(terms.shape[-1])):
            value = value * u + jnp.where(z < 1 - rho, terms[:, 0, k, None], terms[:, 1, k, None])
        return jnp.where(z < 1 + rho, value, 0.0)

    by_u = evaluate(series[..., 1:] * jnp.arange(1, _U_TERMS), weights[0])
    return (
        evaluate(series, weights[0]),
        by_u * u_by_z,
        by_u * u_by_rho + evaluate(by_rho, weights[0]),
        evaluate(series, weights[1]),
        evaluate(series, weights[2]),
    )


def _root(x: Array) -> Array:
    """Offset so that its slope, which is infinite at a contact, stays finite and of use."""
    return jnp.sqrt(jnp.clip(x + 1e-8, 1e-9, 2.0))
