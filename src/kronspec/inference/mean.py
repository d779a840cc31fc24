"""The model's mean: a transit or an eclipse, times a baseline."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from kronspec._parameters import ORBIT
from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.inference.options import ModelOptions, standardised
from kronspec.transit import Orbit, baseline, eclipse, transit

_SUBSAMPLE = 30.0  # seconds of exposure for each node of a Gauss-Legendre quadrature
ALL_TIMES = slice(None)


class Mean:
    """Functions of the named parameters, on one night's times."""

    def __init__(self, curves: LightCurves, period: float, options: ModelOptions) -> None:
        self._time, self._period, self._options = curves.time, period, options
        self._regressors = standardised(curves, options.regressors)
        self.slopes = [f"beta_{name}" for name in self._regressors]
        seconds = options.exposure_time
        count = int(np.clip(np.ceil(seconds / _SUBSAMPLE), 3, 21)) if seconds else 1
        nodes, weights = np.polynomial.legendre.leggauss(count)
        self._samples = curves.time + nodes[:, None] * seconds / 2 / 86400
        self._weights = weights[:, None] / 2

    def names(self, *, transit: bool) -> list[str]:
        """The parameters, with or without those of the transit."""
        event = [*ORBIT, "depth"] + ([] if self._options.eclipse else ["c1", "c2"])
        return [*(event if transit else ["T0"]), "F_oot", "T_grad", *self.slopes]

    @float64
    def baseline(self, p: Mapping[str, Any]) -> Array:
        """Shaped (M, N)."""
        flux = baseline(self._time, t0=p["T0"], f_oot=p["F_oot"], t_grad=p["T_grad"])
        for name, values in zip(self.slopes, self._regressors.values(), strict=True):
            flux += jnp.asarray(p[name])[:, None] * values
        return flux

    def orbit(self, p: Mapping[str, Any]) -> Orbit:
        """With the middle of the transit, or of the eclipse, at T0."""
        elements = {"period": self._period, "a_rs": p["a_rs"], "impact": p["b"]}
        delay = (
            self._options._orbit(**elements, t0=0.0).eclipse_time() if self._options.eclipse else 0
        )
        return self._options._orbit(**elements, t0=p["T0"] - delay)

    @float64
    def within_reach(self, orbit: Mapping[str, float], depth: float) -> slice:
        """The exposures that a transit of at most this depth can touch."""
        separation = np.asarray(self.orbit(orbit).separation(self._samples))
        near = np.flatnonzero((separation < 1 + np.sqrt(depth)).any(axis=0))
        return (
            slice(near[0], near[-1] + 1) if len(near) and not self._options.eclipse else ALL_TIMES
        )

    def event(self, p: Mapping[str, Any], depth: Any, reach: slice = ALL_TIMES) -> Array:
        """Relative flux (M, N), averaged over each exposure. It is 1 outside the ``reach``."""
        flux = self._at(self._samples[:, reach].ravel(), p, depth)
        if len(self._weights) > 1:
            flux = jnp.sum(flux.reshape(len(flux), len(self._weights), -1) * self._weights, axis=1)
        start, stop, _ = reach.indices(len(self._time))
        return jnp.pad(flux, ((0, 0), (start, len(self._time) - stop)), constant_values=1)

    def _at(self, time: Any, p: Mapping[str, Any], depth: Any) -> Array:
        if self._options.eclipse:
            return eclipse(time, self.orbit(p), depth=depth, radius_ratio=self._options.eclipse)
        return transit(time, self.orbit(p), depth=depth, c1=p["c1"], c2=p["c2"])
