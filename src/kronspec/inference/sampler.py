"""What all samplers have in common: a Model goes in, and a Fit comes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.reference import Reference
from kronspec.inference.result import Fit, Moments, NotConvergedError
from kronspec.inference.sampling import Sampling
from kronspec.inference.search import Search
from kronspec.inference.starts import searched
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
    checkpoints: Path | None = None

    def __call__(self, model: Model) -> Fit:
        check_choices(outliers=self.outliers)
        with _numerics():
            result = self.run(model)
        if result.diagnostics.problems:
            raise NotConvergedError(model.name, result)
        return result

    @abstractmethod
    def run(self, model: Model) -> Fit:
        """The fit, converged or not. It is called with float64 enabled."""

    def best(self, model: Model) -> dict[str, Any]:
        """Return the parameters at the posterior's mode, with no sampling."""
        with _numerics():
            return self.best_fit(model)[0].values

    def best_fit(self, model: Model) -> tuple[Search, list[str]]:
        """Return the finished search, and any doubts of its result."""
        found, doubts = self.reference(model)
        found.finish(clip=self.clip)
        return found, doubts

    def reference(self, model: Model) -> tuple[Reference, list[str]]:
        """Return the engine's best fit, before any outliers are treated, and any doubts of it."""

        def search(known: Values) -> Reference:
            return Reference(model, known=known, outliers=self.outliers)

        return searched(model, self.known(model), search)

    def known(self, model: Model) -> dict[str, Any]:
        """Return the ``guess``, and the medians of what the model shares with ``start_from``."""
        found = dict(self.guess or {})
        for name, draws in ({} if self.start_from is None else self.start_from).items():
            if name in model.parameters and draws.shape[2:] == model.shape(str(name)):
                found[str(name)] = np.median(draws.values, axis=(0, 1))
        return found

    def precise(self, model: Model, draws: Mapping[str, NDArray]) -> dict[str, NDArray]:
        """What must reach the ESS target: the depths, and whatever ``results`` computes."""
        precise: Mapping[str, NDArray] = {n: draws[n] for n in model.depths if n in draws}
        if self.sampling.converge == "all" or not precise:
            precise = draws
        return {**precise, **(self.results(draws) if self.results else {})}

    def check(self, model: Model, draws: Mapping[str, NDArray], divergences: int) -> Diagnostics:
        return diagnose(draws, results=self.precise(model, draws), divergences=divergences)


@contextmanager
def _numerics() -> Iterator[None]:
    """Our matrices are too small to gain from threads, and a wild proposal may overflow."""
    with jax.enable_x64(True), threadpool_limits(1), np.errstate(all="ignore"):
        yield


def sample_moments(model: Model, posterior: xr.Dataset) -> Moments | None:
    draws = [posterior[name].values for name in model.depths if name in posterior]
    return Moments.of(np.concatenate(draws, axis=-1)) if draws else None
