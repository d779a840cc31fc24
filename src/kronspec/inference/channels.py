"""Independent 1D GP fits of every channel. Channels with the same gaps share a compiled model."""

import functools
from dataclasses import replace

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from kronspec.data import LightCurves
from kronspec.data.quality import error_factors
from kronspec.inference.density import Density
from kronspec.inference.fitting import Fit, NotConvergedError, Results, check, label
from kronspec.inference.independence import IndependenceSampler
from kronspec.inference.model import TransitModel
from kronspec.inference.noise import refuse_full_rank
from kronspec.inference.options import ModelOptions
from kronspec.inference.priors import PriorSpecs, resolve
from kronspec.inference.sampling import Sampling, progress_bar
from kronspec.inference.search import Search


def fit_channels(
    curves: LightCurves,
    sampling: Sampling,
    *,
    period: float,
    priors: PriorSpecs,
    clip: float | None = 4.0,
    results: Results | None = None,
    options: ModelOptions | None = None,
) -> Fit:
    """Fit each channel alone, at a fixed orbit, and gather the fits along wavelength.

    All channels get the same number of draws, which doubles until all have converged.
    """
    refuse_full_rank(curves, "the 1d analysis", "Leave it out, or bin in time.")
    priors = {**priors, "mean_radius": None}
    stated = curves.flux_err if options and options.errors != "ignore" else None
    if stated is not None:  # channels can share a model only if they share the exposure factors
        curves = replace(curves, flux_err=np.outer(*error_factors(curves)))
    draws = min(2 * sampling.min_draws, sampling.max_draws)  # these draws are cheap
    present = np.isfinite(curves.flux)
    first_alike = [int(np.argmax((present == row).all(axis=1))) for row in present]

    @functools.lru_cache(maxsize=2)
    def compiled(index: int) -> tuple[TransitModel, Density, IndependenceSampler]:
        channel = curves.select(channels=[index], exposures=present[index])
        model = TransitModel(channel, period=period, priors=priors, options=options)
        density = Density(model.pymc)
        return model, density, IndependenceSampler(model, density)

    def fit_one(index: int) -> dict[str, xr.Dataset]:
        model, density, sampler = compiled(first_alike[index])
        channel = curves.select(channels=[index], exposures=present[index])
        for name in ("c1", "c2"):
            if (key := f"{name}_prior_mean") in model.pymc.named_vars:
                pm.set_data({key: resolve(name, priors, channel).a}, model.pymc)
        search = Search(model, density, {"": channel.flux}, known={})
        fitted = search.finish(clip=clip)
        best, rng = (
            density.constrain(search.mode.mode),
            np.random.default_rng([sampling.seed, index]),
        )
        x, stats = sampler.sample(fitted["flux"].values, best, draws=draws, rng=rng)
        fitted = fitted.reindex(time=curves.time, fill_value={"outlier": False, "white": 0.0})
        if stated is not None:
            fitted["stated_err"] = fitted["flux"].copy(data=stated[[index]])
        return {**label(density, search.mode, x, stats), "light_curves": fitted}

    with jax.enable_x64(True), threadpool_limits(1):
        while True:
            order = np.argsort(first_alike, kind="stable").tolist()
            bar = progress_bar(sampling, curves.name, iterable=order, unit="channel")
            fits = {index: fit_one(index) for index in bar}
            result = _gather([fits[index] for index in sorted(fits)], curves, sampling, results)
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
