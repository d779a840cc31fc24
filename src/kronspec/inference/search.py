"""The best fit, with its gaps and outliers."""

import logging
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import block_diag

from kronspec.data.quality import bridged
from kronspec.inference.climb import climb_in_blocks
from kronspec.inference.laplace import LARGE, Laplace, laplace
from kronspec.inference.unknowns import Points, WithUnknowns
from kronspec.model import Values
from kronspec.model.density import Density
from kronspec.model.limits import check_unknown, refuse_full_rank
from kronspec.model.linear import has_blocks

log = logging.getLogger(__name__)

_GROSS = 10.0  # σ. Such an outlier inflates the noise, and can hide smaller ones
_PASSES = 4


class Search:
    """Climbs to the mode of the data as given. `finish` deals with the outliers.

    Attributes:
        density: the model's, with a coordinate for each point that is missing or marginalised.
        mode: the Laplace approximation of that density. A large one has no root.
    """

    def __init__(
        self, density: Density, *, known: Values, threads: int = 1, outliers: str = "replace"
    ) -> None:
        self._base, self._model, self._threads = density, density.model, threads
        self._treatment = outliers
        self._curves = {prefix: dataset.curves for prefix, dataset in self._model.datasets.items()}
        self._fluxes = {k: bridged(curves.flux, curves.time) for k, curves in self._curves.items()}
        self._outliers = {k: np.zeros(flux.shape, bool) for k, flux in self._fluxes.items()}
        self._batches: list[Points] = []
        gaps = {prefix: np.isnan(curves.flux) for prefix, curves in self._curves.items()}
        spare = (outliers == "marginalise") * (64 + max(map(np.size, gaps.values())) // 500)
        self._room = int(max(map(np.sum, gaps.values())) + spare)
        self._add_unknowns(gaps)
        self._climb(density.unconstrain(density.start(known))[0], None, is_first=True)

    def finish(self, *, clip: float | None) -> xr.Dataset:
        """Treat the outliers, fit again, and return the light curves with the model's terms."""
        for _ in range(_PASSES if clip else 0):
            worst = self._clip(clip or np.inf)
            if self._treatment == "replace" or worst < _GROSS:
                break
        count = sum(mask.sum() for mask in self._outliers.values())
        log.info("Best fit: log posterior %.2f, with %d outliers", self.mode.log_density, count)

        arrays: dict[str, Any] = {}
        coords: dict[str, Any] = {}
        by_flux = self.density.evaluate(self.mode.mode)[2]
        terms = jax.device_get(self._base.terms(self.mode.mode[: self._base.size], self._base.data))
        for prefix, curves in self._curves.items():
            flux, outlier = self._fluxes[prefix], self._outliers[prefix]
            grids: dict[str, Any] = {"flux": flux, "raw_flux": curves.flux, "outlier": outlier}
            grids["mean"] = mean = np.asarray(self._base.slopes[prefix](self._values(prefix))[0])
            covariance, alpha = (
                self._model.datasets[prefix].covariance,
                -np.asarray(by_flux[prefix]),
            )
            grids |= covariance.terms(terms[prefix], flux - mean, alpha)
            if self._model.datasets[prefix].noise.uses_errors(curves):
                grids["stated_err"] = curves.flux_err
            dims = (f"{prefix}wavelength", f"{prefix}time")
            arrays |= {prefix + key: (dims, np.asarray(grid)) for key, grid in grids.items()}
            coords |= dict(zip(dims, (curves.wavelength, curves.time), strict=True))
        return xr.Dataset(arrays, coords)

    def dense_mode(self) -> Laplace:
        """`mode` with all its curvature, which takes a gradient for each coordinate."""
        if self.mode.root is not None:
            return self.mode
        return laplace(self.density.value_and_gradient, self.mode.mode, None, self._threads)

    def _clip(self, limit: float) -> float:
        """One pass. Returns the largest new outlier's distance in σ, or 0."""
        found, worst = {}, 0.0
        for prefix, curves in self._curves.items():
            values, flux = self._values(prefix), self._fluxes[prefix]
            if self._treatment == "replace":
                refuse_full_rank(curves, "replacing outliers", "Marginalise them instead.")
                predicted, variance = map(np.asarray, self._base.predict[prefix](values, flux))
            else:
                alpha = -np.asarray(self.density.evaluate(self.mode.mode)[2][prefix])
                sigma = self.density.matrices(self.mode.mode)[prefix][1]
                excess, variance = self._model.datasets[prefix].covariance.surprise(sigma, alpha)
                predicted = flux - excess
            distance = np.abs(flux - predicted) / np.sqrt(variance)
            found[prefix] = (distance > limit) & ~self._outliers[prefix] & np.isfinite(curves.flux)
            worst = max(worst, distance[found[prefix]].max(initial=0))
            self._outliers[prefix] |= found[prefix]
            self._fluxes[prefix] = np.where(found[prefix], predicted, flux)
        if worst:
            if self._treatment == "marginalise":
                self._add_unknowns(found)
            self._climb(self.mode.mode[: self._base.size], self.mode.root)
        return worst

    def _add_unknowns(self, masks: dict[str, NDArray]) -> None:
        if batch := {prefix: np.flatnonzero(mask) for prefix, mask in masks.items() if mask.any()}:
            self._batches.append(batch)
            count = sum(len(flat) for batch in self._batches for flat in batch.values())
            check_unknown(self._model.name, count)

    def _climb(self, parameters: NDArray, root: NDArray | None, *, is_first: bool = False) -> None:
        """The present fluxes anchor the unknown points, so those start from zero."""
        self.density = WithUnknowns(self._base, self._fluxes, self._batches, self._room)
        start = np.pad(parameters, (0, self.density.size - len(parameters)))
        if self.density.size > LARGE and has_blocks(self._model):
            self.mode: Laplace = climb_in_blocks(self.density, start, is_rough=is_first)
        else:
            root = None if root is None else block_diag(root, np.eye(len(start) - len(root)))
            self.mode = laplace(self.density.value_and_gradient, start, root, self._threads)
        self._fluxes = self.density.fluxes(self.mode.mode)

    def _values(self, prefix: str) -> dict[str, Any]:
        return self._model.values_of(prefix, self.density.constrain(self.mode.mode))
