"""How much of a planet its star leaves in view, and how late that is seen."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.transit.light_curve import Orbit

_SOLAR_RADIUS, _ASTRONOMICAL_UNIT = 2.32061, 499.00478  # in light-seconds
_YEAR = 365.2569  # days, in which a planet goes round one solar mass at one astronomical unit


@float64
def emitted_time(time: ArrayLike, orbit: Orbit, star_radius: float | None) -> Array:
    """Return when the planet was where it is seen at these times. Mid-transit is not delayed.

    The delay is to first order in v/c, and the star is held still.

    Args:
        star_radius: In solar radii. None takes it from Kepler's law for one solar mass.
    """
    if star_radius is None:
        seconds = _ASTRONOMICAL_UNIT * (jnp.asarray(orbit.period) / _YEAR) ** (2 / 3) / orbit.a_rs
    else:
        seconds = jnp.asarray(_SOLAR_RADIUS * star_radius)
    nearest = jnp.sqrt(orbit.transit_distance**2 - jnp.square(orbit.impact))
    further = nearest * (1 - orbit.place(time)[1])
    return jnp.asarray(time) - further * seconds / 86400


@float64
def phase_angle(time: ArrayLike, orbit: Orbit) -> tuple[Array, Array]:
    """Return the cosine and sine of the angle through which the planet has turned since eclipse."""
    across, toward = orbit.place(time)
    toward = toward * orbit.transit_distance
    distance = jnp.hypot(across, toward)
    return -toward / distance, -across / distance
