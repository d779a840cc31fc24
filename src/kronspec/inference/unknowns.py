"""Missing points as further dimensions of the posterior, which marginalises them exactly."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.model import Values
from kronspec.model.density import Data, Density

Points = dict[str, NDArray]
"""Flat indices into each data set's grid, by its prefix."""


class WithUnknowns(Density):
    """A model's density, with one coordinate z after the parameters for each unknown point.

    The point's flux is its anchor plus z times its white noise. Scaling by the noise leaves the
    parameters' mode where it would be with the points integrated out, and not at too low a sigma.
    """

    def __init__(
        self, base: Density, anchors: Mapping[str, NDArray], batches: list[Points]
    ) -> None:
        vars(self).update(vars(base))
        self._base, self._anchors = base, dict(anchors)
        self.data = base.data | {f"{prefix}flux": flux for prefix, flux in anchors.items()}
        self._blocks: list[tuple[str, tuple, slice]] = []
        for prefix, flat in (item for batch in batches for item in batch.items()):
            where = np.unravel_index(flat, anchors[prefix].shape)
            self._blocks.append((prefix, where, slice(self.size, self.size + len(flat))))
            self.size += len(flat)
        if batches:
            self.value_and_gradient = jax.jit(jax.value_and_grad(self.log_density))

    def log_density(self, x: Array, data: Data) -> Array:
        known, data = x[: self._base.size], dict(data)
        values, log_jacobian = self._base.values(known, data), jnp.zeros(())
        for prefix, where, own in self._blocks:
            width, key = self._width(prefix, where, values), f"{prefix}flux"
            data[key] = data[key].at[where].add(width * x[own], unique_indices=True)
            log_jacobian += jnp.log(width).sum()
        return self._base.log_density(known, data) + log_jacobian

    def fluxes(self, x: NDArray) -> dict[str, NDArray]:
        """Each data set's complete grid at a point."""
        values, fluxes = self.constrain(x), {k: v.copy() for k, v in self._anchors.items()}
        for prefix, where, own in self._blocks:
            fluxes[prefix][where] += self._width(prefix, where, values) * x[own]
        return fluxes

    def constrain(self, x: NDArray) -> dict[str, NDArray]:
        return self._base.constrain(x[..., : self._base.size])

    def unconstrain(self, values: Values, *, draws: int = 1, fill: bool = True) -> NDArray:
        x = self._base.unconstrain(values, draws=draws, fill=fill)
        return np.pad(x, ((0, 0), (0, self.size - self._base.size)))

    def dimensions(self, name: str) -> dict[str, NDArray | None]:
        return self._base.dimensions(name)

    def _width(self, prefix: str, where: tuple, values: Values) -> Any:
        covariance = self.model.datasets[prefix].covariance
        return covariance.white_noise(self.model.values_of(prefix, values), where)
