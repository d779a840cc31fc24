"""Best fit, clipping, Laplace approximation and sampling, in that order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kronspec.errors import KronspecError, suggest
from kronspec.inference.density import Density
from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.laplace import Laplace
from kronspec.inference.model import JointModel, TransitModel, Values
from kronspec.inference.priors import LOG_PREFIX, MODES_SUFFIX
from kronspec.inference.sampling import Sampling, approximate, sample
from kronspec.inference.search import OUTLIERS, Search

Results = Callable[[Mapping[str, NDArray]], Mapping[str, NDArray]]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The outcome of `fit`.

    Attributes:
        posterior: the draws, in ArviZ's layout.
        best: the parameters at the posterior's mode.
        light_curves: the data as fitted, the outliers, the mean and each GP term at ``best``.
            ``raw_flux`` is as measured; ``flux`` has predictions for gaps and outliers.
        diagnostics: R-hat, ESS and divergences; ``problems`` is empty if the fit converged.
    """

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    best: xr.Dataset
    light_curves: xr.Dataset
    diagnostics: Diagnostics
    effort: dict[str, float]


class NotConvergedError(KronspecError):
    """Sampling reached its limit. The attribute ``fit`` keeps the draws for inspection."""

    def __init__(self, name: str, fit: Fit) -> None:
        problems = fit.diagnostics.problems
        more = f" and {len(problems) - 12} more" if len(problems) > 12 else ""
        super().__init__(
            f"{name}: not converged after {fit.posterior.sizes['draw']} draws a chain: "
            f"{'; '.join(problems[:12])}{more}. Raise max_draws, or check the priors of these "
            "parameters."
        )
        self.fit = fit


def fit(
    model: TransitModel | JointModel,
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
        clip: points this many σ from the GP's prediction at the best fit are outliers.
        start_from: the ``posterior`` of a similar fit, which shortens the warm-up.
        results: computes more quantities from the draws. They must converge like the depths.
        outliers: ``replace`` them by that prediction, as the paper does, or ``marginalise`` them.
        guess: where the search for the best fit starts, by parameter.
    """
    sampling = sampling or Sampling()
    if outliers not in OUTLIERS:
        raise KronspecError(f"outliers cannot be {outliers!r}. {suggest(outliers, OUTLIERS)}")
    name = " + ".join(part.curves.name for part in model._parts.values())
    with jax.enable_x64(True), threadpool_limits(1):
        density = Density(model.pymc)
        earlier = {} if start_from is None else _flatten(start_from, density)
        known = {**(guess or {}), **{k: np.median(draws, axis=0) for k, draws in earlier.items()}}
        fluxes = {prefix: part.curves.flux for prefix, part in model._parts.items()}
        search = Search(model, density, fluxes, known=known, threads=sampling.threads)
        light_curves = search.finish(clip=clip, outliers=outliers)
        density, mode = search.density, search.mode
        if sampling.laplace:
            sampled = approximate(mode, sampling)
        else:
            sampled = sample(
                density,
                mode,
                lambda x, diverged: check(_parameters(density, x), diverged, sampling, results),
                sampling,
                earlier=_unconstrained(earlier, density),
                label=name,
            )
        groups = label(density, mode, sampled.x, sampled.stats)
    result = Fit(
        **groups, light_curves=light_curves, diagnostics=sampled.diagnostics, effort=sampled.effort
    )
    if result.diagnostics.problems:
        raise NotConvergedError(name, result)
    return result


def check(
    draws: Mapping[str, NDArray], divergences: int, sampling: Sampling, results: Results | None
) -> Diagnostics:
    """Diagnose named draws. The results are the depths, and whatever ``results`` computes."""
    precise: Mapping[str, NDArray] = {n: v for n, v in draws.items() if n.endswith("depth")}
    if sampling.converge == "all" or not precise:
        precise = draws
    more = results(draws) if results else {}
    return diagnose(draws, results={**precise, **more}, divergences=divergences)


def label(
    density: Density, mode: Laplace, x: NDArray, stats: dict[str, NDArray]
) -> dict[str, xr.Dataset]:
    """The groups ``posterior``, ``sample_stats`` and ``best`` of a `Fit`."""
    model, axes = density.model, ("chain", "draw")
    counts = {axis: np.arange(size) for axis, size in zip(axes, x.shape, strict=False)}

    def dataset(x: NDArray, leading: tuple[str, ...]) -> xr.Dataset:
        arrays, coords = {}, {axis: counts[axis] for axis in leading}
        for name, values in _parameters(density, x).items():
            unnamed = [f"{name}_dim_{i}" for i in range(values.ndim - len(leading))]
            dims = model.named_vars_to_dims.get(name) or unnamed
            arrays[name] = ((*leading, *dims), values)
            coords |= {dim: np.array(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        return xr.Dataset(arrays, coords)

    return {
        "posterior": dataset(x, axes),
        "sample_stats": xr.Dataset({key: (axes, value) for key, value in stats.items()}, counts),
        "best": dataset(mode.mode, ()),
    }


def _parameters(density: Density, x: NDArray) -> dict[str, NDArray]:
    """The variables that users know, without those that only stand behind others."""
    values = density.constrain(x)
    hidden = {"orbit", *(LOG_PREFIX + n for n in values), *(n + MODES_SUFFIX for n in values)}
    return {name: array for name, array in values.items() if name not in hidden}


def _flatten(posterior: xr.Dataset, density: Density) -> dict[str, Any]:
    """Up to 2000 draws of each variable that this model shares with an earlier posterior."""
    here = density.constrain(np.zeros(density.size))
    shared = {
        n: v.values for n, v in posterior.items() if n in here and v.shape[2:] == here[n].shape
    }
    flat = {str(n): v.reshape(-1, *v.shape[2:]) for n, v in shared.items()}
    return {n: v[np.linspace(0, len(v) - 1, 2000).astype(int)] for n, v in flat.items()}


def _unconstrained(earlier: dict[str, Any], density: Density) -> NDArray | None:
    """Earlier draws in this model's coordinates; NaN where it has others, or excludes them."""
    if not earlier:
        return None
    x = density.unconstrain(earlier, draws=2000).copy()
    for name, columns in density.slices.items():
        if name.removeprefix(LOG_PREFIX) not in earlier:
            x[:, columns] = np.nan
    return x
