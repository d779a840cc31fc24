"""Best fit, clipping, Laplace approximation and sampling, in that order."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from kronspec.errors import KronspecError
from kronspec.inference import noise
from kronspec.inference.density import Density
from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.guess import first_guess
from kronspec.inference.laplace import Laplace, laplace
from kronspec.inference.model import JointModel, TransitModel, Values, qualified, values_of
from kronspec.inference.priors import LOG_PREFIX
from kronspec.inference.sampling import Sampling, sample

log = logging.getLogger(__name__)

Results = Callable[[Mapping[str, NDArray]], Mapping[str, NDArray]]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The outcome of `fit`.

    Attributes:
        posterior: the draws, in ArviZ's layout.
        best: the parameters at the posterior's mode.
        light_curves: the data as fitted, the outliers, the mean and each GP term at ``best``.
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
) -> Fit:
    """Sample a model's posterior until it converges, or raise `NotConvergedError`.

    Args:
        clip: points this many σ from the GP's prediction at the best fit are replaced by it.
        start_from: the ``posterior`` of a similar fit, which shortens the warm-up.
        results: computes more quantities from the draws. They must converge like the depths.
    """
    sampling = sampling or Sampling()
    name = " + ".join(part.curves.name for part in model._parts.values())
    with jax.enable_x64(True), threadpool_limits(1):
        density = Density(model.pymc)
        earlier = {} if start_from is None else _flatten(start_from, density)
        known = {key: np.median(draws, axis=0) for key, draws in earlier.items()}
        fluxes = {prefix: part.curves.flux for prefix, part in model._parts.items()}
        mode, light_curves = best_fit(model, density, fluxes, clip=clip, known=known)
        sampled = sample(
            density,
            mode,
            lambda x, divergences: check(_parameters(density, x), divergences, sampling, results),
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


def best_fit(
    model: TransitModel | JointModel,
    density: Density,
    fluxes: dict[str, NDArray],
    *,
    clip: float | None,
    known: Values,
) -> tuple[Laplace, xr.Dataset]:
    """Fit, replace the outliers in the PyMC model's data, and fit again."""

    def climb(start: NDArray, root: NDArray | None) -> Laplace:
        pm.set_data({f"{prefix}flux": flux for prefix, flux in fluxes.items()}, model.pymc)
        data = density.data
        return laplace(lambda x: density.value_and_gradient(x, data), start, root)

    guess: dict[str, Any] = {}
    for prefix, part in model._parts.items():
        own = {n: known[full] for n in part._priors if (full := qualified(prefix, n)) in known}
        guess |= {
            qualified(prefix, n): v for n, v in first_guess(part, fluxes[prefix], own).items()
        }
    mode = climb(density.unconstrain(guess)[0], None)

    raw, fluxes, outliers = fluxes, dict(fluxes), {}
    for prefix, part in model._parts.items():
        values = values_of(prefix, part, density.constrain(mode.mode))
        _, mean, variance = (np.asarray(a) for a in part._predict(values, raw[prefix])[:3])
        outliers[prefix] = np.abs(raw[prefix] - mean) > (clip or np.inf) * np.sqrt(variance)
        fluxes[prefix] = np.where(outliers[prefix], mean, raw[prefix])
    if count := sum(mask.sum() for mask in outliers.values()):
        mode = climb(mode.mode, mode.root)
    log.info("Best fit: log posterior %.2f, with %d outliers replaced", mode.log_density, count)

    arrays: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    for prefix, part in model._parts.items():
        values = values_of(prefix, part, density.constrain(mode.mode))
        mean, _, _, terms = part._predict(values, fluxes[prefix])
        grids = {"flux": fluxes[prefix], "raw_flux": raw[prefix], "outlier": outliers[prefix]}
        grids |= {"mean": mean, **dict(zip(noise.term_names(values), terms, strict=True))}
        dims = (f"{prefix}wavelength", f"{prefix}time")
        arrays |= {prefix + key: (dims, np.asarray(grid)) for key, grid in grids.items()}
        coords |= dict(zip(dims, (part.curves.wavelength, part.curves.time), strict=True))
    return mode, xr.Dataset(arrays, coords)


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
    hidden = {LOG_PREFIX + name for name in values} | {"orbit"}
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
