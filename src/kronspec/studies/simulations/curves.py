"""What a fit is allowed to see: fluxes, and a transit model whose depths alone are unknown."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._precision import float64
from kronspec.transit import Orbit, transit

SHALLOWEST = 3e-5
"""The least depth to expand the model about. At zero its derivative is undefined."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """M light curves of N exposures, with a known orbit and limb darkening."""

    time: NDArray  # (N,)
    wavelength: NDArray  # (M,)
    flux: NDArray  # (M, N)
    orbit: Orbit
    limb_darkening: NDArray  # (M, 2)

    def model(self, depth: NDArray) -> NDArray:
        """The transits for depths shaped (..., M). Shaped (..., M, N)."""
        c1, c2 = (np.broadcast_to(c, depth.shape).ravel() for c in self.limb_darkening.T)
        flux = _model(self.time, self.orbit, depth.ravel(), c1, c2)
        return np.asarray(flux).reshape(*depth.shape, -1)

    def linearise(self, depth: NDArray) -> tuple[NDArray, NDArray]:
        """The residual at (M,) depths, and each transit's derivative by its depth."""
        flux, slope = _with_slope(self.time, self.orbit, depth, *self.limb_darkening.T)
        return self.flux - np.asarray(flux), np.asarray(slope)

    def least_squares_depth(self) -> NDArray:
        """The depths that fit best if the noise is white."""
        depth = np.full(len(self.flux), 0.01)
        for _ in range(3):
            residual, slope = self.linearise(depth)
            step = np.sum(slope * residual, axis=1) / np.sum(slope**2, axis=1)
            depth = np.clip(depth + step, SHALLOWEST, 1)
        return depth

    def channel(self, index: int) -> "Curves":
        """One of the light curves."""
        return replace(
            self,
            wavelength=self.wavelength[[index]],
            flux=self.flux[[index]],
            limb_darkening=self.limb_darkening[[index]],
        )

    def white(self) -> "Curves":
        """The mean of the light curves, with the mean of their limb darkening."""
        return replace(
            self,
            wavelength=self.wavelength.mean(keepdims=True),
            flux=self.flux.mean(axis=0, keepdims=True),
            limb_darkening=self.limb_darkening.mean(axis=0, keepdims=True),
        )


@float64
@jax.jit
def _model(time: Array, orbit: Orbit, depth: Array, c1: Array, c2: Array) -> Array:
    return transit(time, orbit, depth=depth, c1=c1, c2=c2)


@float64
@jax.jit
def _with_slope(time: Array, orbit: Orbit, depth: Array, c1: Array, c2: Array) -> tuple:
    return jax.jvp(
        lambda d: transit(time, orbit, depth=d, c1=c1, c2=c2), (depth,), (jnp.ones_like(depth),)
    )
