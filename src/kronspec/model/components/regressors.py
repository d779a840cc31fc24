"""Linear trends with measured quantities, such as airmass."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import CHANNEL, Parameter, Values, subscript
from kronspec.model.priors import Uniform, rounded
from kronspec.model.scales import scales_of, standardised


@dataclass(frozen=True, kw_only=True)
class Regressors(Component):
    """Adds beta_X × X to each channel's baseline, with X scaled to zero mean and unit variance.

    Attributes:
        names: each X, among the light curves' ``regressors``.
    """

    additive = True
    names: Sequence[str]

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        widest = scales_of(curves).widest
        return [
            Parameter(
                f"beta_{name}",
                prior=rounded(Uniform, -widest, widest),
                per=CHANNEL,
                linear=True,
                label=f"Trend with {name}",
                symbol=subscript(r"\beta", name),
            )
            for name in standardised(curves, self.names)
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        columns = standardised(curves, self.names).items()
        return sum(
            (jnp.asarray(values[f"beta_{name}"])[:, None] * x for name, x in columns), jnp.zeros(())
        )
