"""The transit of two half discs: the planet's morning limb leads, and its evening limb trails.

By Green's theorem, the light behind a half disc is ∮ G dθ around it, where G = ∫ I r dr and θ is
the angle at the star's centre (Pál 2012). Beyond the star's limb G is constant, so only the parts
of the outline that lie on the star need a quadrature.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.transit.laws import LAWS
from kronspec.transit.light_curve import Orbit
from kronspec.transit.occultation import everywhere

_U, _U_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES = (1 + _U * (3 - _U**2) / 2) / 2  # They crowd at the ends, where μ has a square root.
_WEIGHTS = 0.75 * (1 - _U**2) * _U_WEIGHTS
_RUN = 16  # times that are computed together
_FAR = 10.0  # stellar radii, which stands for a planet that is behind its star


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
    aside = jnp.where(is_in_front, aside, _FAR)
    columns = (jnp.atleast_1d(jnp.asarray(c, dtype=float))[:, None] for c in coefficients)
    amplitudes, powers = LAWS[law].amplitudes(*columns), LAWS[law].powers
    amplitudes = amplitudes.T / (amplitudes @ (2 * np.pi / (np.array(powers) + 2)))
    hidden = _half_disc(powers, facing, aside, radii[..., None], amplitudes[:, None, :, None])
    return jnp.where(ahead**2 + aside**2 < (1 + radii[..., None]) ** 2, hidden, 0.0)


def _star_from_planet(time: ArrayLike, orbit: Orbit) -> tuple[Array, Array, Array]:
    """Return how far the star's centre lies ahead of the planet on the sky, and to its side.

    Also return whether the planet is nearer to us.
    """
    (x, toward), distance = orbit.place(time), orbit.transit_distance
    e, omega = 0.0 if orbit.eccentricity is None else orbit.eccentricity, jnp.radians(orbit.omega)
    y, r = -toward * orbit.impact, jnp.hypot(x, toward * distance)
    by_x = toward * distance / r + e * jnp.sin(omega)
    by_y = orbit.impact / distance * (x / r - e * jnp.cos(omega))
    speed = jnp.sqrt(by_x**2 + by_y**2 + 1e-30)
    return -(x * by_x + y * by_y) / speed, (x * by_y - y * by_x) / speed, toward > 0


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _half_disc(powers: tuple, x: Array, y: Array, rho: Array, amplitudes: Array) -> Array:
    """Return the light behind the half of a disc that faces +x, with the star's centre at (x, y).

    The intensity is Σ amplitude × μ^power, over the first axis of the amplitudes.
    """
    return jnp.sum(amplitudes * _integrals(powers, x, y, rho, amplitudes)[0], axis=0)


@_half_disc.defjvp
def _half_disc_jvp(powers: tuple, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The slopes are the light that the moving outline sweeps up, which is finite at a contact."""
    basis, *slopes = _integrals(powers, *primals)
    moved = sum(slope * change for slope, change in zip(slopes, tangents, strict=False))
    return jnp.sum(primals[3] * basis, axis=0), moved + jnp.sum(tangents[3] * basis, axis=0)


@functools.partial(jax.jit, static_argnums=0)
def _integrals(powers: tuple, x: Array, y: Array, rho: Array, amplitudes: Array) -> tuple:
    """Return the hidden light of each power of μ, and the total's slopes in x, y and ρ.

    The times are taken in runs, so that those out of transit cost nothing.
    """

    def in_runs(values: Array) -> Array:
        margins = [(0, 0)] * (values.ndim - 1) + [(0, -len(y) % _RUN)]
        padded = jnp.pad(values, margins, constant_values=_FAR)
        return jnp.moveaxis(padded.reshape(*values.shape[:-1], -1, _RUN), -2, 0)

    def of_run(place: tuple[Array, Array]) -> Array:
        is_clear = everywhere(place[0] ** 2 + place[1] ** 2 > (1 + rho) ** 2)
        nothing = jnp.zeros((len(powers) + 3, *rho.shape[:-1], _RUN))
        around = functools.partial(_around, powers, *place, rho, amplitudes)
        return jax.lax.cond(is_clear, lambda: nothing, around)

    runs = jnp.moveaxis(jax.lax.map(of_run, (in_runs(x), in_runs(y))), 0, -2)
    found = runs.reshape(*runs.shape[:-2], -1)[..., : len(y)]
    return found[:-3], *found[-3:]


