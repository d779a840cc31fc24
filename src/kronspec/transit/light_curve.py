"""Transits with limb darkening, and secondary eclipses."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxoplanet.core import kepler

from kronspec._precision import float64
from kronspec.errors import KronspecError
from kronspec.spec.choices import check_choices
from kronspec.transit.laws import LAWS
from kronspec.transit.occultation import blocked_fraction


class Orbit(eqx.Module):
    """Times are in days, lengths in stellar radii. Without an ``eccentricity`` it is a circle.

    ``t0`` is mid-transit (inferior conjunction), and ``impact`` the separation then. ``omega`` is
    the star's argument of periastron in degrees, as radial velocities and batman have it.
    """

    period: ArrayLike = eqx.field(kw_only=True)
    t0: ArrayLike = eqx.field(kw_only=True)
    a_rs: ArrayLike = eqx.field(kw_only=True)
    impact: ArrayLike = eqx.field(kw_only=True)
    eccentricity: ArrayLike | None = eqx.field(kw_only=True, default=None)
    omega: ArrayLike = eqx.field(kw_only=True, default=90.0)

    @float64
    def separation(self, time: ArrayLike) -> Array:
        """The sky distance between the centres, or a large one while the planet is behind."""
        return self._separation(time, side=1)

    @float64
    def eclipse_time(self) -> Array:
        """The superior conjunction that follows ``t0``, without the light's travel time."""
        turn = (self._mean_anomaly(jnp.pi) - self._mean_anomaly(0.0)) / (2 * jnp.pi)
        return jnp.asarray(self.t0 + self.period * (turn % 1))

    @property
    @float64
    def transit_distance(self) -> Array:
        """The planet's distance from the star at mid-transit."""
        e = 0.0 if self.eccentricity is None else jnp.asarray(self.eccentricity)
        return jnp.asarray(self.a_rs * (1 - e**2) / (1 + e * jnp.sin(jnp.radians(self.omega))))

    @float64
    def place(self, time: ArrayLike) -> tuple[Array, Array]:
        """Return the planet's place in its orbit's plane: across our line of sight, and towards us.

        The first rises in transit. The second is in units of `transit_distance`, and so is 1 then.
        """
        phase = 2 * jnp.pi * (jnp.asarray(time, dtype=float) - self.t0) / self.period
        across, toward = self.a_rs * jnp.sin(phase), jnp.cos(phase)
        if (e := self.eccentricity) is not None:
            sin_f, cos_f = kepler(phase + self._mean_anomaly(0.0), e)
            sin_w, cos_w = jnp.sin(jnp.radians(self.omega)), jnp.cos(jnp.radians(self.omega))
            across = self.a_rs * (1 - e**2) / (1 + e * cos_f) * (sin_f * sin_w - cos_f * cos_w)
            toward = (1 + e * sin_w) / (1 + e * cos_f) * (sin_f * cos_w + cos_f * sin_w)
        return jnp.asarray(across), toward

    def _separation(self, time: ArrayLike, side: int) -> Array:
        across, toward = self.place(time)
        # The offset keeps the root's gradient finite at the centre of a transit with b = 0.
        distance = jnp.sqrt(across**2 + (self.impact * toward) ** 2 + 1e-18)
        return jnp.where(side * toward > 0, distance, 1e3)

    def _mean_anomaly(self, angle: float) -> Array:
        """Where the planet has turned through ``angle`` since mid-transit."""
        e = 0.0 if self.eccentricity is None else self.eccentricity
        true = jnp.pi / 2 - jnp.radians(self.omega) + angle
        eccentric = jnp.arctan2(jnp.sqrt(1 - e**2) * jnp.sin(true), e + jnp.cos(true))
        return eccentric - e * jnp.sin(eccentric)


@float64
def transit(
    time: ArrayLike,
    orbit: Orbit,
    *,
    depth: ArrayLike,
    c1: ArrayLike,
    c2: ArrayLike | None = None,
    c3: ArrayLike | None = None,
    c4: ArrayLike | None = None,
    law: str = "quadratic",
) -> Array:
    """Relative flux, shaped (M, N), for N times and M channels.

    ``depth`` is (Rp/R*)². It and each coefficient are one number or (M,). By ``law``, 1 − I(μ) is:

    - quadratic: c1(1 − μ) + c2(1 − μ)²
    - linear: c1(1 − μ)
    - power2: c1(1 − μ^c2)
    - nonlinear: the sum of ck(1 − μ^(k/2)) for k from 1 to 4
    """
    check_choices(law=law)
    given, count = (c1, c2, c3, c4), LAWS[law].size
    if any((c is None) == (i < count) for i, c in enumerate(given)):
        names = ", ".join(f"c{i + 1}" for i in range(count))
        raise KronspecError(f"The {law} law has {names}. Give just those, or another law.")
    depth, *coefficients = jnp.broadcast_arrays(
        *(jnp.atleast_1d(jnp.asarray(x, dtype=float)) for x in (depth, *given[:count]))
    )
    return 1 - blocked_fraction(orbit.separation(time), jnp.sqrt(depth), *coefficients, law=law)


@float64
def eclipse(time: ArrayLike, orbit: Orbit, *, depth: ArrayLike, radius_ratio: float) -> Array:
    """Relative flux (M, N) as a uniform planet passes behind its star. ``depth`` is Fp/F*."""
    hidden = 1 - visible_fraction(time, orbit, radius_ratio)
    depth = jnp.atleast_1d(jnp.asarray(depth, dtype=float))[:, None]
    return 1 - depth / (1 + depth) * hidden


@float64
def visible_fraction(time: ArrayLike, orbit: Orbit, radius_ratio: ArrayLike) -> Array:
    """The share of a uniform planet that its star leaves in view, (M, N), for M radius ratios."""
    rho = jnp.atleast_1d(jnp.asarray(radius_ratio, dtype=float))
    uniform = jnp.zeros_like(rho)
    overlap = blocked_fraction(orbit._separation(time, side=-1), rho, uniform, uniform)
    return 1 - overlap / rho[:, None] ** 2


@float64
def baseline(time: ArrayLike, *, t0: ArrayLike, f_oot: ArrayLike, t_grad: ArrayLike) -> Array:
    """F_oot + T_grad (t − T0), shaped (M, N). Times are in days; ``t_grad`` is per hour."""
    hours = 24 * (jnp.asarray(time, dtype=float) - t0)
    return jnp.atleast_1d(f_oot)[:, None] + jnp.atleast_1d(t_grad)[:, None] * hours
