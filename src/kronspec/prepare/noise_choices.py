"""The kernel in time, and whether a slow trend lies beneath the systematics. The data choose."""

from dataclasses import replace

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, softmax

from kronspec.data.findings import Topic
from kronspec.data.quality import bridged, quiet
from kronspec.gp.time_basis import correlation
from kronspec.model.components import SlowTrend
from kronspec.model.components.event import DEPTH
from kronspec.model.components.slow_trend import parabola
from kronspec.model.noise.time_kernels import USUAL, time_kernel
from kronspec.prepare.observation import MANY_EXPOSURES, Observation
from kronspec.prepare.red_noise import RedNoise
from kronspec.prepare.series import Series, series_of
from kronspec.prepare.slopes import Slopes

_BINS, _SCALES = 150, 10
_KERNELS = {USUAL: 0.9, "matern32": 0.05, "squared_exponential": 0.05}
"""Their prior probabilities. A kernel that is too smooth costs more than one that is too rough."""

_TREND_ODDS = 1 / 10
_TRENDS = np.array([2.0, 10.0, 50.0])  # widths of a trend's prior, over the white noise


def choose_noise(observation: Observation, slopes: Slopes) -> Observation:
    """Return it with whichever of its kernel and its trend were left to the data."""
    if not observation.undecided or observation.options.gp_inputs:
        return observation
    series = series_of(observation.curves, slopes.design, slopes[DEPTH]).binned(_BINS)[0]
    if "trend" in observation.undecided:
        observation = _choose_trend(observation, slopes, series)
    if observation.options.trend:
        series = series.given(parabola(series.time))
    return _choose_kernel(observation, series) if "kernel" in observation.undecided else observation


def with_trend(observation: Observation) -> Observation:
    """Return it with the component that its option ``trend`` asks for."""
    if not (width := observation.options.trend):
        return observation
    return replace(observation, features=(*observation.features, SlowTrend(width=width)))


def _choose_trend(observation: Observation, slopes: Slopes, series: Series) -> Observation:
    priors = np.tile(_TRENDS, (len(series.values), 1))
    factors = RedNoise(series).bayes_factors(parabola(series.time)[:, None], priors)[:, 0]
    # It may show in the white light curve, in a colour, or in several of those.
    factor = np.sum(np.logaddexp(factors, 0) - np.log(2))
    chance = round(float(expit(factor + np.log(_TREND_ODDS))), 3)
    observation = observation.weighing(trend=chance)
    if chance < 0.5:
        return observation
    curves = observation.curves
    design = np.column_stack([parabola(curves.time), *slopes.design])
    sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    flux = bridged(curves.flux, curves.time)[quiet(curves.flux)]
    heights = np.linalg.lstsq(design / sizes, flux.T, 1e-6)[0][0] / sizes[0]
    width = float(f"{2 * np.sqrt(np.mean(heights**2)):.2g}")
    text = f"The baseline of {curves.name} curves, so it has a slow trend, smooth in wavelength."
    return observation.choosing(trend=width).noting(Topic.SYSTEMATICS, text)


def _choose_kernel(observation: Observation, series: Series) -> Observation:
    is_long = len(observation.curves.time) > MANY_EXPOSURES
    names = [name for name in _KERNELS if not (is_long and name == "squared_exponential")]
    lags = np.abs(series.time[:, None] - series.time)
    scales = np.geomspace(series.cadence, 2 * lags.max(), _SCALES)

    def log_evidence(name: str) -> NDArray:
        """The white light curve and its colours share the time scale, as in the fit."""
        with jax.enable_x64(True):
            kernels = [correlation(time_kernel(name).build, lags / scale) for scale in scales]
        return logsumexp(RedNoise(series, kernels).log_evidence.sum(axis=1))

    chances = softmax([log_evidence(name) + np.log(_KERNELS[name]) for name in names])
    weighed = {name: round(float(own), 3) for name, own in zip(names, chances, strict=True)}
    return observation.choosing(kernel=names[np.argmax(chances)]).weighing(kernel=weighed)
