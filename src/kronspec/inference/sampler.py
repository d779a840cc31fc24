"""What all samplers have in common: a Model goes in, and a Fit comes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.result import Fit, Moments, NotConvergedError
from kronspec.inference.sampling import Sampling
from kronspec.model import Model, Values
from kronspec.spec.choices import check_choices

Results = Callable[[Mapping[str, NDArray]], Mapping[str, NDArray]]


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

    def check(self, model: Model, draws: Mapping[str, NDArray], divergences: int) -> Diagnostics:
        """Diagnose named draws. The results are the depths, and whatever ``results`` computes."""
        precise: Mapping[str, NDArray] = {n: draws[n] for n in model.depths if n in draws}
        if self.sampling.converge == "all" or not precise:
            precise = draws
        more = self.results(draws) if self.results else {}
        return diagnose(draws, results={**precise, **more}, divergences=divergences)


def sample_moments(model: Model, posterior: xr.Dataset) -> Moments | None:
    draws = [posterior[name].values for name in model.depths if name in posterior]
    return Moments.of(np.concatenate(draws, axis=-1)) if draws else None
