"""Priors, spelt as in the config: ``{"uniform": [0, 1]}``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.errors import KronspecError
from kronspec.gp import SquaredExponential

PriorSpecs = Mapping[str, Mapping[str, Any] | None]
LOG_PREFIX = "log_"
"""A log-uniform parameter X is the exponential of a uniform variable with this before its name."""

MODES_SUFFIX = "_modes"
"""A smooth parameter X is made of unit normal variables with this after its name."""

_SMOOTHNESS = 0.25  # the length scale, as a share of the range of log wavelength


@dataclass(frozen=True)
class Prior:
    """``uniform`` or ``log_uniform`` from a to b, ``normal`` a ± b, or ``fixed`` at a."""

    kind: str
    a: Any
    b: Any = None

    def declare(self, name: str, dims: str | None) -> Any:
        """Add the parameter to the current PyMC model, with a shape that JAX can rely on."""
        shape = () if dims is None else (len(pm.modelcontext(None).coords[dims]),)
        where = {"dims": dims, "shape": shape}
        if self.kind == "uniform":
            return pm.Uniform(name, self.a, self.b, **where)
        if self.kind == "normal":
            mean = pm.Data(f"{name}_prior_mean", self.a, **where) if np.ndim(self.a) else self.a
            return pm.Normal(name, mean, self.b, **where)
        log = pm.Uniform(LOG_PREFIX + name, np.log(self.a), np.log(self.b), **where)
        return pm.Deterministic(name, pm.math.exp(log), dims=dims)

    def declare_smooth(self, name: str, dims: str, wavelength: NDArray) -> Any:
        """A normal prior that is the same for each channel alone, but smooth in log wavelength."""
        position = np.log(wavelength) / np.ptp(np.log(wavelength))
        values, vectors = np.linalg.eigh(SquaredExponential(_SMOOTHNESS)(position))
        kept = values > 1e-4 * values[-1]
        modes = pm.Normal(name + MODES_SUFFIX, shape=(int(kept.sum()),))
        root = vectors[:, kept] * np.sqrt(values[kept])
        return pm.Deterministic(name, self.a + self.b * pm.math.dot(root, modes), dims=dims)

    def start(self, guess: Any = None) -> Any:
        """The guess moved inside the prior, or the prior's centre."""
        if self.kind == "fixed" or (self.kind == "normal" and guess is None):
            return self.a
        if self.kind == "normal":
            return np.clip(guess, self.a - 5 * self.b, self.a + 5 * self.b)
        forward, back = (np.log, np.exp) if self.kind == "log_uniform" else (np.array, np.array)
        low, high = forward(self.a), forward(self.b)
        if guess is None:
            return back((low + high) / 2)
        margin = (high - low) * (1e-2 if self.kind == "log_uniform" else 1e-5)
        return np.clip(guess, back(low + margin), back(high - margin))


def resolve(name: str, specs: PriorSpecs, curves: LightCurves) -> Prior:
    """A parameter's prior, with whatever is relative to the data made absolute."""
    spec = specs.get(name)
    where = f"{curves.name}: the prior of {name}"
    if not spec or len(spec) != 1:
        raise KronspecError(f"{where} is {spec}. Give one, such as {{uniform: [low, high]}}.")
    ((kind, value),) = spec.items()
    if kind == "fixed":
        return Prior(kind, float(value))
    if kind == "about_model" and name in ("c1", "c2"):
        if curves.limb_darkening is None:
            raise KronspecError(
                f"{where} needs model coefficients, and these light curves have none. "
                "Give limb_darkening, or a normal or uniform prior."
            )
        kind, value = "normal", (curves.limb_darkening[:, int(name[1]) - 1], value)
    elif kind == "grid_scale" and name.startswith("l_"):
        grid = curves.time if name == "l_t" else curves.wavelength
        if name != "l_t" and name[2:] in curves.regressors:
            grid = np.unique(curves.regressors[name[2:]]) / curves.regressors[name[2:]].std()
        kind, value = "log_uniform", (value[0] * np.median(np.diff(grid)), value[1] * np.ptp(grid))
    elif kind not in ("uniform", "log_uniform", "normal"):
        raise KronspecError(
            f"{where} cannot be {kind!r}. Use uniform, log_uniform, normal or fixed; grid_scale "
            "is for length scales, and about_model for c1 and c2."
        )
    a, b = (np.asarray(x, dtype=float)[()] for x in value)
    if not (b > 0 if kind == "normal" else b > a and (kind == "uniform" or a > 0)):
        form = "[mean, sd] with sd > 0" if kind == "normal" else "[low, high] with low < high"
        raise KronspecError(f"{where} is empty: {dict(spec)}. Give {form}.")
    return Prior(kind, a, b)
