"""The retrieval's atmosphere, as a model of the depths that is fitted to the light curves."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model import Parameter, Uniform, Values
from kronspec.model.components.event import DepthModel
from kronspec.model.dataset import MEAN_RADIUS
from kronspec.model.parameter import subscript
from kronspec.spec.fit import FitSpec
from kronspec.transit.atmosphere import atmosphere_design


def atmosphere_model(spec: FitSpec, curves: LightCurves) -> DepthModel:
    """Return a mean radius, a scattering slope and an offset in each line that the data cover."""
    assert spec.scale_height is not None
    names, design = atmosphere_design(
        curves.wavelength,
        curves.edges,
        scale_height=spec.scale_height,
        lines=spec.lines,
    )

    def atmosphere(parameters: Values, _: NDArray) -> Any:
        radius = design @ jnp.stack([parameters[name] for name in names])
        return jnp.where(radius > 0, radius**2, jnp.nan)  # the sampler rejects NaN

    own = [
        replace(MEAN_RADIUS, prior=Uniform(0.0, 1.0)),  # a normal prior acts on √(mean depth)
        Parameter("alpha", label="Scattering slope", symbol=r"\alpha"),
        *(
            Parameter(
                name, label=f"Offset in the line {line}", symbol=subscript(r"\Delta\rho", line)
            )
            for name, line in ((name, name.removeprefix("delta_").title()) for name in names[2:])
        ),
    ]
    return DepthModel(atmosphere, {p.name: p for p in own})
