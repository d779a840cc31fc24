"""The base of the terms that give each channel its own amplitudes along a few curves in time."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.priors import Uniform, rounded
from kronspec.model.scales import scales_of

NO_SCALE = {
    "upper": "The ramp may be nearly straight. The errors allow for that.",
    "both": "The ramp may be too weak to show its time scale. The errors allow for that.",
}


@dataclass(frozen=True, kw_only=True)
class Trend(Component):
    """Adds amplitude × curve to each channel's baseline, for each of its `shapes`."""

    additive = True

    @abstractmethod
    def shapes(self, values: Values, curves: LightCurves) -> dict[str, Any]:
        """(N,) curves of order 1, by the names of their amplitudes."""

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        terms = self.shapes(values, curves).items()
        return sum((jnp.asarray(values[name])[:, None] * x for name, x in terms), jnp.zeros(()))


def amplitude(name: str, curves: LightCurves, *, label: str, symbol: str) -> Parameter:
    """One for each channel, of either sign, with room for all that the flux does."""
    widest = scales_of(curves).widest
    prior = rounded(Uniform, -widest, widest)
    return Parameter(name, prior=prior, per=CHANNEL, linear=True, label=label, symbol=symbol)


def decay(time: NDArray, scale: Any, *, degree: int) -> Array:
    """exp(−time / scale), less its best polynomial of this degree, with an rms of 1.

    So its amplitude trades neither with the scale, nor with the baseline's level or slope.
    """
    return beyond_polynomial(jnp.exp(-(time - time.min()) / scale), time, degree)


def beyond_polynomial(curve: Array, time: NDArray, degree: int) -> Array:
    """The curve less its best polynomial of this degree, with an rms of 1."""
    basis = np.linalg.qr(np.vander(time - time.mean(), degree + 1))[0]
    curve -= basis @ (basis.T @ curve)
    return curve / jnp.sqrt(jnp.mean(curve**2) + 1e-30)
