"""A model in PyMC, for users to extend."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from kronspec._precision import float64
from kronspec.model.blocks import Modes, Single, blocks_of
from kronspec.model.priors import LogUniform, Normal
from kronspec.model.sharing import SharedParameters

LOG = "log_"  # a log-uniform X is the exponential of a uniform variable with this before its name


@float64
def to_pymc(model: SharedParameters, log_factors: Callable) -> pm.Model:
    """The priors are PyMC's own variables, and the other factors wrap the model's JAX code."""
    coords = dict(model.axis(name) for name in model.parameters if model.shape(name))
    for prefix, dataset in model.datasets.items():
        curves = dataset.curves
        coords |= {f"{prefix}wavelength": curves.wavelength, f"{prefix}time": curves.time}
    with pm.Model(coords=coords) as built:
        free = {k: v for block in blocks_of(model) for k, v in _declare(block, model).items()}
        fluxes = {}
        for prefix, dataset in model.datasets.items():
            dims, flux = (f"{prefix}wavelength", f"{prefix}time"), dataset.curves.flux
            data = pm.Data(f"{prefix}flux", np.nan_to_num(flux), dims=dims)
            data.set_value(flux)  # any other sampler meets the NaN, and stops
            fluxes[prefix] = pytensor.tensor.specify_shape(data, flux.shape)
        if any(parameter.derive for parameter in model.parameters.values()):
            for name, value in pytensor.wrap_jax(model.derived)(free).items():
                pm.Deterministic(name, value, dims=model.axis(name)[0])
        for name, factor in pytensor.wrap_jax(log_factors)(free, fluxes).items():
            pm.Potential(name, factor)
    return built


def _declare(block: Single | Modes, model: SharedParameters) -> dict[str, Any]:
    """Each variable gets a shape that JAX can rely on."""

    def dims(name: str) -> str | None:
        return model.axis(name)[0] if model.shape(name) else None

    if isinstance(block, Modes):
        values = block.values(pm.Normal(block.name, shape=(block.size,)))
        return {name: pm.Deterministic(name, x, dims=dims(name)) for name, x in values.items()}
    name, prior, where = block.name, block.prior, {"dims": dims(block.name), "shape": block.shape}
    if isinstance(prior, Normal):
        mean = pm.Data(block.mean_key, prior.mean, **where) if block.mean_key else prior.mean
        return {name: pm.Normal(name, mean, prior.sd, **where)}
    if isinstance(prior, LogUniform):
        log = pm.Uniform(LOG + name, np.log(prior.low), np.log(prior.high), **where)
        return {name: pm.Deterministic(name, pm.math.exp(log), dims=dims(name))}
    return {name: pm.Uniform(name, *prior.numbers, **where)}
