"""What a sampler returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.inference.diagnostics import Diagnostics
from kronspec.model import Model
from kronspec.model.density import Density


class Moments(NamedTuple):
    """The posterior of M depths."""

    mean: NDArray  # (M,)
    covariance: NDArray  # (M, M)

    @classmethod
    def of(cls, draws: NDArray) -> "Moments":
        """Of draws shaped (..., M)."""
        draws = draws.reshape(-1, draws.shape[-1])
        return cls(draws.mean(axis=0), np.atleast_2d(np.cov(draws, rowvar=False)))

    def by_spectrum(self, model: Model) -> dict[str, "Moments"]:
        """Split those of all the model's ``depths`` into those of its spectra."""
        return Spectra(self, model)


class Spectra(dict[str, Moments]):
    """The moments of a model's spectra by name, which also know how the spectra covary."""

    def __init__(self, whole: Moments, model: Model) -> None:
        self._whole, self._places, start = whole, {}, 0
        for spectrum, names in model.spectra.items():
            own = slice(start, start + sum(model.shape(name)[0] for name in names))
            self[spectrum] = Moments(whole.mean[own], whole.covariance[own, own])
            self._places[spectrum], start = np.arange(own.start, own.stop), own.stop

    def together(self, names: Sequence[str]) -> Moments:
        """Return those of several spectra, end to end."""
        own = np.concatenate([self._places[name] for name in names])
        return Moments(self._whole.mean[own], self._whole.covariance[np.ix_(own, own)])


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The outcome of `fit`.

    Attributes:
        posterior: the draws, in ArviZ's layout.
        best: the parameters at the posterior's mode.
        light_curves: the data as fitted, the outliers, the mean and each GP term at ``best``.
            ``raw_flux`` is as measured; ``flux`` has predictions for gaps and outliers.
        diagnostics: R-hat, ESS and divergences; ``problems`` is empty if the fit converged.
        spectra: by name, the ``mean`` (M,) and ``covariance`` (M, M) of each of the model's.
        sampler: the name of the one that made it.
        doubts: reasons, in words, to distrust the result although its chains may have converged.
    """

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    best: xr.Dataset
    light_curves: xr.Dataset
    diagnostics: Diagnostics
    effort: dict[str, Any]
    spectra: dict[str, Moments] = field(default_factory=dict)
    sampler: str = "nuts"
    doubts: tuple[str, ...] = ()

    @property
    def depths(self) -> Moments | None:
        """The first of the ``spectra``, if there is one."""
        return next(iter(self.spectra.values()), None)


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


def labelled(
    source: Model | Density,
    best: Mapping[str, Any],
    draws: Mapping[str, NDArray],
    stats: Mapping[str, NDArray],
) -> dict[str, Any]:
    """Return the groups ``posterior``, ``sample_stats`` and ``best`` of a `Fit`."""
    axes, shape = ("chain", "draw"), next(iter(draws.values())).shape
    counts = {axis: np.arange(size) for axis, size in zip(axes, shape, strict=False)}

    def dataset(values: Mapping[str, Any], leading: tuple[str, ...]) -> xr.Dataset:
        arrays, coords = {}, {axis: counts[axis] for axis in leading}
        for name in draws:
            dims = source.dimensions(name)
            arrays[name] = ((*leading, *dims), np.asarray(values[name]))
            coords |= {dim: along for dim, along in dims.items() if along is not None}
        return xr.Dataset(arrays, coords)

    return {
        "posterior": dataset(draws, axes),
        "sample_stats": xr.Dataset({key: (axes, value) for key, value in stats.items()}, counts),
        "best": dataset(best, ()),
    }
