"""Best fit, clipping, Laplace approximation and sampling, in that order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.inference.result import Fit, labelled
from kronspec.inference.sampler import Results, Sampler, sample_moments
from kronspec.inference.sampling import Sampled, Sampling, approximate, sample
from kronspec.inference.search import Search
from kronspec.model import Model, Values
from kronspec.model.density import Density

_EARLIER = 2000  # draws that are taken from an earlier posterior


def fit(
    model: Model,
    sampling: Sampling | None = None,
    *,
    clip: float | None = 4.0,
    start_from: xr.Dataset | None = None,
    results: Results | None = None,
    outliers: str = "replace",
    guess: Values | None = None,
) -> Fit:
    """Sample a model's posterior until it converges, or raise `NotConvergedError`.

    Missing points are sampled along with the parameters, which marginalises them exactly.

    Args:
        model: a `kronspec.model.Model`, such as a `TransitModel` or a `JointModel`.
        clip: points this many σ from the GP's prediction at the best fit are outliers.
        start_from: the ``posterior`` of a similar fit, which shortens the warm-up.
        results: computes more quantities from the draws. They must converge like the depths.
        outliers: ``replace`` them by that prediction, as the paper does, or ``marginalise`` them.
        guess: where the search for the best fit starts, by parameter.
    """
    sampling = sampling or Sampling()
    kind = FirstLook if sampling.laplace else Nuts
    treatment: dict[str, Any] = {"clip": clip, "outliers": outliers, "guess": guess}
    return kind(sampling=sampling, start_from=start_from, results=results, **treatment)(model)


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    """The no-U-turn sampler, on all the parameters at once."""

    name = "nuts"

    def run(self, model: Model) -> Fit:
        density = _density_of(model)
        earlier = {} if self.start_from is None else _flatten(self.start_from, density)
        known = {**(self.guess or {}), **{k: np.median(x, axis=0) for k, x in earlier.items()}}
        search = Search(density, known=known, threads=self.sampling.threads)
        light_curves = search.finish(clip=self.clip, outliers=self.outliers)
        sampled = self._draw(search, earlier)
        groups = labelled(search.density, search.mode.mode, sampled.x, sampled.stats)
        return Fit(
            **groups,
            light_curves=light_curves,
            diagnostics=sampled.diagnostics,
            effort=sampled.effort,
            depths=sample_moments(model, groups["posterior"]),
            sampler=self.name,
        )

    def _draw(self, search: Search, earlier: dict[str, NDArray]) -> Sampled:
        density, model = search.density, search.density.model
        return sample(
            density,
            search.mode,
            lambda x, diverged: self.check(model, density.constrain(x), diverged),
            self.sampling,
            earlier=density.unconstrain(earlier, draws=_EARLIER, fill=False) if earlier else None,
            label=model.name,
        )


@dataclass(frozen=True, kw_only=True)
class FirstLook(Nuts):
    """Draws from the Gaussian about the best fit, from which NUTS would start."""

    name = "laplace"

    def _draw(self, search: Search, earlier: dict[str, NDArray]) -> Sampled:
        return approximate(search.mode, self.sampling)


def _density_of(model: Model) -> Density:
    if not model.is_extended:
        return Density(model)
    from kronspec.model.pymc import PymcDensity  # PyMC takes seconds to import

    return PymcDensity(model)


def _flatten(posterior: xr.Dataset, density: Density) -> dict[str, NDArray]:
    """Draws of each variable that this model shares with an earlier posterior."""
    here = density.constrain(np.zeros(density.size))
    shared = {
        n: v.values for n, v in posterior.items() if n in here and v.shape[2:] == here[n].shape
    }
    flat = {str(n): v.reshape(-1, *v.shape[2:]) for n, v in shared.items()}
    return {n: v[np.linspace(0, len(v) - 1, _EARLIER).astype(int)] for n, v in flat.items()}
