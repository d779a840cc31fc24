"""The density of a PyMC model that a user has extended."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
from jax import Array
from numpy.typing import NDArray
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import clone_replace

from kronspec.model.blocks import Data, Modes, blocks_of
from kronspec.model.density import Density
from kronspec.model.model import Model
from kronspec.model.parameter import Values
from kronspec.model.pymc import LOG

# Graphs are only translated to JAX, so PyTensor need not spend seconds compiling C or Numba.
_NO_COMPILER = {"cxx": "", "mode": "FAST_COMPILE"}


class PymcDensity(Density):
    """Of ``model.pymc`` as it now stands. The data are its ``pm.Data``."""

    @pytensor.config.change_flags(**_NO_COMPILER)
    def __init__(self, model: Model) -> None:
        self.model, self._pymc = model, model.pymc
        built = self._pymc
        initial = built.initial_point(random_seed=0)
        self._initial = np.concatenate([initial[v.name].ravel() for v in built.value_vars])
        self._shapes = {
            rv.name: initial[built.rvs_to_values[rv].name].shape for rv in built.free_RVs
        }
        self.data = {variable.name: variable.get_value() for variable in built.data_vars}
        variables = [*built.free_RVs, *built.deterministics]
        self._names = [variable.name for variable in variables]
        self._logs = [name for name in self._shapes if name.startswith(LOG)]
        self._hidden = {block.name for block in blocks_of(model) if isinstance(block, Modes)}
        self._hidden |= {LOG + name for name in self._names}
        self._log_density = _to_jax(built, built.value_vars, [built.logp()])
        self._constrain = _to_jax(built, built.value_vars, built.replace_rvs_by_values(variables))
        self._unconstrain = _to_jax(built, *_forward_transforms(built))
        sizes = {name: int(np.prod(shape)) for name, shape in self._shapes.items()}
        self._lay_out(sizes, self._logs)

    def values(self, x: Array, data: Data) -> dict[str, Array]:
        return {k: v for k, v in self._variables(x, data).items() if k not in self._hidden}

    def log_density(self, x: Array, data: Data) -> Array:
        return self._log_density(self._split(x), data)[0]

    def unconstrain(self, values: Values, *, draws: int = 1) -> NDArray:
        """Variables that are not given take PyMC's initial values."""
        defaults = jax.jit(self._variables)(self._initial, self.data)
        known = {n: np.log(values[p]) for n in self._logs if (p := n.removeprefix(LOG)) in values}
        known = {**defaults, **known, **values}
        free = [np.broadcast_to(known[n], (draws, *defaults[n].shape)) for n in self._shapes]
        parts = jax.jit(jax.vmap(self._unconstrain, in_axes=(0, None)))(free, self.data)
        return np.hstack([np.reshape(part, (draws, -1)) for part in jax.device_get(parts)])

    def dimensions(self, name: str) -> dict[str, NDArray | None]:
        coords, dims = self._pymc.coords, self._pymc.named_vars_to_dims.get(name)
        dims = dims or [f"{name}_dim_{i}" for i in range(self._pymc[name].ndim)]
        return {dim: np.array(coords[dim]) if coords.get(dim) else None for dim in dims}

    def _variables(self, x: Array, data: Data) -> dict[str, Array]:
        return dict(zip(self._names, self._constrain(self._split(x), data), strict=True))

    def _split(self, x: Array) -> list[Array]:
        return [jnp.reshape(x[self.slices[name]], shape) for name, shape in self._shapes.items()]


def _forward_transforms(model: pm.Model) -> tuple[list, list]:
    inputs = [rv.type() for rv in model.free_RVs]
    outputs = []
    for rv, value in zip(model.free_RVs, inputs, strict=True):
        transform = model.rvs_to_transforms[rv]
        outputs.append(value if transform is None else transform.forward(value, *rv.owner.inputs))
    return inputs, clone_replace(outputs, dict(zip(model.free_RVs, inputs, strict=True)))


def _to_jax(model: pm.Model, inputs: list, outputs: list) -> Callable[[list, Data], list[Array]]:
    """A JAX function of a list of ``inputs``, and of the model's data."""
    data = {variable: variable.type() for variable in model.data_vars}
    outputs = clone_replace(outputs, data)
    mode = get_mode("JAX").excluding("fusion")  # XLA does its own
    compiled = pm.compile([*inputs, *data.values()], outputs, mode=mode, on_unused_input="ignore")
    shared = [variable.get_value() for variable in compiled.get_shared()]
    function = compiled.vm.jit_fn.__wrapped__
    return lambda own, given: function(*own, *(given[variable.name] for variable in data), *shared)
