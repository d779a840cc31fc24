"""What a user can choose about the model, beyond its priors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.errors import KronspecError, suggest
from kronspec.gp import Exponential, Matern32, Matern52, SquaredExponential
from kronspec.transit import Orbit

KERNELS: dict[str, Any] = {
    "squared_exponential": SquaredExponential,
    "matern52": Matern52,
    "matern32": Matern32,
    "exponential": Exponential,
}
_CHOICES = {
    "kernel": list(KERNELS),
    "errors": ["channel_scales", "one_scale", "ignore"],
    "wss": ["per_channel", "shared"],
    "limb_darkening": ["per_channel", "smooth"],
}
_MANY_EXPOSURES, _MANY_CHANNELS = 400, 40


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The defaults are the paper's model.

    Attributes:
        kernel: in time: squared_exponential, matern52, matern32 or exponential.
        regressors: each name X of the curves' regressors adds beta_X × X to every baseline.
        gp_inputs: each name X joins time as an input of the kernel, with a length scale l_X.
            Both kinds of regressor are scaled to zero mean and unit variance.
        errors: stated errors become a channel factor times an exposure factor. The fit scales them
            with ``channel_scales`` (a free sigma each) or ``one_scale`` (the parameter
            error_scale); or it can ``ignore`` them.
        wss: the wavelength-specific systematics have a height h_WSS ``per_channel``, or one that is
            ``shared``: the median channel's, with the others' in proportion to their scatter.
        limb_darkening: normal priors on c1 and c2 are independent ``per_channel``, or ``smooth``
            in wavelength.
        eccentricity, omega: fixed, as in `Orbit`.
        exposure_time: in seconds. The transit is averaged over each exposure.
        eclipse: Rp/R*, to fit a secondary eclipse. T0 is then its middle, and the depths are Fp/F*.
    """

    kernel: str = "squared_exponential"
    regressors: Sequence[str] = ()
    gp_inputs: Sequence[str] = ()
    errors: str = "ignore"
    wss: str = "per_channel"
    limb_darkening: str = "per_channel"
    eccentricity: float = 0.0
    omega: float = 90.0
    exposure_time: float = 0.0
    eclipse: float | None = None

    def __post_init__(self) -> None:
        for key, known in _CHOICES.items():
            if (value := getattr(self, key)) not in known:
                raise KronspecError(f"{key} cannot be {value!r}. {suggest(value, known)}")
        for key in ("regressors", "gp_inputs"):
            names = [value] if isinstance(value := getattr(self, key), str) else value
            object.__setattr__(self, key, tuple(dict.fromkeys(names)))
        limits = {
            "eccentricity must be at least 0 and below 1": 0 <= self.eccentricity < 1,
            "omega must be an angle in degrees": np.isfinite(self.omega),
            "exposure_time must be seconds, from 0 to 10,000": 0 <= self.exposure_time <= 1e4,
            "eclipse must be Rp/R*, between 0 and 1": self.eclipse is None or 0 < self.eclipse < 1,
        }
        for problem in (text for text, holds in limits.items() if not holds):
            raise KronspecError(f"{problem}. Correct it.")

    def _orbit(self, **elements: Any) -> Orbit:
        """An orbit of this shape."""
        return Orbit(**elements, eccentricity=self.eccentricity or None, omega=self.omega)


def suited_to(curves: LightCurves, **choices: Any) -> ModelOptions:
    """The defaults for users' data, under their own ``choices``. docs/own-model.md says why."""
    defaults: dict[str, Any] = {
        "kernel": "matern32" if len(curves.time) > _MANY_EXPOSURES else "squared_exponential",
        "wss": "shared" if len(curves.flux) > _MANY_CHANNELS else "per_channel",
        "limb_darkening": "smooth",
        "errors": "channel_scales",
    }
    return ModelOptions(**defaults | choices)


def standardised(curves: LightCurves, names: Sequence[str]) -> dict[str, NDArray]:
    """Regressors with zero mean and unit variance."""
    found = {}
    for name in names:
        if name not in curves.regressors:
            remedy = suggest(name, curves.regressors) if curves.regressors else "It has none."
            raise KronspecError(f"{curves.name}: has no regressor {name!r}. {remedy}")
        if not re.fullmatch(r"\w+", name, re.ASCII) or name in ("t", "CM", "HFS", "WSS"):
            raise KronspecError(f"{curves.name}: {name!r} cannot name a parameter. Rename it.")
        if not np.ptp(values := curves.regressors[name]):
            raise KronspecError(f"{curves.name}: the regressor {name} is constant. Leave it out.")
        found[name] = (values - values.mean()) / values.std()
    return found
