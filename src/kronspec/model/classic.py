"""The paper's model from a few options: thin faces on `Model`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.errors import KronspecError
from kronspec.gp import GaussianProcess
from kronspec.model.component import Component
from kronspec.model.components import Baseline, Eclipse, Regressors, Transit
from kronspec.model.components.event import DepthModel, Event
from kronspec.model.dataset import Dataset, JointPrior, declared_by
from kronspec.model.limits import check_size
from kronspec.model.model import Model
from kronspec.model.noise import Noise
from kronspec.model.parameter import Values
from kronspec.model.prior_table import priors_for
from kronspec.model.priors import Prior, PriorSpecs
from kronspec.model.scales import check_scatter
from kronspec.spec.choices import check_choices
from kronspec.spec.prior_keys import ORBIT


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The defaults are the paper's model.

    Attributes:
        kernel, gp_inputs, errors, wss: as in `kronspec.model.Noise`.
        regressors: each name X of the curves' regressors adds beta_X × X to every baseline.
        limb_darkening: normal priors on its coefficients are independent ``per_channel``, or
            ``smooth`` in wavelength. The law is the light curves'.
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
        check_choices(
            **{k: getattr(self, k) for k in ("kernel", "errors", "wss", "limb_darkening")}
        )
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


def _parts(options: ModelOptions, **more: Any) -> tuple[list[Component], Noise]:
    """Return the event, the baseline's two terms, and the noise. ``more`` is for the event."""
    more |= {key: getattr(options, key) for key in ("eccentricity", "omega", "exposure_time")}
    event: Event
    if options.eclipse:
        event = Eclipse(radius_ratio=options.eclipse, **more)
    else:
        event = Transit(smooth=options.limb_darkening == "smooth", physical=False, **more)
    noise = Noise(**{k: getattr(options, k) for k in ("kernel", "gp_inputs", "errors", "wss")})
    return [event, Baseline(), Regressors(names=options.regressors)], noise


def default_priors(
    curves: LightCurves,
    *,
    period: float,
    a_rs: float,
    impact: float,
    options: ModelOptions | None = None,
) -> dict[str, Any]:
    """Priors for a `TransitModel`, from a rough orbit. Times must count from near mid-transit.

    Replace any of them with ``default_priors(...) | {"b": {"normal": [0.3, 0.02]}}``.
    docs/own-model.md lists them.
    """
    check_size(curves)
    check_scatter(curves)
    parts = _parts(options or ModelOptions(), period=period, a_rs=a_rs, impact=impact)
    declared = declared_by(curves, *parts)
    priors = {name: parameter.prior for name, parameter in declared.items() if parameter.prior}
    return {name: x.spec if isinstance(x, Prior) else dict(x) for name, x in priors.items()}


class TransitModel(Model):
    """One night's light curves. Add priors or constraints of your own inside ``with model.pymc:``.

    Args:
        curves: the data. T0 is measured on the same axis as ``curves.time``.
        period: in days.
        priors: by parameter name, spelt as in the config (docs/config.md).
        depths: a model for the depths, if they are not free.
        transit: False fits baseline and noise alone, to data that hold no transit.
        orbit_prior: mean (3,) and covariance (3, 3) of a joint Gaussian on (T0, a_rs, b), in place
            of their separate priors.
        options: the kernel, regressors, use of stated errors, and shape of the event.
    """

    def __init__(
        self,
        curves: LightCurves,
        *,
        period: float,
        priors: PriorSpecs,
        depths: DepthModel | None = None,
        transit: bool = True,
        orbit_prior: tuple[NDArray, NDArray] | None = None,
        options: ModelOptions | None = None,
    ) -> None:
        check_size(curves)
        parts, noise = _parts(options or ModelOptions(), period=period, depths=depths, shared=False)
        components = parts if transit else parts[1:]
        priors = priors_for(curves, components, noise, priors, defaults=False)
        joint = None if orbit_prior is None else JointPrior(ORBIT, *map(np.asarray, orbit_prior))
        super().__init__(Dataset(curves, components, noise=noise, priors=priors, joint_prior=joint))
        self.curves, self._dataset = curves, self.datasets[""]

    def mean(self, values: Values) -> Array:
        """Transit times baseline, shaped (M, N). Fixed parameters may be left out."""
        return self._dataset.mean(values)

    def process(self, values: Values) -> GaussianProcess:
        """The GP of the residuals from `mean`."""
        return self._dataset.process(values)

    def log_likelihood(self, values: Values, flux: Any = None) -> Array:
        """Of the model's own light curves, less their missing points, or of a complete ``flux``."""
        return self._dataset.log_likelihood(values, flux)


class JointModel(Model):
    """Several nights with one orbit, whose priors are the first night's.

    Each night's times must count from its own predicted mid-transit. Its other variables are
    prefixed with its name: ``600B_depth``.
    """

    def __init__(self, *nights: TransitModel) -> None:
        super().__init__(*(night._dataset for night in nights), prefixed=True)