def _around(powers: tuple, x: Array, y: Array, rho: Array, amplitudes: Array) -> Array:
    """Return those integrals around the outline, stacked."""
    x, y, rho = jnp.broadcast_arrays(x, y, rho)
    angles, (top, bottom) = _arc_on_the_star(x, y, rho), _diameter_on_the_star(x, y, rho)

    def add(sums: tuple, east: Any, north: Any, length: Array, normal: tuple) -> tuple:
        """Add a piece of the outline at a place from the planet's centre, and with this normal."""
        square = jnp.clip((east - x) ** 2 + (north - y) ** 2, 1e-8, 1.0)
        turned = length * ((east - x) * normal[0] + (north - y) * normal[1]) / square
        profiles = [_power_of_mu(1 - square, power) for power in powers]
        swept = length * sum(a * own for a, own in zip(amplitudes, profiles, strict=True))
        terms = [turned * (1 - (1 - square) * own) for own in profiles]
        terms += [-swept * normal[0], -swept * normal[1], swept * normal[2]]
        return tuple(old + new for old, new in zip(sums, terms, strict=True))

    def at_node(sums: tuple, node: tuple) -> tuple[tuple, None]:
        place, weight = node
        for start, end in (angles[1:3], angles[3:5]):
            cosine, sine = _cosine_and_sine(start + (end - start) * place)
            length = rho * (end - start) * weight
            sums = add(sums, rho * cosine, rho * sine, length, (cosine, sine, 1.0))
        north = bottom + (top - bottom) * place
        return add(sums, 0.0, north, (top - bottom) * weight, (-1.0, 0.0, 0.0)), None

    start = (jnp.zeros_like(x),) * (len(powers) + 3)
    *on_star, by_x, by_y, by_rho = jax.lax.scan(at_node, start, (_NODES, _WEIGHTS))[0]
    points: list[tuple] = [tuple(rho * own for own in _cosine_and_sine(angle)) for angle in angles]
    points += [(0.0, rho), (0.0, top), (0.0, bottom), (0.0, -rho)]
    beyond = _angle_beyond_the_limb([(east - x, north - y) for east, north in points])
    basis = [(own + beyond) / (power + 2) for own, power in zip(on_star, powers, strict=True)]
    return jnp.stack([*basis, by_x, by_y, by_rho])


def _arc_on_the_star(x: Array, y: Array, rho: Array) -> list[Array]:
    """Return six rising angles: −90°, the ends of two parts that may be on the star, and 90°."""
    square, direction = x**2 + y**2, jnp.arctan2(y, x)
    kite = jnp.sqrt(jnp.maximum(4 * square * rho**2 - (square + rho**2 - 1) ** 2, 0))
    half = jnp.arctan2(kite, square + rho**2 - 1)
    lower = jnp.where(direction > 0, direction - 2 * jnp.pi, direction)
    ends = [middle + side for middle in (lower, lower + 2 * jnp.pi) for side in (-half, half)]
    edge = jnp.full_like(x, jnp.pi / 2)
    return [-edge, *(jnp.clip(end, -edge, edge) for end in ends), edge]


def _diameter_on_the_star(x: Array, y: Array, rho: Array) -> tuple[Array, Array]:
    """Return the upper and the lower end of the part that is."""
    reach = jnp.sqrt(jnp.maximum(1 - x**2, 0))
    return jnp.clip(y + reach, -rho, rho), jnp.clip(y - reach, -rho, rho)


def _angle_beyond_the_limb(points: list[tuple[Array, Array]]) -> Array:
    """Return the sum of the angles that pairs of points subtend at the star's centre."""
    cosine, sine = jnp.ones_like(points[0][0]), jnp.zeros_like(points[0][0])
    for (x1, y1), (x2, y2) in zip(points[::2], points[1::2], strict=True):
        dot, cross = x1 * x2 + y1 * y2, x1 * y2 - y1 * x2
        dot = jnp.where(x1**2 + y1**2 < 0.5, 1.0, dot)  # The part has no length.
        cosine, sine = cosine * dot - sine * cross, cosine * cross + sine * dot
    return jnp.arctan2(sine, cosine)


def _cosine_and_sine(angle: Array) -> tuple[Array, Array]:
    """Their series hold to 1e-10 within ±90°, and take a tenth of the time of XLA's functions."""
    cosine, sine = jnp.ones_like(angle), jnp.ones_like(angle)
    for order in range(14, 0, -2):
        cosine = 1 - cosine * angle**2 * (1 / order / (order - 1))
        sine = 1 - sine * angle**2 * (1 / order / (order + 1))
    return cosine, sine * angle


def _power_of_mu(square: Array, power: float) -> Array:
    """Return it from μ². Roots and products are far quicker than a general power."""
    if power % 2 == 0:
        return square ** int(power / 2)
    if power % 1 == 0:
        return jnp.sqrt(square) ** int(power)
    if power % 0.5 == 0:
        return jnp.sqrt(jnp.sqrt(square)) ** int(2 * power)
    return square ** (power / 2)
