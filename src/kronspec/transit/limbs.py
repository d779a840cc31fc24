"""The transit of two half discs: the planet's morning limb leads, and its evening limb trails.

By Green's theorem, the light behind a half disc is ∮ G dθ around it, where G = ∫ I r dr and θ is
the angle at the star's centre (Pál 2012). Beyond the star's limb G is constant, so only the parts
of the outline that lie on the star need a quadrature.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.transit.laws import LAWS
from kronspec.transit.light_curve import Orbit

_U, _U_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES = (1 + _U * (3 - _U**2) / 2) / 2  # They crowd at the ends, where μ has a square root.
_WEIGHTS = 0.75 * (1 - _U**2) * _U_WEIGHTS

Enclosed = Callable[[Array], Array]
"""Turns r² into G / r², for a star of unit flux. Both have a last axis over the nodes."""


@float64
def hidden_by_limbs(
    time: ArrayLike,
    orbit: Orbit,
    *,
    morning: ArrayLike,
    evening: ArrayLike,
    coefficients: Sequence[ArrayLike],
    law: str = "quadratic",
) -> Array:
    """Return the share of the star's light behind the morning half and the evening one, (2, M, N).

    The line between them is at right angles to the planet's motion on the sky.

    Args:
        morning, evening: Their radii over the star's, each shaped (M,) and under 1.
        coefficients: Those of the law of limb darkening, each a number or shaped (M,).
    """
    ahead, aside, is_in_front = _star_from_planet(time, orbit)
    radii = jnp.stack([jnp.asarray(morning, dtype=float), jnp.asarray(evening, dtype=float)])
    facing = jnp.stack([ahead, -ahead])[:, None]
    hidden = _half_disc(facing, aside, radii[..., None], _enclosed(law, coefficients))
    is_near = jnp.hypot(ahead, aside) < 1 + radii[..., None]
    return jnp.where(is_in_front & is_near, hidden, 0.0)


def _star_from_planet(time: ArrayLike, orbit: Orbit) -> tuple[Array, Array, Array]:
    """Return how far the star's centre lies ahead of the planet on the sky, and to its side.

    Also return whether the planet is nearer to us.
    """
    (x, toward), distance = orbit.place(time), orbit.transit_distance
    e, omega = 0.0 if orbit.eccentricity is None else orbit.eccentricity, jnp.radians(orbit.omega)
    y, r = -orbit.impact * toward, jnp.hypot(x, toward * distance)
    by_x = toward * distance / r + e * jnp.sin(omega)
    by_y = orbit.impact / distance * (x / r - e * jnp.cos(omega))
    speed = jnp.sqrt(by_x**2 + by_y**2 + 1e-30)
    return -(x * by_x + y * by_y) / speed, (x * by_y - y * by_x) / speed, toward > 0


def _enclosed(law: str, coefficients: Sequence[ArrayLike]) -> Enclosed:
    powers = LAWS[law].powers
    columns = (jnp.atleast_1d(jnp.asarray(c, dtype=float))[:, None] for c in coefficients)
    shares = LAWS[law].amplitudes(*columns) / (np.array(powers) + 2)
    shares = shares / (2 * jnp.pi * shares.sum(axis=1, keepdims=True))

    def enclosed(square: Array) -> Array:
        square = jnp.clip(square, 1e-7, 1 - 1e-12)
        outer = sum(
            shares[:, index, None, None] * _power_of_root(1 - square, power + 2)
            for index, power in enumerate(powers)
        )
        return (1 / (2 * jnp.pi) - outer) / square

    return enclosed


def _power_of_root(square: Array, power: float) -> Array:
    """Return √square to a power. Roots and products are far quicker than a general power."""
    if power == int(power):
        return jnp.sqrt(square) ** int(power)
    if 2 * power == int(2 * power):
        return jnp.sqrt(jnp.sqrt(square)) ** int(2 * power)
    return square ** (power / 2)


def _half_disc(x: Array, y: Array, rho: Array, enclosed: Enclosed) -> Array:
    """Return the light behind the half of a disc that faces +x, with the star's centre at (x, y).

    The integrand is continuous where the outline crosses the limb. So those places are held in the
    derivatives, which keeps them finite at the contacts.
    """
    x, y, rho = jnp.broadcast_arrays(x, y, rho)
    on_arc, on_line = jax.lax.stop_gradient(_on_the_star(x, y, rho))
    light, turned = jnp.zeros_like(x), jnp.zeros_like(x)
    for start, end in zip(on_arc[1:-1:2], on_arc[2::2], strict=True):
        angle = start[..., None] + (end - start)[..., None] * _NODES
        sine = jnp.sin(angle)
        along = x[..., None] * jnp.sqrt(1 - sine**2) + y[..., None] * sine
        square = (x**2 + y**2 + rho**2)[..., None] - 2 * rho[..., None] * along
        light += rho * (end - start) * ((enclosed(square) * (rho[..., None] - along)) @ _WEIGHTS)
    top, bottom = rho * on_line
    height = bottom[..., None] + (top - bottom)[..., None] * _NODES - y[..., None]
    light += x * (top - bottom) * (enclosed(x[..., None] ** 2 + height**2) @ _WEIGHTS)

    # The parts beyond the limb join the ends of those on the star, in their order on the outline.
    points = [(rho * jnp.cos(angle), rho * jnp.sin(angle)) for angle in on_arc]
    points += [(0.0, rho), (0.0, top), (0.0, bottom), (0.0, -rho)]
    for (x1, y1), (x2, y2) in zip(points[::2], points[1::2], strict=True):
        cross = (x1 - x) * (y2 - y) - (y1 - y) * (x2 - x)
        dot = (x1 - x) * (x2 - x) + (y1 - y) * (y2 - y)
        turned += jnp.arctan2(cross, jnp.where(dot**2 + cross**2 > 1e-6, dot, 1e6))
    return light + turned / (2 * jnp.pi)


def _on_the_star(x: Array, y: Array, rho: Array) -> tuple[Array, Array]:
    """Return where the half disc's outline lies on the star.

    Returns:
        Six rising angles from −90° to 90°: the arc's start, the ends of the two parts of it that
        may be on the star, and its end. And the upper and lower end of the part of the diameter
        that is, in units of the radius.
    """
    square, direction = x**2 + y**2, jnp.arctan2(y, x)
    kite = jnp.sqrt(jnp.maximum(4 * square * rho**2 - (square + rho**2 - 1) ** 2, 0))
    half = jnp.arctan2(kite, square + rho**2 - 1)
    lower = jnp.where(direction > 0, direction - 2 * jnp.pi, direction)
    ends = [middle + side for middle in (lower, lower + 2 * jnp.pi) for side in (-half, half)]
    edge = jnp.full_like(x, jnp.pi / 2)
    reach = jnp.sqrt(jnp.maximum(1 - x**2, 0))
    on_line = jnp.clip(jnp.stack([y + reach, y - reach]) / rho, -1, 1)
    return jnp.clip(jnp.stack([-edge, *ends, edge]), -edge, edge), on_line
