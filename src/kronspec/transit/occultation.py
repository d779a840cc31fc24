"""The starlight behind a planet, from a compact table of an integral around its rim.

The blocked light is linear in a basis function of separation z and radius ratio ρ for each power of
μ in the law. Each has kinks at the contacts z = 1 ± ρ, so the plane is cut there into an inside and
a limb region, each with a coordinate u that absorbs the square roots. In u and log ρ short
polynomials reach 2e-8 of the stellar flux. Radius ratios beyond the table go to the integral.

jaxoplanet gives the same numbers, but its derivatives take 4 s longer to compile in every fit.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from kronspec.transit.laws import LAWS, Law

SMALLEST, LARGEST = 0.005, 0.5  # radius ratios in the table
_RADIUS_TERMS, _U_TERMS, _RIM_POINTS = 20, 20, 40
_LOG_CENTRE, _LOG_HALF_WIDTH = np.log(LARGEST * SMALLEST) / 2, np.log(LARGEST / SMALLEST) / 2


def blocked_fraction(z: Array, rho: Array, *coefficients: Array, law: str = "quadratic") -> Array:
    """The blocked share of the flux, (M, N), for separations (N,) and channels (M,)."""
    return _blocked(LAWS[law], z, rho, coefficients)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _blocked(law: Law, z: Array, rho: Array, coefficients: tuple) -> Array:
    return _with_partials(law, z, rho, coefficients)[0]


@_blocked.defjvp
def _jvp(law: Law, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value, by_z, *by_own = _with_partials(law, *primals)
    pairs = zip(by_own, (tangents[1], *tangents[2]), strict=True)
    return value, sum((slope * change[:, None] for slope, change in pairs), by_z * tangents[0])


@functools.partial(jax.jit, static_argnums=0)
def _with_partials(law: Law, z: Array, rho: Array, coefficients: tuple) -> tuple[Array, ...]:
    """The value and its partial derivatives. Only the branch taken costs time."""
    in_table = everywhere((rho >= SMALLEST) & (rho <= LARGEST))
    table, integral = (functools.partial(f, law.powers) for f in (_from_table, _from_integral))
    return jax.lax.cond(in_table, table, integral, z, rho, _weights(law, coefficients))


@custom_vmap
def everywhere(condition: Array) -> Array:
    """``jnp.all``, over the batch of any ``jax.vmap`` too, or ``cond`` would take both branches."""
    return jnp.all(condition)


@everywhere.def_vmap
def _over_batch(size: int, is_batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return everywhere(condition), False


def _weights(law: Law, coefficients: tuple) -> tuple[Array, ...]:
    """The powers' weights for a star of unit flux, (M, powers), and their slopes."""

    def weights(change: Array) -> tuple[Array, Array]:
        amplitudes = law.amplitudes(*(c[:, None] + change[i] for i, c in enumerate(coefficients)))
        flux = jnp.sum(amplitudes * (2 * np.pi / (np.array(law.powers) + 2)), 1, keepdims=True)
        return amplitudes / flux, amplitudes / flux

    slopes, value = jax.jacfwd(weights, has_aux=True)(jnp.zeros(law.size))
    return value, *(slopes[..., i] for i in range(law.size))


def _basis(xp: Any, powers: tuple, z: Any, rho: Any) -> Any:
    """The blocked light and its slopes in z and ρ, shaped (3, ..., basis), in NumPy or JAX.

    By Green's theorem the light is ∮ G dθ around the hidden area, where G = ∫ I r dr and θ is the
    angle at the star's centre (Pál 2012). The slopes are the light that the moving rim sweeps up.
    """

    def root(x: Any) -> Any:
        return xp.where(x > 0, xp.sqrt(xp.where(x > 0, x, 1.0)), 0.0)

    z, rho = z[..., None], rho[..., None]
    kite = root((1 - (z - rho) ** 2) * ((z + rho) ** 2 - 1))
    rim, limb = xp.arctan2(kite, z**2 + rho**2 - 1), xp.arctan2(kite, z**2 - rho**2 + 1)
    nodes, weights = legendre.leggauss(_RIM_POINTS)
    angle = np.pi / 4 * (nodes + 1)  # its sine takes out the square root of μ at the limb
    cosine = xp.cos(rim * np.sin(angle))
    length = rho * rim * (np.pi / 2 * np.cos(angle) * weights)
    square = xp.clip(1 - z**2 - rho**2 + 2 * z * rho * cosine, 1e-60, 1)[..., None]  # μ²
    mu, power, central = xp.sqrt(square), np.array(powers), square > 1 - 1e-8
    intensity = xp.concatenate([mu**p for p in powers], axis=-1)
    enclosed = (1 - square * intensity) / xp.where(central, 1.0, 1 - square) / (power + 2)  # G / r²
    enclosed = xp.where(central, 0.5, enclosed)
    light = ((length * (rho - z * cosine))[..., None] * enclosed).sum(-2) + 2 * limb / (power + 2)
    swept = length[..., None] * intensity
    return xp.stack([light, -(swept * cosine[..., None]).sum(-2), swept.sum(-2)])


