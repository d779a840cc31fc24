"""The choice of a sampler; and the two that treat all the parameters alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import lapack

from kronspec.errors import KronspecError
from kronspec.inference.blocked import Blocked
from kronspec.inference.charts import NoiseChart, scattered
from kronspec.inference.diagnostics import APPROXIMATE
from kronspec.inference.moments import depth_ranges, has_linear_depths
from kronspec.inference.moves import Conditional
from kronspec.inference.result import Fit, Moments, labelled
from kronspec.inference.sampler import EARLIER, Results, Sampler, sample_moments
from kronspec.inference.sampling import CHAINS, Sampling, approximate, sample
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import Model, Values
from kronspec.model.limits import check_dense
from kronspec.model.linear import Layout, has_blocks

_MANY_CHANNELS, _MOST_DENSE = 100, 2000  # beyond either, a first look is made in blocks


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
        start_from: the ``posterior`` of a similar fit, which shortens the warm-up.
        results: computes more quantities from the draws. They must converge like the depths.
        outliers: ``replace`` them by that prediction, as the paper does, or ``marginalise`` them.
        guess: where the search for the best fit starts, by parameter.
        checkpoints: a folder for the draws so far, from which the same fit resumes after a kill.
    """
    sampling = sampling or Sampling()
    treatment: dict[str, Any] = {"clip": clip, "outliers": outliers, "guess": guess}
    treatment |= {"start_from": start_from, "results": results, "checkpoints": checkpoints}
    return sampler_for(model, sampling)(sampling=sampling, **treatment)(model)


def sampler_for(model: Model, sampling: Sampling) -> type[Sampler]:
    """Raises if the one that is asked for cannot sample this model."""
    if sampling.laplace:
        return FirstLook
    if has_blocks(model) and sampling.sampler != "nuts":
        return Blocked
    if sampling.sampler == "blocked":
        raise KronspecError(
            f"{model.name}: the blocked sampler needs free linear and noise parameters, and no use "
            "of .pymc. Choose the sampler auto or nuts."
        )
    check_dense([dataset.curves for dataset in model.datasets.values()])
    return Nuts


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    """The no-U-turn sampler, on all the parameters at once."""

    name = "nuts"

    def run(self, model: Model) -> Fit:
        search, earlier, light_curves = self.best_fit(model)
        density, mode = search.density.for_sampling(), search.dense_mode()
        sampled = sample(
            density,
            mode,
            lambda x, diverged: self.check(model, density.constrain(x), diverged),
            self.sampling,
            earlier=density.unconstrain(earlier, draws=EARLIER, fill=False) if earlier else None,
            label=model.name,
            checkpoints=self.checkpoints,
        )
        groups = labelled(density, mode.mode, sampled.x, sampled.stats)
        return Fit(
            **groups,
            light_curves=light_curves,
            diagnostics=sampled.diagnostics,
            effort=sampled.effort,
            depths=sample_moments(model, groups["posterior"]),
            sampler=self.name,
        )


@dataclass(frozen=True, kw_only=True)
class FirstLook(Sampler):
    """Draws from the Gaussian about the best fit. A large one's blocks are taken as independent."""

    name = "laplace"

    def run(self, model: Model) -> Fit:
        search, _, light_curves = self.best_fit(model)
        mode, depths = search.mode, None
        many = sum(np.prod(model.shape(name)) for name in model.depths) > _MANY_CHANNELS
        large = many or search.density.size > _MOST_DENSE
        if mode.root is None and large and has_linear_depths(model):
            x, depths = _in_blocks(search.density, mode.mode, self.sampling.seed)
        else:
            x = approximate(mode := search.dense_mode(), self.sampling)
        groups = labelled(search.density, mode.mode, x, {})
        return Fit(
            **groups,
            light_curves=light_curves,
            diagnostics=APPROXIMATE,
            effort={},
            depths=depths or sample_moments(model, groups["posterior"]),
            sampler=self.name,
        )


def _in_blocks(density: WithUnknowns, mode: NDArray, seed: int) -> tuple[NDArray, Moments]:
    """Draws, and the depths' moments. Missing points widen a channel as if evenly spread."""
    model, layout, rng = density.model, Layout(density), np.random.default_rng(seed)
    charts: list[Any] = [
        NoiseChart.at(density, layout.noise, mode),
        Conditional.at(density, layout, mode).chart(mode),
    ]
    x = np.array([scattered(mode, charts, rng) for _ in range(CHAINS * 100)])
    last = slice(layout.depths.start, None)
    root = lapack.dtrtri(charts[1].upper[last, last])[0][: layout.linear - last.start]
    points, unknown = np.zeros((2, len(root)))
    for prefix, dataset in model.datasets.items():
        own = model.depths_of(prefix)
        points[own] += len(dataset.curves.time)
        unknown[own] += np.bincount(density.points[prefix][0], minlength=len(own))
    root *= (depth_ranges(model) / np.sqrt(1 - unknown / points))[:, None]
    best = density.constrain(mode)
    depths = Moments(np.concatenate([best[name] for name in model.depths]), root @ root.T)
    return x.reshape(CHAINS, -1, len(mode)), depths
