"""What a fit is allowed to see: fluxes, and a transit model whose depths alone are unknown."""

from collections.abc import Callable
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

# Transits in a compiled call. Each further size would take a second to compile.
_FEW, _MANY = 16, 1024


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
        function, rows = (_with_slope, _FEW) if depth.ndim == 1 else (_flux, _MANY)
        return self._in_chunks(function, rows, depth)[0]

    def linearise(self, depth: NDArray) -> tuple[NDArray, NDArray]:
        """The residual at (M,) depths, and each transit's derivative by its depth."""
        flux, slope = self._in_chunks(_with_slope, _FEW, depth)
        return self.flux - flux, slope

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
        """The mean of the light curves, with the limb darkening of the mean stellar profile."""
        central = 1 / (1 - self.limb_darkening @ [1 / 3, 1 / 6])  # intensity, for unit flux
        return replace(
            self,
            wavelength=self.wavelength.mean(keepdims=True),
            flux=self.flux.mean(axis=0, keepdims=True),
            limb_darkening=np.average(self.limb_darkening, 0, central, keepdims=True),
        )

    def _in_chunks(self, function: Callable[..., Array], rows: int, depth: NDArray) -> NDArray:
        # Resizing repeats an array, which keeps each depth with its channel's coefficients.
        shape = (-(-depth.size // rows), rows)
        columns = (np.resize(x, shape) for x in (depth, *self.limb_darkening.T))
        parts = [function(self.time, self.orbit, *chunk) for chunk in zip(*columns, strict=True)]
        joined = np.concatenate(parts, axis=1)[:, : depth.size]
        return joined.reshape(-1, *depth.shape, len(self.time))


@float64
@jax.jit
def _flux(time: Array, orbit: Orbit, depth: Array, c1: Array, c2: Array) -> Array:
    return transit(time, orbit, depth=depth, c1=c1, c2=c2)[None]


@float64
@jax.jit
def _with_slope(time: Array, orbit: Orbit, depth: Array, c1: Array, c2: Array) -> Array:
    def flux(depth: Array) -> Array:
        return transit(time, orbit, depth=depth, c1=c1, c2=c2)

    return jnp.stack(jax.jvp(flux, (depth,), (jnp.ones_like(depth),)))