def _from_integral(powers: tuple, z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    """Channel by channel: memory is reserved for this branch even where it is not taken."""

    def channel(own: tuple) -> tuple[Array, ...]:
        rho, weights = own
        basis = _basis(jnp, powers, z, rho)
        return *(b @ weights[0] for b in basis), *(basis[0] @ w for w in weights[1:])

    return jax.lax.map(channel, (rho, weights))


@functools.cache
def _table(powers: tuple) -> NDArray:
    """Basis / ρ², shaped (power of log ρ, basis, region, power of u)."""
    x, u = chebyshev.chebpts1(_RADIUS_TERMS), chebyshev.chebpts1(_U_TERMS)
    rho = np.exp(_LOG_CENTRE + _LOG_HALF_WIDTH * x)[:, None]
    inside = (1 - rho) * np.sqrt(1 - ((u + 1) / 2) ** 2)
    limb = 1 + rho * u * np.sqrt(2 - u**2)
    values = _basis(np, powers, np.stack([inside, limb]), rho)[0] / rho[..., None] ** 2
    over_u = np.linalg.solve(np.vander(u, increasing=True), values)  # (region, x, power, basis)
    both = np.linalg.solve(np.vander(x, increasing=True), over_u.swapaxes(1, 2))
    return both.transpose(2, 3, 0, 1)


def _series(powers: tuple, rho: Array) -> tuple[Array, Array]:
    """Each basis function's polynomial in u, (M, basis, region, power), and its slope in ρ."""
    x = (jnp.log(rho) - _LOG_CENTRE) / _LOG_HALF_WIDTH
    k = np.arange(_RADIUS_TERMS)
    polynomials = x[:, None] ** k
    slopes = jnp.roll(polynomials, 1, axis=1) * (k / _LOG_HALF_WIDTH)
    rho = rho[:, None]
    both = jnp.stack([rho**2 * polynomials, rho * (2 * polynomials + slopes)])
    series = jnp.tensordot(both, _table(powers), axes=1)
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


def _from_table(powers: tuple, z: Array, rho: Array, weights: tuple) -> tuple[Array, ...]:
    series, by_rho = _series(powers, rho)
    rho = rho[:, None]
    u, u_by_z, rho_over_z = _coordinate(z, rho)

    evaluate = functools.partial(_evaluate, u, z, rho)
    by_z = u_by_z * evaluate(series[..., 1:] * jnp.arange(1, _U_TERMS), weights[0])
    return (
        evaluate(series, weights[0]),
        by_z,
        by_z * rho_over_z + evaluate(by_rho, weights[0]),
        *(evaluate(series, slope) for slope in weights[1:]),
    )


@jax.jit  # so that it is traced once
def _evaluate(u: Array, z: Array, rho: Array, series: Array, weights: Array) -> Array:
    terms: Any = sum(series[:, i] * weights[:, i, None, None] for i in range(weights.shape[1]))
    inside, value = z < 1 - rho, jnp.zeros_like(u)
    for k in reversed(range(terms.shape[-1])):
        value = value * u + jnp.where(inside, terms[:, 0, k, None], terms[:, 1, k, None])
    return jnp.where(z < 1 + rho, value, 0.0)


def _root(x: Array) -> Array:
    """Offset so that its slope, which is infinite at a contact, stays finite and of use."""
    return jnp.sqrt(jnp.clip(x + 1e-8, 1e-9, 2.0))
