"""Spots and faculae that the planet does not cross, and that change from visit to visit."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.parameter import CHANNEL, PLANET, Parameter, Values, subscript
from kronspec.model.priors import Normal, Uniform, rounded
from kronspec.model.sky import Light, Source
from kronspec.stars.spots import SpottedStar

_MOST = 0.3  # of the disc, for each kind
_GREY = 0.01  # An instrument's offsets must not pass for spots. It also widens a narrow posterior
_OPEN = dict.fromkeys(
    ("lower", "upper", "both"),
    "The data measure only how visits differ. The errors allow for the rest, within this prior.",
)


@dataclass(frozen=True, kw_only=True)
class Contamination(Source):
    """It multiplies all that the planets hide or add by `SpottedStar.factor`.

    Attributes:
        star: In this data set's channels.
        visit: Data sets that give the same name share their coverage. All share the temperatures.
    """

    star: SpottedStar
    visit: str

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        teff = self.star.teff
        shares = (
            Parameter(
                f"{kind}_{self.visit}",
                prior=Uniform(0.0, _MOST),
                per=PLANET,
                label=f"Share of the disc in {kind}",
                symbol=subscript("f", f"{kind}_{self.visit}"),
                start=_MOST / 3,
                harmless=_OPEN,
            )
            for kind in ("spots", "faculae")
        )
        temperatures = (
            Parameter(
                f"{kind}_teff",
                prior=rounded(Uniform, low * teff, high * teff),
                per=PLANET,
                label=f"Temperature of a {kind}",
                unit="K",
                symbol=subscript("T", kind),
                harmless=_OPEN,
            )
            for kind, low, high in (("spot", 0.7, 0.97), ("facula", 1.0, 1.05))
        )
        label = "Observed depth over the true one"
        factor = Parameter("contamination", per=CHANNEL, derive=self._factor, label=label)
        grey = Parameter(
            f"grey_{self.visit}",
            prior=Normal(0.0, _GREY),
            per=PLANET,
            linear=True,
            label="Relative change of the depths that is not the star's",
            symbol=subscript("g", self.visit),
        )
        return [*shares, *temperatures, grey, factor]

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        factor = jnp.asarray(values["contamination"]) * (1 + values[f"grey_{self.visit}"])
        return Light(contrast=factor[:, None, None])

    def _factor(self, values: Values, wavelength: NDArray) -> Array:
        shares = {kind: values[f"{kind}_{self.visit}"] for kind in ("spots", "faculae")}
        return self.star.factor(
            **shares, spot_teff=values["spot_teff"], facula_teff=values["facula_teff"]
        )
