"""The best fit, with its gaps and outliers."""

import logging
from abc import ABC, abstractmethod
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import block_diag

from kronspec.data.quality import bridged
from kronspec.inference.laplace import Laplace, laplace
from kronspec.inference.unknowns import Points, WithUnknowns
from kronspec.model import Model, Values
from kronspec.model.density import Density
from kronspec.model.limits import check_unknown, refuse_full_rank
from kronspec.model.linear import exact_mean, exact_prediction

log = logging.getLogger(__name__)

_GROSS = 10.0  # σ. Such an outlier inflates the noise, and can hide smaller ones
_PASSES = 4


class Search(ABC):
    """Climbs to the mode of the data as given. `finish` deals with the outliers.

    Attributes:
        values: Every parameter that is not fixed, at the mode.
        fluxes: Each data set's, with predictions for its gaps and outliers.
        mode: The Gaussian that approximates the posterior, in the subclass's coordinates.
    """

    values: dict[str, Any]
    mode: Laplace

    def __init__(self, model: Model, outliers: str) -> None:
        self.model, self._treatment = model, outliers
        self._curves = {prefix: dataset.curves for prefix, dataset in model.datasets.items()}
        self.fluxes = {k: bridged(curves.flux, curves.time) for k, curves in self._curves.items()}
        self._outliers = {k: np.zeros(flux.shape, bool) for k, flux in self.fluxes.items()}

    @property
    def unknown(self) -> dict[str, NDArray]:
        """For each data set, a mask of the points that are marginalised."""
        counted = self._treatment == "marginalise"
        return {
            k: np.isnan(c.flux) | (self._outliers[k] & counted) for k, c in self._curves.items()
        }

    def finish(self, *, clip: float | None) -> None:
        """Treat the points that lie over ``clip`` σ from their prediction, and fit again."""
        for _ in range(_PASSES if clip else 0):
            worst = self._clip(clip or np.inf)
            if self._treatment == "replace" or worst < _GROSS:
                break
        log.info("Best fit: %d outliers", sum(mask.sum() for mask in self._outliers.values()))

    def light_curves(self) -> xr.Dataset:
        """Return the data with the mean and each term of the noise, as in `Fit`."""
        arrays, coords = dict[str, Any](), dict[str, Any]()
        for prefix, curves in self._curves.items():
            dataset, flux = self.model.datasets[prefix], self.fluxes[prefix]
            grids = {"flux": flux, "raw_flux": curves.flux, "outlier": self._outliers[prefix]}
            grids["mean"] = exact_mean(
                self.model, prefix, self.model.values_of(prefix, self.values)
            )
            matrices, alpha = self._solved(prefix)
            grids |= dataset.covariance.terms(matrices, flux - grids["mean"], alpha)
            if dataset.noise.white.uses_errors(curves):
                grids["stated_err"] = np.asarray(curves.flux_err)
            dims = (f"{prefix}wavelength", f"{prefix}time")
            arrays |= {prefix + key: (dims, np.asarray(grid)) for key, grid in grids.items()}
            coords |= dict(zip(dims, (curves.wavelength, curves.time), strict=True))
        return xr.Dataset(arrays, coords)

    @abstractmethod
    def _climb_again(self, found: dict[str, NDArray]) -> None:
        """Find the mode once more, now that these masks have joined the outliers."""

    @abstractmethod
    def _solved(self, prefix: str) -> tuple[tuple, NDArray]:
        """Return a data set's `Covariance.matrices` at the mode, and K⁻¹ times its residuals."""

    def _clip(self, limit: float) -> float:
        """Make one pass. Return the largest new outlier's distance in σ, or 0."""
        found, worst = {}, 0.0
        for prefix, curves in self._curves.items():
            flux = self.fluxes[prefix]
            if self._treatment == "replace":
                refuse_full_rank(curves, "replacing outliers", "Marginalise them instead.")
                p = self.model.values_of(prefix, self.values)
                predicted, variance = exact_prediction(self.model, prefix, p, flux)
            else:
                (_, fast, _), alpha = self._solved(prefix)
                covariance = self.model.datasets[prefix].covariance
                excess, variance = covariance.surprise(np.sum([*fast.values()], axis=0), alpha)
                predicted = flux - excess
            distance = np.abs(flux - predicted) / np.sqrt(variance)
            found[prefix] = (distance > limit) & ~self._outliers[prefix] & np.isfinite(curves.flux)
            worst = max(worst, distance[found[prefix]].max(initial=0))
            self._outliers[prefix] |= found[prefix]
            self.fluxes[prefix] = np.where(found[prefix], predicted, flux)
        if worst:
            check_unknown(self.model.name, sum(mask.sum() for mask in self.unknown.values()))
            self._climb_again(found)
        return worst


class DenseSearch(Search):
    """The search in all the parameters at once, for the samplers that move them all.

    Attributes:
        density: The model's, with a coordinate for each point that is marginalised.
    """

    def __init__(self, density: Density, *, known: Values, outliers: str = "replace") -> None:
        super().__init__(density.model, outliers)
        self._base, self._batches = density, list[Points]()
        gaps = self.unknown
        spare = (outliers == "marginalise") * (64 + max(map(np.size, gaps.values())) // 500)
        self._room = int(max(map(np.sum, gaps.values())) + spare)
        self._climb(density.unconstrain(density.start(known))[0], None, gaps)

    def _climb_again(self, found: dict[str, NDArray]) -> None:
        unknown = found if self._treatment == "marginalise" else {}
        self._climb(self.mode.mode[: self._base.size], self.mode.root, unknown)

    def _solved(self, prefix: str) -> tuple[tuple, NDArray]:
        terms = self._base.terms(self.mode.mode[: self._base.size], self._base.data)
        return jax.device_get(terms[prefix]), -np.asarray(
            self.density.evaluate(self.mode.mode)[2][prefix]
        )

    def _climb(self, parameters: NDArray, root: NDArray | None, masks: dict[str, NDArray]) -> None:
        """The present fluxes anchor the unknown points, old and new, so those start from zero."""
        if batch := {prefix: np.flatnonzero(mask) for prefix, mask in masks.items() if mask.any()}:
            self._batches.append(batch)
        self.density = WithUnknowns(self._base, self.fluxes, self._batches, self._room)
        start = np.pad(parameters, (0, self.density.size - len(parameters)))
        root = None if root is None else block_diag(root, np.eye(len(start) - len(root)))
        self.mode = laplace(self.density.value_and_gradient, start, root)
        self.fluxes = self.density.fluxes(self.mode.mode)
        self.values = self.density.constrain(self.mode.mode)
