"""The light of the star and its planets, averaged over each exposure."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import Values

_SUBSAMPLE = 30.0  # seconds of exposure for each node of a Gauss-Legendre quadrature
_BETWEEN_NODES = 20 / 86400  # days, over which a transit is straight to a few ppm
_FEWEST_NODES = 2500


class Light(NamedTuple):
    """One source's part in the flux, in units of the star's own, at (channels, nodes, exposures).

    Attributes:
        blocked: What a planet hides of the star. Planets are taken never to hide each other.
        factor: What multiplies the starlight that is left.
        emitted: What a planet adds.
        level: What that planet adds out of eclipse, which counts in the normalisation.
        contrast: What multiplies all that planets hide or add, as the star's spots make it dimmer.
    """

    blocked: Any = 0.0
    factor: Any = 1.0
    emitted: Any = 0.0
    level: Any = 0.0
    contrast: Any = 1.0


@dataclass(frozen=True, kw_only=True)
class Source(Component):
    """A component of the light that reaches the telescope, and not of the instrument's response."""

    @abstractmethod
    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        """Return its part at instants within each exposure, shaped (nodes, exposures)."""

    @property
    def averaged_over(self) -> float:
        """The seconds over which it asks for the flux to be averaged."""
        return 0.0

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        return sky_flux([self], values, curves)


def sky_flux(sources: Sequence[Source], values: Values, curves: LightCurves) -> Array:
    """Return the star's flux plus its planets', which is 1 while all of them are in view."""
    instants, weights = instants_of(sources, curves)
    parts = [source.light(values, curves, instants) for source in sources]
    contrast = math.prod(part.contrast for part in parts)
    flux = jnp.ones((1, *instants.shape)) - contrast * sum(part.blocked for part in parts)
    for part in parts:
        flux = flux * part.factor
    flux = flux + contrast * sum(part.emitted for part in parts)
    flux = flux / (1 + contrast * sum(part.level for part in parts))
    return jnp.sum(flux * weights[:, None], axis=1)


def instants_of(sources: Sequence[Source], curves: LightCurves) -> tuple[NDArray, NDArray]:
    """Return times within each exposure, shaped (nodes, exposures), and the nodes' weights."""
    seconds = max((source.averaged_over for source in sources), default=0.0)
    count = int(np.clip(np.ceil(seconds / _SUBSAMPLE), 3, 21)) if seconds else 1
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return curves.time + nodes[:, None] * seconds / 2 / 86400, weights / 2


def nodes_among(time: NDArray) -> NDArray:
    """Return the indices of the exposures between which the light can be interpolated."""
    step = min(_BETWEEN_NODES, np.ptp(time) / _FEWEST_NODES)
    is_last = np.diff(np.floor((time - time[0]) / step), append=np.inf) > 0
    follows_gap = np.diff(time, prepend=-np.inf) > step
    nodes = np.flatnonzero(is_last | follows_gap)
    return nodes if len(nodes) < len(time) / 2 else np.arange(len(time))


def interpolated(flux: Array, nodes: NDArray, time: NDArray) -> Array:
    """Return fluxes (..., nodes) at every time. The places are known, so none is searched for."""
    if len(nodes) == len(time):
        return flux
    left = np.minimum(np.searchsorted(nodes, time, side="right") - 1, len(nodes) - 2)
    share = (time - nodes[left]) / np.diff(nodes)[left]
    return flux[..., left] + share * jnp.diff(flux)[..., left]
