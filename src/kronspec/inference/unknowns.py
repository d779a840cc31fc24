"""Missing points as further dimensions of the posterior, which marginalises them exactly."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.inference.density import Density
from kronspec.inference.model import TransitModel, values_of

Points = dict[str, NDArray]
"""Flat indices into each night's grid, by the night's prefix."""


class WithUnknowns(Density):
    """A model's density, with one coordinate z after the parameters for each unknown point.

    The point's flux is its anchor plus z times its white noise. Scaling by the noise leaves the
    parameters' mode where it would be with the points integrated out, and not at too low a sigma.
    """

    def __init__(
        self,
        base: Density,
        parts: Mapping[str, TransitModel],
        anchors: Mapping[str, NDArray],
        batches: list[Points],
    ) -> None:
        self._base, self._parts, self._anchors = base, parts, dict(anchors)
        self.model, self.size = base.model, base.size
        self._blocks: list[tuple[str, tuple, slice]] = []
        for prefix, flat in (item for batch in batches for item in batch.items()):
            where = np.unravel_index(flat, anchors[prefix].shape)
            self._blocks.append((prefix, where, slice(self.size, self.size + len(flat))))
            self.size += len(flat)
        self.slices = base.slices | {"unknown points": slice(base.size, self.size)}
        names = [variable.name for variable in self.model.data_vars]
        self._places = {prefix: names.index(f"{prefix}flux") for prefix in parts}
        self.value_and_gradient = jax.jit(jax.value_and_grad(self.log_density))

    @property
    def data(self) -> list[Array]:
        data = self._base.data
        for prefix, place in self._places.items():
            data[place] = jnp.asarray(self._anchors[prefix])
        return data

    def log_density(self, x: Array, data: list[Array]) -> Array:
        known, data = x[: self._base.size], list(data)
        values = dict(zip(self._base._names, self._base._constrain_one(known, data), strict=True))
        log_jacobian = jnp.zeros(())
        for prefix, where, own in self._blocks:
            width, place = self._width(prefix, where, values), self._places[prefix]
            data[place] = data[place].at[where].add(width * x[own], unique_indices=True)
            log_jacobian += jnp.log(width).sum()
        return self._base.log_density(known, data) + log_jacobian

    def fluxes(self, x: NDArray) -> dict[str, NDArray]:
        """Each night's complete grid at a point."""
        values, fluxes = self.constrain(x), {k: v.copy() for k, v in self._anchors.items()}
        for prefix, where, own in self._blocks:
            fluxes[prefix][where] += self._width(prefix, where, values) * x[own]
        return fluxes

    def constrain(self, x: NDArray) -> dict[str, NDArray]:
        return self._base.constrain(x[..., : self._base.size])

    def unconstrain(self, values: Mapping[str, Any], *, draws: int = 1) -> NDArray:
        x = self._base.unconstrain(values, draws=draws)
        return np.pad(x, ((0, 0), (0, self.size - self._base.size)))

    def _width(self, prefix: str, where: tuple, values: Mapping[str, Any]) -> Any:
        part = self._parts[prefix]
        sigma = values_of(prefix, part, values)["sigma"]
        return sigma[where[0]] * part._noise.exposure_factor[where[1]]
