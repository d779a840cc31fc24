"""The noise of a data set: the paper's kernel (Fortune et al. 2024, section 4.2) and its priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec._parameters import HARMLESS, subscript
from kronspec.data import LightCurves
from kronspec.data.quality import error_factors
from kronspec.errors import KronspecError
from kronspec.gp.tuned import LONG, shortest_linear_scale
from kronspec.model.parameter import CHANNEL, DATASET, Parameter, Values
from kronspec.model.priors import LogUniform, Normal, rounded
from kronspec.model.scales import scales_of, standardised
from kronspec.spec.choices import check_choices

TIME_SCALE = "l_t"
"""The name of the scale of the kernel in time."""

_EXCESS = 0.3  # in the logarithm: few channels have twice the noise that their errors suggest


@dataclass(frozen=True, kw_only=True)
class Noise:
    """A Gaussian process over a data set's grid. The defaults are the paper's.

    Attributes:
        kernel: in time: squared_exponential, matern52, matern32 or exponential.
        gp_inputs: each name X among the regressors joins time as an input of the kernel, scaled
            to unit variance, with a length scale l_X.
        errors: stated errors become a channel factor times an exposure factor. The fit scales them
            with ``channel_scales`` (a free sigma each) or ``one_scale`` (the parameter
            error_scale); or it can ``ignore`` them. ``pooled`` is between the first two: each
            channel has an error_excess, of about 30%, over one scale.
        wss: the wavelength-specific systematics have a height h_WSS ``per_channel``, or one that is
            ``shared``: the median channel's, with the others' in proportion to their scatter.
        correlated: False leaves out the terms that join channels, as for a single light curve.
    """

    kernel: str = "squared_exponential"
    gp_inputs: Sequence[str] = ()
    errors: str = "ignore"
    wss: str = "per_channel"
    correlated: bool = True

    def __post_init__(self) -> None:
        check_choices(kernel=self.kernel, errors=self.errors, wss=self.wss)

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        """Its parameters, with default priors that suit these light curves."""
        scales, (channel_factor, _) = scales_of(curves), self.factors(curves)
        noise, span = scales.noise, np.ptp(curves.wavelength)
        prior = rounded(LogUniform, noise.min() / 500, scales.swing)
        height = partial(_named, what="Height", prior=prior, even=True, harmless=HARMLESS["h"])
        scale = partial(
            _named, what="Scale", unit="Å", grid=curves.wavelength, harmless=HARMLESS["l"]
        )
        time, *inputs = self._time_scales(curves)
        if len(noise) == 1 or not self.correlated:
            alone: dict[str, Any] = {
                "label": "Height of the systematics",
                "symbol": "h",
                "harmless": HARMLESS["h"],
            }
            own = Parameter("h", prior=prior, per=CHANNEL, even=True, start=noise, **alone)
            return [own, time, *self._white(noise, channel_factor), *inputs]
        shared, wide = self.wss == "shared", {"grid_scale": [1, 50]}
        return [
            height("h_CM", start=scales.typical_noise),
            scale("l_CM", prior=wide, start=span),
            time,
            height("h_HFS", start=scales.typical_noise / 3),
            scale("l_HFS", prior=wide, start=span / 2),
            height(
                "h_WSS",
                per=DATASET if shared else CHANNEL,
                start=(np.median(noise) if shared else noise) / 3,
            ),
            *self._white(noise, channel_factor),
            scale("l_WSS", optional=True),
            # A detector's 1/f noise has many scales. With one, the slow terms would mimic the rest.
            Parameter(
                "shape_HFS",
                prior=LogUniform(0.05, 50.0),
                optional=True,
                start=1.0,
                label="Shape of the high-frequency kernel",
                symbol=r"\alpha_\mathrm{HFS}",
                harmless=HARMLESS["shape"],
            ),
            *inputs,
        ]

    def uses_errors(self, curves: LightCurves) -> bool:
        return self.errors != "ignore" and curves.flux_err is not None

    def factors(self, curves: LightCurves) -> tuple[NDArray, NDArray]:
        """Of the stated errors, for each channel and for each exposure; 1 if they are not used."""
        if self.uses_errors(curves):
            return error_factors(curves)
        if self.errors == "one_scale":
            raise KronspecError(f"{curves.name}: states no errors to scale. Leave out one_scale.")
        unstated = scales_of(curves).noise if self.errors == "pooled" else np.ones(len(curves.flux))
        return unstated, np.ones(len(curves.time))

    def _time_scales(self, curves: LightCurves) -> list[Parameter]:
        time = curves.time
        prior: Any = {"grid_scale": [1, 2]}
        if len(time) > LONG and self.kernel == "squared_exponential":
            shortest = max(shortest_linear_scale(time), np.median(np.diff(time)))
            prior = rounded(LogUniform, 1.001 * shortest, 2 * np.ptp(time))
        scale = partial(Parameter, harmless=HARMLESS["l"])
        named: dict[str, Any] = {
            "label": "Time scale of the systematics",
            "unit": "d",
            "symbol": "l_t",
        }
        return [
            scale("l_t", prior=prior, grid=time, start=np.ptp(time) / 15, **named),
            *(
                scale(
                    f"l_{name}",
                    prior=LogUniform(0.1, 100.0),
                    grid=np.unique(values),
                    label=f"Scale of the systematics in {name}",
                    symbol=subscript("l", name),
                )
                for name, values in standardised(curves, self.gp_inputs).items()
            ),
        ]

    def _white(self, noise: NDArray, factor: NDArray) -> list[Parameter]:
        sigma = partial(Parameter, "sigma", per=CHANNEL, label="White noise", symbol=r"\sigma")
        if self.errors not in ("one_scale", "pooled") or (
            self.errors == "pooled" and len(noise) == 1
        ):
            return [
                sigma(prior=rounded(LogUniform, noise.min() / 30, 10 * noise.max()), start=noise)
            ]
        ratio = np.median(noise / factor)
        excess = Parameter(
            "error_excess",
            prior=Normal(0.0, _EXCESS),
            per=CHANNEL,
            label="Logarithm of a channel's further white noise",
            symbol=r"\Delta\ln\sigma",
        )

        def white(values: Values, _: NDArray) -> Any:
            if excess.name not in values:
                return values["error_scale"] * factor
            logs = values[excess.name] - values[excess.name].mean()
            return values["error_scale"] * factor * np.e**logs

        return [
            Parameter(
                "error_scale",
                prior=rounded(LogUniform, ratio / 30, 10 * ratio),
                start=ratio,
                label="White noise over the stated errors",
                symbol=r"s_\mathrm{err}",
            ),
            *[excess] * (self.errors == "pooled"),
            sigma(derive=white),
        ]


def _named(name: str, *, what: str, **facts: Any) -> Parameter:
    letter, term = name.split("_")
    words = {"CM": "common-mode", "HFS": "high-frequency", "WSS": "wavelength-specific"}[term]
    label = f"{what} of the {words} systematics"
    return Parameter(name, label=label, symbol=subscript(letter, term), **facts)
