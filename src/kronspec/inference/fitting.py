"""The choice of a sampler; and NUTS, which treats all the parameters alike."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from kronspec.errors import KronspecError
from kronspec.inference.blocked import Blocked, UntrustedError
from kronspec.inference.diagnostics import APPROXIMATE
from kronspec.inference.result import Fit, labelled
from kronspec.inference.sampler import Results, Sampler, sample_moments
from kronspec.inference.sampling import NutsRun, Sampling, approximate, sample
from kronspec.inference.search import DenseSearch
from kronspec.inference.starts import searched
from kronspec.model import Model, Values
from kronspec.model.density import Density
from kronspec.model.limits import check_dense
from kronspec.model.roles import can_collapse

log = logging.getLogger(__name__)


def fit(
    model: Model,
    sampling: Sampling | None = None,
    *,
    clip: float | None = 4.0,
    start_from: xr.Dataset | None = None,
    results: Results | None = None,
    outliers: str = "replace",
    guess: Values | None = None,
    checkpoints: Path | None = None,
) -> Fit:
    """Sample a model's posterior until it converges, or raise `NotConvergedError`.

    Missing points are sampled along with the parameters, which marginalises them exactly.

    Args:
        model: a `kronspec.model.Model`, such as a `TransitModel` or a `JointModel`.
        clip: points this many σ from the GP's prediction at the best fit are outliers.
        start_from: the ``posterior`` of a similar fit, whose medians start the search for the
            best fit. The warm-up is as long as ever.
        results: computes more quantities from the draws. They must converge like the depths.
        outliers: ``replace`` them by that prediction, as the paper does, or ``marginalise`` them.
        guess: where the search for the best fit starts, by parameter.
        checkpoints: a folder for the draws so far, from which the same fit resumes after a kill.
    """
    sampling = sampling or Sampling()
    treatment: dict[str, Any] = {"clip": clip, "outliers": outliers, "guess": guess}
    treatment |= {"start_from": start_from, "results": results, "checkpoints": checkpoints}
    try:
        return sampler_for(model, sampling)(sampling=sampling, **treatment)(model)
    except UntrustedError as error:
        log.info("The engine's approximations do not hold for %s, so NUTS takes over.", model.name)
        check_dense([dataset.curves for dataset in model.datasets.values()])
        warmup, least = max(sampling.warmup, Sampling().warmup), least_draws(model)
        sampling = replace(sampling, warmup=warmup, min_draws=max(sampling.min_draws, least))
        return Nuts(sampling=sampling, self_check=error.checks, **treatment)(model)


def sampler_for(model: Model, sampling: Sampling) -> type[Sampler]:
    """Raises if the one that is asked for cannot sample this model."""
    if can_collapse(model) and sampling.sampler != "nuts":
        return Blocked
    if sampling.sampler == "blocked":
        raise KronspecError(
            f"{model.name}: the blocked sampler needs a mean that is linear in the channels' own "
            "parameters, no GP inputs, and no use of .pymc. Choose the sampler auto or nuts."
        )
    check_dense([dataset.curves for dataset in model.datasets.values()])
    return Nuts


def least_draws(model: Model) -> int:
    """Return those of a chain of NUTS. The covariance of M depths needs several times M draws."""
    return max(Sampling().min_draws, 3 * sum(len(d.curves.flux) for d in model.datasets.values()))


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    """The no-U-turn sampler, on all the parameters at once. Its first look is a Gaussian.

    Attributes:
        self_check: The engine's record, if it has handed this fit over.
    """

    name = "nuts"
    self_check: dict[str, Any] | None = None

    def run(self, model: Model) -> Fit:
        search, doubts = self.best_fit(model)
        density = search.density.for_sampling()
        if self.sampling.laplace:
            sampled = NutsRun(approximate(search.mode, self.sampling), {}, APPROXIMATE, {})
        else:
            sampled = sample(
                density,
                search.mode,
                lambda x, diverged: self.check(model, density.constrain(x), diverged),
                self.sampling,
                label=model.name,
                checkpoints=self.checkpoints,
            )
        groups = labelled(density, search.values, density.constrain(sampled.x), sampled.stats)
        depths = sample_moments(model, groups["posterior"])
        return Fit(
            **groups,
            light_curves=search.light_curves(),
            diagnostics=sampled.diagnostics,
            effort=sampled.effort | ({"self_check": self.self_check} if self.self_check else {}),
            spectra=depths.by_spectrum(model) if depths else {},
            sampler=self.name,
            doubts=tuple(doubts),
        )

    def best_fit(self, model: Model) -> tuple[DenseSearch, list[str]]:
        """The search starts from the engine's best fit, if the engine can take the model."""
        density = Density(model)
        if model.is_extended:
            from kronspec.model.pymc_density import PymcDensity  # PyMC takes seconds to import

            density = PymcDensity(model)

        def search(known: Values) -> DenseSearch:
            return DenseSearch(density, known=known, outliers=self.outliers)

        if can_collapse(model):
            reference, doubts = self.reference(model)
            found = search(reference.values)
        else:
            found, doubts = searched(model, self.known(model), search)
        found.finish(clip=self.clip)
        return found, doubts
