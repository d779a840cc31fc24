"""Missing points as further dimensions of the posterior, which marginalises them exactly."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.model import Values
from kronspec.model.blocks import Data
from kronspec.model.density import Density
from kronspec.model.volume import log_information, needs_jeffreys

Points = dict[str, NDArray]
"""Flat indices into each data set's grid, by its prefix."""

_JEFFREYS = "jeffreys_weight"  # among the data, so that one compiled gradient serves both ways


class WithUnknowns(Density):
    """A model's density, with one coordinate z after the parameters for each unknown point.

    The point's flux is its anchor plus z times its white noise. Scaling by the noise leaves the
    parameters' mode where it would be with the points integrated out, and not at too low a sigma.
    The points are data, with ``room`` for so many in each data set: adding some compiles nothing.

    Attributes:
        points: for each data set, the channels, exposures and coordinates of its unknown points.
    """

    def __init__(
        self, base: Density, anchors: Mapping[str, NDArray], batches: list[Points], room: int = 0
    ) -> None:
        vars(self).update(vars(base))
        self._base, self._anchors = base, dict(anchors)
        listed = {prefix: [np.zeros((3, 0), int)] for prefix in anchors}
        for prefix, flat in (item for batch in batches for item in batch.items()):
            where = np.unravel_index(flat, anchors[prefix].shape)
            listed[prefix].append(np.array([*where, self.size + np.arange(len(flat))]))
            self.size += len(flat)
        self.points = {prefix: np.hstack(own) for prefix, own in listed.items()}
        room = max(room, *(own.shape[1] for own in self.points.values()))
        self._padded = base.size + room * len(anchors)
        data = base.data | {f"{prefix}flux": flux for prefix, flux in anchors.items()}
        for prefix, own in self.points.items() if room else ():
            data[f"{prefix}unknown"] = np.pad(
                own, ((0, 0), (0, room - own.shape[1])), constant_values=-1
            )
        if needs_jeffreys(self.model):
            data[_JEFFREYS] = np.zeros(())
        self.data = jax.device_put(data)
        gradient = jax.jit(self._with_slopes)
        self._evaluate: Callable = base.compiled.setdefault("gradient", gradient)
        self.value_and_gradient = lambda x, _=None: self.evaluate(x)[:2]

    def for_sampling(self) -> "WithUnknowns":
        """Add Jeffreys' prior. The best fit ignores that, as it only corrects marginals."""
        if _JEFFREYS not in self.data:
            return self
        other = copy.copy(self)
        other.data = self.data | {_JEFFREYS: jax.device_put(np.ones(()))}
        other.value_and_gradient = lambda x, _=None: other.evaluate(x)[:2]
        return other

    def evaluate(self, x: NDArray) -> tuple[float, NDArray, dict[str, Array]]:
        """The log density, its gradient, and its gradient in each data set's flux, −K⁻¹r."""
        padded = np.zeros(self._padded)
        padded[: len(x)] = x
        value, (gradient, by_flux) = self._evaluate(padded, self.data)
        return float(value), np.asarray(gradient)[: len(x)], by_flux

    def log_density(self, x: Array, data: Data) -> Array:
        known, data = x[: self._base.size], dict(data)
        values, log_jacobian = self._base.values(known, data), jnp.zeros(())
        for prefix in (prefix for prefix in self._anchors if f"{prefix}unknown" in data):
            *where, own = data[f"{prefix}unknown"]
            width, key = self._width(prefix, where, values), f"{prefix}flux"
            data[key] = data[key].at[*where].add(jnp.where(own < 0, 0, width * x[own]))
            log_jacobian += jnp.where(own < 0, 0, jnp.log(width)).sum()
        if _JEFFREYS in data:
            log_jacobian += data.pop(_JEFFREYS) * log_information(self.model, values)
        return self._base.log_density(known, data) + log_jacobian

    def fluxes(self, x: NDArray) -> dict[str, NDArray]:
        """Each data set's complete grid at a point."""
        values, fluxes = self.constrain(x), {k: v.copy() for k, v in self._anchors.items()}
        for prefix, (*where, own) in self.points.items():
            fluxes[prefix][*where] += np.asarray(self._width(prefix, where, values)) * x[own]
        return fluxes

    def constrain(self, x: NDArray) -> dict[str, NDArray]:
        return self._base.constrain(x[..., : self._base.size])

    def unconstrain(self, values: Values, *, draws: int = 1) -> NDArray:
        x = self._base.unconstrain(values, draws=draws)
        return np.pad(x, ((0, 0), (0, self.size - self._base.size)))

    def dimensions(self, name: str) -> dict[str, NDArray | None]:
        return self._base.dimensions(name)

    def _with_slopes(self, x: Array, data: Data) -> tuple[Array, tuple]:
        def log_density(x: Array, fluxes: dict[str, Array]) -> Array:
            return self.log_density(x, data | {f"{k}flux": flux for k, flux in fluxes.items()})

        fluxes = {prefix: data[f"{prefix}flux"] for prefix in self._anchors}
        return jax.value_and_grad(log_density, argnums=(0, 1))(x, fluxes)

    def _width(self, prefix: str, where: list, values: Values) -> Any:
        covariance = self.model.datasets[prefix].covariance
        return covariance.white_noise(self.model.values_of(prefix, values), where)
