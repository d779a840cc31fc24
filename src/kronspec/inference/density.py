"""A PyMC model as JAX functions of one unconstrained vector."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
from jax import Array
from numpy.typing import NDArray
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import clone_replace

from kronspec.inference.priors import LOG_PREFIX

# Graphs are only translated to JAX, so PyTensor need not spend seconds compiling C or Numba.
_NO_COMPILER = {"cxx": "", "mode": "FAST_COMPILE"}


class Density:
    """The model's log posterior. Its ``pm.Data`` are arguments: changing them compiles nothing.

    Use with float64 enabled.
    """

    @pytensor.config.change_flags(**_NO_COMPILER)
    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self._initial = model.initial_point(random_seed=0)
        self._shapes = {
            rv.name: self._initial[model.rvs_to_values[rv].name].shape for rv in model.free_RVs
        }
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in self._shapes.values())])
        self.slices = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(self._shapes)}
        """Where each free variable lies in the vector."""
        self.size = int(ends[-1])

        self._log_density = _to_jax(model, model.value_vars, [model.logp()])
        variables = [*model.free_RVs, *model.deterministics]
        self._names = [variable.name for variable in variables]
        self._constrain = _to_jax(model, model.value_vars, model.replace_rvs_by_values(variables))
        self._unconstrain = _to_jax(model, *_forward_transforms(model))
        self.value_and_gradient = jax.jit(jax.value_and_grad(self.log_density))
        self._constrain_many = jax.jit(jax.vmap(self._constrain_one, in_axes=(0, None)))
        self._unconstrain_many = jax.jit(jax.vmap(self.unconstrain_one, in_axes=(0, None)))

    @property
    def data(self) -> list[Array]:
        """The current values of the model's ``pm.Data``."""
        return [jnp.asarray(variable.get_value()) for variable in self.model.data_vars]

    def log_density(self, x: Array, data: list[Array]) -> Array:
        """Including the Jacobian of the transformation."""
        return self._log_density(*self._split(x), *data)[0]

    def constrain(self, x: NDArray) -> dict[str, NDArray]:
        """Every named variable at points shaped (..., size)."""
        arrays = self._constrain_many(np.reshape(x, (-1, self.size)), self.data)
        return {
            name: np.reshape(np.asarray(array), (*x.shape[:-1], *array.shape[1:]))
            for name, array in zip(self._names, arrays, strict=True)
        }

    def unconstrain(self, values: Mapping[str, Any], *, draws: int = 1) -> NDArray:
        """Points shaped (draws, size). Variables not given take the model's initial values."""
        start = [self._initial[variable.name].ravel() for variable in self.model.value_vars]
        defaults = self.constrain(np.concatenate(start))
        arrays = []
        for name in self._shapes:
            plain = name.removeprefix(LOG_PREFIX)
            default = np.log(values[plain]) if plain != name and plain in values else defaults[name]
            arrays.append(
                np.broadcast_to(values.get(name, default), (draws, *defaults[name].shape))
            )
        return np.asarray(self._unconstrain_many(arrays, self.data))

    def unconstrain_one(self, free: list[Array], data: list[Array]) -> Array:
        """The vector for the free variables' values, in order. NaN outside their bounds."""
        return jnp.concatenate([jnp.ravel(x) for x in self._unconstrain(*free, *data)])

    def _constrain_one(self, x: Array, data: list[Array]) -> list[Array]:
        return self._constrain(*self._split(x), *data)

    def _split(self, x: Array) -> list[Array]:
        return [x[self.slices[name]].reshape(shape) for name, shape in self._shapes.items()]


def _forward_transforms(model: pm.Model) -> tuple[list, list]:
    inputs = [rv.type() for rv in model.free_RVs]
    outputs = []
    for rv, value in zip(model.free_RVs, inputs, strict=True):
        transform = model.rvs_to_transforms[rv]
        outputs.append(value if transform is None else transform.forward(value, *rv.owner.inputs))
    return inputs, clone_replace(outputs, dict(zip(model.free_RVs, inputs, strict=True)))


def _to_jax(model: pm.Model, inputs: list, outputs: list) -> Callable[..., list[Array]]:
    """A JAX function of ``inputs`` followed by the model's data."""
    data = {variable: variable.type() for variable in model.data_vars}
    outputs = clone_replace(outputs, data)
    mode = get_mode("JAX").excluding("fusion")  # XLA does its own
    compiled = pm.compile([*inputs, *data.values()], outputs, mode=mode, on_unused_input="ignore")
    shared = [variable.get_value() for variable in compiled.get_shared()]
    function = compiled.vm.jit_fn.__wrapped__
    return lambda *arguments: function(*arguments, *shared)
