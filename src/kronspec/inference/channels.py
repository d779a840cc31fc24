"""Independent 1D GP fits of every channel, with one compiled model."""

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from kronspec.data import LightCurves
from kronspec.inference.density import Density
from kronspec.inference.fitting import Fit, NotConvergedError, Results, best_fit, check, label
from kronspec.inference.independence import IndependenceSampler
from kronspec.inference.model import TransitModel
from kronspec.inference.priors import PriorSpecs, resolve
from kronspec.inference.sampling import Sampling, progress_bar


def fit_channels(
    curves: LightCurves,
    sampling: Sampling,
    *,
    period: float,
    priors: PriorSpecs,
    clip: float | None = 4.0,
    results: Results | None = None,
) -> Fit:
    """Fit each channel alone, at a fixed orbit, and gather the fits along wavelength.

    All channels get the same number of draws, which doubles until all have converged.
    """
    priors = {**priors, "mean_radius": None}
    model = TransitModel(curves.select(channels=[0]), period=period, priors=priors)
    draws = min(2 * sampling.min_draws, sampling.max_draws)  # these draws are cheap
    with jax.enable_x64(True), threadpool_limits(1):
        density = Density(model.pymc)
        sampler = IndependenceSampler(model, density)

        def fit_one(index: int) -> dict[str, xr.Dataset]:
            channel = curves.select(channels=[index])
            for name in ("c1", "c2"):
                if (key := f"{name}_prior_mean") in model.pymc.named_vars:
                    pm.set_data({key: resolve(name, priors, channel).a}, model.pymc)
            mode, light_curves = best_fit(model, density, {"": channel.flux}, clip=clip, known={})
            flux, best = light_curves["flux"].values, density.constrain(mode.mode)
            rng = np.random.default_rng([sampling.seed, index])
            x, stats = sampler.sample(flux, best, draws=draws, rng=rng)
            return {**label(density, mode, x, stats), "light_curves": light_curves}

        while True:
            indices = range(len(curves.flux))
            bar = progress_bar(sampling, curves.name, iterable=indices, unit="channel")
            result = _gather([fit_one(index) for index in bar], curves, sampling, results)
            if not result.diagnostics.problems:
                return result
            if draws >= sampling.max_draws:
                raise NotConvergedError(curves.name, result)
            draws = min(2 * draws, sampling.max_draws)


def _gather(
    fits: list[dict[str, xr.Dataset]],
    curves: LightCurves,
    sampling: Sampling,
    results: Results | None,
) -> Fit:
    groups = {}
    for group in fits[0]:
        parts = [fit[group].drop_vars("wavelength", errors="ignore") for fit in fits]
        joined = xr.concat(parts, "wavelength", data_vars="all")
        ordered = joined.transpose("chain", "draw", "wavelength", ..., missing_dims="ignore")
        groups[group] = ordered.assign_coords(wavelength=curves.wavelength)
    draws = {str(name): variable.values for name, variable in groups["posterior"].items()}
    return Fit(**groups, diagnostics=check(draws, 0, sampling, results), effort={})
