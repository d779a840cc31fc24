"""Independent 1D GP fits of every channel. Channels with the same gaps share compiled code."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from kronspec.inference.independence import IndependenceSampler
from kronspec.inference.result import Fit, Moments, labelled
from kronspec.inference.sampler import Sampler, sample_moments
from kronspec.inference.sampling import progress_bar
from kronspec.inference.search import DenseSearch
from kronspec.model import Model
from kronspec.model.density import Density
from kronspec.model.limits import refuse_full_rank


@dataclass(frozen=True, kw_only=True)
class ByChannel(Sampler):
    """Fits each channel of one data set alone, and gathers the fits along wavelength.

    The orbit must be fixed, and the noise not ``correlated``. Outliers are replaced. All channels
    get the same number of draws, which doubles until all have converged.
    """

    name = "metropolis"

    def run(self, model: Model) -> Fit:
        (dataset,), sampling = model.datasets.values(), self.sampling
        curves = dataset.curves
        refuse_full_rank(curves, "the 1d analysis", "Leave it out, or bin in time.")
        channels = [Model(channel) for channel in dataset.channels()]
        draws = min(2 * sampling.min_draws, sampling.max_draws)  # these draws are cheap
        present = np.isfinite(curves.flux)
        first_alike = [int(np.argmax((present == row).all(axis=1))) for row in present]

        @functools.lru_cache(maxsize=2)
        def compiled(index: int) -> tuple[Density, IndependenceSampler]:
            return (density := Density(channels[index])), IndependenceSampler(density)

        def fit_one(index: int) -> dict[str, xr.Dataset]:
            first, sampler = compiled(first_alike[index])
            channels[index].programs = first.model.programs
            search = DenseSearch(first.like(channels[index]), known={})
            search.finish(clip=self.clip)
            fitted = search.light_curves()
            rng, mode = np.random.default_rng([sampling.seed, index]), search.mode.mode
            x, stats = sampler.sample(search.density, mode, draws=draws, rng=rng)
            fitted = fitted.reindex(time=curves.time, fill_value={"outlier": False, "white": 0.0})
            if curves.flux_err is not None and "stated_err" in fitted:
                fitted["stated_err"] = fitted["flux"].copy(data=curves.flux_err[[index]])
            groups = labelled(first, search.values, search.density.constrain(x), stats)
            return {**groups, "light_curves": fitted}

        while True:
            order = np.argsort(first_alike, kind="stable").tolist()
            bar = progress_bar(sampling, curves.name, iterable=order, unit="channel")
            fits = {index: fit_one(index) for index in bar}
            result = self._gather(model, [fits[index] for index in sorted(fits)])
            if not result.diagnostics.problems or draws >= sampling.max_draws:
                return result
            draws = min(2 * draws, sampling.max_draws)

    def _gather(self, model: Model, fits: list[dict[str, xr.Dataset]]) -> Fit:
        groups: dict[str, Any] = {}
        for group in fits[0]:
            parts = [fit[group].drop_vars("wavelength", errors="ignore") for fit in fits]
            joined = xr.concat(parts, "wavelength", data_vars="all")
            ordered = joined.transpose("chain", "draw", "wavelength", ..., missing_dims="ignore")
            groups[group] = ordered.assign_coords(wavelength=model.channels.wavelength)
        draws = {str(name): variable.values for name, variable in groups["posterior"].items()}
        spectra = {}
        if depths := sample_moments(model, groups["posterior"]):
            spectra = Moments(depths.mean, np.diag(np.diag(depths.covariance))).by_spectrum(model)
        checks = self.check(model, draws, 0)
        return Fit(**groups, diagnostics=checks, effort={}, spectra=spectra, sampler=self.name)
