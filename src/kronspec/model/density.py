"""A model's posterior as JAX functions of one unbounded vector: all that a sampler needs."""

from __future__ import annotations

import copy
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.model.blocks import Data, Modes, Single, blocks_of
from kronspec.model.model import Model
from kronspec.model.parameter import Values
from kronspec.model.priors import LogUniform

_BATCH = 128  # points that are constrained at one time. Each size of batch must be compiled


class Density:
    """The log posterior, Jacobian included. Use it with float64 enabled.

    Attributes:
        size: of the vector.
        slices: where each block of coordinates lies in it, by name.
        data: what the functions take beside the vector. Fluxes, ``{prefix}flux``, must be complete.
        logarithmic: the coordinates of parameters with a log-uniform prior.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.blocks = model, blocks_of(model)
        self.data = _data_of(model, self.blocks)
        self.singles = [block for block in self.blocks if isinstance(block, Single)]
        self._lay_out(
            {block.name: block.size for block in self.blocks},
            [block.name for block in self.singles if isinstance(block.prior, LogUniform)],
        )

    def values(self, x: Array, data: Data) -> dict[str, Array]:
        """Every parameter that is not fixed, by name."""
        free = {k: v for b in self.blocks for k, v in b.values(x[self.slices[b.name]]).items()}
        return free | self.model.derived(free)

    def log_density(self, x: Array, data: Data) -> Array:
        fluxes = {prefix: data[f"{prefix}flux"] for prefix in self.model.datasets}
        terms = [block.log_prior(x[self.slices[block.name]], data) for block in self.blocks]
        terms += self.model.log_factors(self.values(x, data), fluxes).values()
        return sum(terms, jnp.zeros(()))

    def constrain(self, x: NDArray) -> dict[str, NDArray]:
        """`values` at points shaped (..., size)."""
        flat = np.reshape(x, (-1, x.shape[-1]))
        size = 1 if len(flat) == 1 else _BATCH
        batches = np.pad(flat, ((0, -len(flat) % size), (0, 0))).reshape(-1, size, x.shape[-1])
        parts = [self._many(batch, self.data) for batch in batches]
        arrays = {
            n: np.concatenate([np.asarray(p[n]) for p in parts])[: len(flat)] for n in parts[0]
        }
        names = [*(n for n in self.model.parameters if n in arrays), *arrays]
        return {n: np.reshape(arrays[n], (*x.shape[:-1], *arrays[n].shape[1:])) for n in names}

    def unconstrain(self, values: Values, *, draws: int = 1) -> NDArray:
        """Points shaped (draws, size), with NaN outside the priors.

        Parameters without a value are at their `start`.
        """
        every = {**self.start({}), **values}
        return np.hstack([block.coordinates(every, draws) for block in self.blocks])

    def start(self, known: Values) -> dict[str, Any]:
        """A value inside the prior for each free parameter. Those ``known`` take precedence."""
        return self.model.start(known)

    def dimensions(self, name: str) -> dict[str, NDArray | None]:
        """A variable's axes, with their coordinates."""
        return self.model.dimensions(name)

    def like(self, model: Model) -> Density:
        """For a model that differs from this one only in its data. It shares the compiled code."""
        other = copy.copy(self)
        other.model, other.data = model, _data_of(model, blocks_of(model))
        return other

    def _terms(self, x: Array, data: Data) -> dict[str, tuple]:
        values, datasets = self.values(x, data), self.model.datasets.items()
        own = {prefix: self.model.values_of(prefix, values) for prefix, _ in datasets}
        return {k: d.covariance.matrices(own[k], wide=True) for k, d in datasets}

    def _lay_out(self, sizes: dict[str, int], logarithmic: list[str]) -> None:
        ends = np.cumsum([0, *sizes.values()]).tolist()
        self.size: int = ends[-1]
        self.slices = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(sizes)}
        self.logarithmic = np.r_[np.zeros(0, int), *(self.slices[name] for name in logarithmic)]
        self.value_and_gradient: Any = jax.jit(jax.value_and_grad(self.log_density))
        self._many = jax.jit(jax.vmap(self.values, in_axes=(0, None)))
        self.compiled: dict[str, Any] = {}  # for samplers to keep theirs, which `like` shares
        self.terms = jax.jit(self._terms)


def _data_of(model: Model, blocks: list[Single | Modes]) -> Data:
    data = {f"{prefix}flux": dataset.curves.flux for prefix, dataset in model.datasets.items()}
    return data | {
        b.mean_key: b.prior.centre for b in blocks if isinstance(b, Single) and b.mean_key
    }
