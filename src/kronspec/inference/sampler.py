"""What all samplers have in common: a Model goes in, and a Fit comes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.result import Fit, Moments, NotConvergedError
from kronspec.inference.reuse import density_of
from kronspec.inference.sampling import Sampling
from kronspec.inference.search import Search
from kronspec.model import Model, Values
from kronspec.model.density import Density
from kronspec.spec.choices import check_choices

Results = Callable[[Mapping[str, NDArray]], Mapping[str, NDArray]]
EARLIER = 2000
"""Draws that are taken from an earlier posterior."""


@dataclass(frozen=True, kw_only=True)
class Sampler(ABC):
    """Called on a `Model`, it returns a converged `Fit`. The fields are the arguments of `fit`."""

    name: ClassVar[str]
    sampling: Sampling = field(default_factory=Sampling)
    clip: float | None = 4.0
    start_from: xr.Dataset | None = None
    results: Results | None = None
    outliers: str = "replace"
    guess: Values | None = None
    checkpoints: Path | None = None

    def __call__(self, model: Model) -> Fit:
        check_choices(outliers=self.outliers)
        with jax.enable_x64(True), threadpool_limits(1):
            result = self.run(model)
        if result.diagnostics.problems:
            raise NotConvergedError(model.name, result)
        return result

    @abstractmethod
    def run(self, model: Model) -> Fit:
        """The fit, converged or not. It is called with float64 enabled."""

    def best_fit(self, model: Model) -> tuple[Search, dict[str, NDArray], xr.Dataset]:
        """The finished search; the draws that it shares with ``start_from``; the light curves."""
        density = density_of(model, brief=self.sampling.laplace)
        earlier = {} if self.start_from is None else _flatten(self.start_from, density)
        known = {**(self.guess or {}), **{k: np.median(x, axis=0) for k, x in earlier.items()}}
        search = Search(density, known=known, threads=self.sampling.threads, outliers=self.outliers)
        return search, earlier, search.finish(clip=self.clip)

    def precise(self, model: Model, draws: Mapping[str, NDArray]) -> dict[str, NDArray]:
        """What must reach the ESS target: the depths, and whatever ``results`` computes."""
        precise: Mapping[str, NDArray] = {n: draws[n] for n in model.depths if n in draws}
        if self.sampling.converge == "all" or not precise:
            precise = draws
        return {**precise, **(self.results(draws) if self.results else {})}

    def check(self, model: Model, draws: Mapping[str, NDArray], divergences: int) -> Diagnostics:
        return diagnose(draws, results=self.precise(model, draws), divergences=divergences)


def sample_moments(model: Model, posterior: xr.Dataset) -> Moments | None:
    draws = [posterior[name].values for name in model.depths if name in posterior]
    return Moments.of(np.concatenate(draws, axis=-1)) if draws else None


def _flatten(posterior: xr.Dataset, density: Density) -> dict[str, NDArray]:
    """Draws of each variable that this model shares with an earlier posterior."""
    here = density.constrain(np.zeros(density.size))
    shared = {
        n: v.values for n, v in posterior.items() if n in here and v.shape[2:] == here[n].shape
    }
    flat = {str(n): v.reshape(-1, *v.shape[2:]) for n, v in shared.items()}
    return {n: v[np.linspace(0, len(v) - 1, EARLIER).astype(int)] for n, v in flat.items()}
