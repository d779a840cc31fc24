"""Transits on a circular orbit with quadratic limb darkening."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.transit.occultation import blocked_fraction


class Orbit(eqx.Module):
    """A circular orbit. Times are in days, lengths in stellar radii."""

    period: ArrayLike = eqx.field(kw_only=True)
    t0: ArrayLike = eqx.field(kw_only=True)
    a_rs: ArrayLike = eqx.field(kw_only=True)
    impact: ArrayLike = eqx.field(kw_only=True)

    @float64
    def separation(self, time: ArrayLike) -> Array:
        """The sky distance between the centres, or a large one while the planet is behind."""
        phase = 2 * jnp.pi * (jnp.asarray(time, dtype=float) - self.t0) / self.period
        squared = (self.a_rs * jnp.sin(phase)) ** 2 + (self.impact * jnp.cos(phase)) ** 2
        # The offset keeps the root's gradient finite at the centre of a transit with b = 0.
        return jnp.where(jnp.cos(phase) > 0, jnp.sqrt(squared + 1e-18), 1e3)


@float64
def transit(
    time: ArrayLike, orbit: Orbit, *, depth: ArrayLike, c1: ArrayLike, c2: ArrayLike
) -> Array:
    """Relative flux, shaped (M, N), for N times and M channels.

    ``depth`` is (Rp/R*)², and I(μ) = 1 − c1(1 − μ) − c2(1 − μ)². Each is one number or (M,).
    """
    depth, c1, c2 = jnp.broadcast_arrays(
        *(jnp.atleast_1d(jnp.asarray(x, dtype=float)) for x in (depth, c1, c2))
    )
    return 1 - blocked_fraction(orbit.separation(time), jnp.sqrt(depth), c1, c2)


@float64
def baseline(time: ArrayLike, *, t0: ArrayLike, f_oot: ArrayLike, t_grad: ArrayLike) -> Array:
    """F_oot + T_grad (t − T0), shaped (M, N). Times are in days; ``t_grad`` is per hour."""
    hours = 24 * (jnp.asarray(time, dtype=float) - t0)
    return jnp.atleast_1d(f_oot)[:, None] + jnp.atleast_1d(t_grad)[:, None] * hours
