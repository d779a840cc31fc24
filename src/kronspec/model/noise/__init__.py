"""The noise of a data set, as a list of terms. The usual list is the paper's (its section 4.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel
from kronspec.gp.tuned import LONG, shortest_linear_scale
from kronspec.model.noise.common_mode import CommonMode
from kronspec.model.noise.fast_common_mode import FastCommonMode
from kronspec.model.noise.high_frequency import HighFrequency
from kronspec.model.noise.single import SingleCurve
from kronspec.model.noise.specific import WavelengthSpecific
from kronspec.model.noise.term import MAY_BE_CONSTANT, NoiseTerm
from kronspec.model.noise.white import WhiteNoise
from kronspec.model.parameter import Parameter, subscript
from kronspec.model.priors import LogUniform, Uniform, rounded
from kronspec.model.scales import standardised
from kronspec.spec.choices import check_choices

TIME_SCALE = "l_t"
"""The name of the scale of the kernel in time."""

_SLOW = 4  # cadences
_FASTER = "Anything faster is left to the terms that are independent between exposures."


@dataclass(frozen=True, kw_only=True)
class Noise:
    """A Gaussian process over a data set's grid. The defaults are the paper's.

    Attributes:
        kernel: That of the slow terms in time: a name as for ``--kernel``, or your own function
            that makes a stationary `kronspec.gp.Kernel` of unit variance from a length scale.
        gp_inputs: Each name X among the regressors joins time as an input of the kernel, scaled
            to unit variance, with a length scale l_X.
        errors: Stated errors become a channel factor times an exposure factor. The fit scales them
            with ``channel_scales`` (a free sigma each) or ``one_scale`` (the parameter
            error_scale); or it can ``ignore`` them. ``pooled`` is between the first two: each
            channel has an error_excess, of about 30%, over one scale.
        wss: The wavelength-specific systematics have a height h_WSS ``per_channel``, or one that is
            ``shared``: the median channel's, with the others' in proportion to their scatter. With
            ``pooled`` a channel departs from that as far as its data demand, and the
            high-frequency heights follow the channels' scatter as far as theirs do. ``scaled`` is
            for many channels. It is like ``shared``, but the high-frequency heights follow the
            scatter as measured beforehand, and there is a fast common mode too.
        correlated: False leaves out the terms that join channels, as for a single light curve.
        terms: Correlated terms in place of the usual three. The white noise is added to them.
    """

    kernel: str | Callable[[Any], Kernel] = "squared_exponential"
    gp_inputs: Sequence[str] = ()
    errors: str = "ignore"
    wss: str = "per_channel"
    correlated: bool = True
    terms: Sequence[NoiseTerm] | None = None

    def __post_init__(self) -> None:
        check_choices(errors=self.errors, wss=self.wss)
        if not callable(self.kernel):
            check_choices(kernel=self.kernel)

    @property
    def white(self) -> WhiteNoise:
        return WhiteNoise(errors=self.errors)

    def terms_for(self, curves: LightCurves) -> list[NoiseTerm]:
        """Return all its terms for these light curves, with the white noise last."""
        if self.terms is not None:
            return [*self.terms, self.white]
        if len(curves.flux) == 1 or not self.correlated:
            return [SingleCurve(), self.white]
        if self.wss == "scaled":
            both = HighFrequency(power="measured"), FastCommonMode()
            return [CommonMode(), *both, WavelengthSpecific(heights="shared"), self.white]
        specific = WavelengthSpecific(heights=self.wss)
        if self.wss != "pooled":
            return [CommonMode(), HighFrequency(), specific, self.white]
        # One channel's slow term may grow until it imitates the white noise. A log-uniform prior
        # would then favour a channel without photon noise, where the chains linger (Gelman 2006).
        white = replace(self.white, prior=Uniform)
        return [CommonMode(), HighFrequency(power="sampled"), specific, white]

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        """Return its parameters, with default priors that suit these light curves."""
        first, *others = (term.parameters(curves) for term in self.terms_for(curves))
        time, *inputs = self._time_scales(curves)
        return [*first, time, *(parameter for own in others for parameter in own), *inputs]

    def _time_scales(self, curves: LightCurves) -> list[Parameter]:
        time = curves.time
        # Many channels would otherwise use the slow terms to mend any small fault of the fast ones.
        cadences = _SLOW if self.wss == "scaled" and len(curves.flux) > 1 else 1
        prior: Any = {"grid_scale": [cadences, 2]}
        if len(time) > LONG and self.kernel == "squared_exponential":
            shortest = max(shortest_linear_scale(time), cadences * np.median(np.diff(time)))
            prior = rounded(LogUniform, 1.001 * shortest, 2 * np.ptp(time))
        in_time = Parameter(
            TIME_SCALE,
            prior=prior,
            grid=time,
            start=np.ptp(time) / 15,
            label="Time scale of the systematics",
            unit="d",
            symbol="l_t",
            harmless=MAY_BE_CONSTANT | ({"lower": _FASTER} if cadences > 1 else {}),
        )
        in_inputs = (
            Parameter(
                f"l_{name}",
                prior=LogUniform(0.1, 100.0),
                grid=np.unique(values),
                label=f"Scale of the systematics in {name}",
                symbol=subscript("l", name),
                harmless=MAY_BE_CONSTANT,
            )
            for name, values in standardised(curves, self.gp_inputs).items()
        )
        return [in_time, *in_inputs]
