"""The best fit, with its gaps and outliers."""

import logging
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import block_diag

from kronspec.data.quality import bridged
from kronspec.inference.density import Density
from kronspec.inference.guess import first_guess
from kronspec.inference.laplace import Laplace, laplace
from kronspec.inference.limits import check_unknown
from kronspec.inference.model import JointModel, TransitModel, Values, qualified, values_of
from kronspec.inference.noise import refuse_full_rank
from kronspec.inference.unknowns import Points, WithUnknowns

log = logging.getLogger(__name__)

OUTLIERS = ("marginalise", "replace")
_GROSS = 10.0  # σ. Such an outlier inflates the noise, and can hide smaller ones
_PASSES = 4


class Search:
    """Climbs to the mode of the data as given. `finish` deals with the outliers.

    Attributes:
        density: the model's, with a coordinate for each point that is missing or marginalised.
        mode: the Laplace approximation of that density.
    """

    def __init__(
        self,
        model: TransitModel | JointModel,
        density: Density,
        fluxes: dict[str, NDArray],
        *,
        known: Values,
        threads: int = 1,
    ) -> None:
        self._parts, self._base, self._raw, self._threads = model._parts, density, fluxes, threads
        self._fluxes = {k: bridged(fluxes[k], part.curves.time) for k, part in self._parts.items()}
        self._outliers = {prefix: np.zeros(flux.shape, bool) for prefix, flux in fluxes.items()}
        self._batches: list[Points] = []
        self._add_unknowns({prefix: np.isnan(flux) for prefix, flux in fluxes.items()})
        guess: dict[str, Any] = {}
        for prefix, part in self._parts.items():
            own = {n: known[full] for n in part._priors if (full := qualified(prefix, n)) in known}
            first = first_guess(part, self._fluxes[prefix], own)
            guess |= {qualified(prefix, name): value for name, value in first.items()}
        self._climb(density.unconstrain(guess)[0], None)

    def finish(self, *, clip: float | None, outliers: str = "replace") -> xr.Dataset:
        """Treat the outliers, fit again, and return the light curves with the model's terms."""
        for _ in range(_PASSES if clip else 0):
            worst = self._clip(clip or np.inf, outliers)
            if outliers == "replace" or worst < _GROSS:
                break
        count = sum(mask.sum() for mask in self._outliers.values())
        log.info("Best fit: log posterior %.2f, with %d outliers", self.mode.log_density, count)

        arrays: dict[str, Any] = {}
        coords: dict[str, Any] = {}
        for prefix, part in self._parts.items():
            flux = self._fluxes[prefix]
            grids: dict[str, Any] = {
                "flux": flux,
                "raw_flux": self._raw[prefix],
                "outlier": self._outliers[prefix],
            }
            grids |= part._decompose(self._values(prefix), flux)
            if part._noise.uses_errors:
                grids["stated_err"] = part.curves.flux_err
            dims = (f"{prefix}wavelength", f"{prefix}time")
            arrays |= {prefix + key: (dims, np.asarray(grid)) for key, grid in grids.items()}
            coords |= dict(zip(dims, (part.curves.wavelength, part.curves.time), strict=True))
        return xr.Dataset(arrays, coords)

    def _clip(self, limit: float, treatment: str) -> float:
        """One pass. Returns the largest new outlier's distance in σ, or 0."""
        found, worst = {}, 0.0
        for prefix, part in self._parts.items():
            values, flux = self._values(prefix), self._fluxes[prefix]
            if treatment == "replace":
                refuse_full_rank(part.curves, "replacing outliers", "Marginalise them instead.")
                predicted, variance = (np.asarray(a) for a in part._predict(values, flux))
            else:
                white = np.asarray(part._decompose(values, flux)["white"])
                excess, variance = part._noise.surprise(values, white)
                predicted = flux - excess
            distance = np.abs(flux - predicted) / np.sqrt(variance)
            found[prefix] = (distance > limit) & ~self._outliers[prefix]
            found[prefix] &= np.isfinite(self._raw[prefix])
            worst = max(worst, distance[found[prefix]].max(initial=0))
            self._outliers[prefix] |= found[prefix]
            self._fluxes[prefix] = np.where(found[prefix], predicted, flux)
        if worst:
            if treatment == "marginalise":
                self._add_unknowns(found)
            self._climb(self.mode.mode[: self._base.size], self.mode.root)
        return worst

    def _add_unknowns(self, masks: dict[str, NDArray]) -> None:
        if batch := {prefix: np.flatnonzero(mask) for prefix, mask in masks.items() if mask.any()}:
            self._batches.append(batch)
            count = sum(len(flat) for batch in self._batches for flat in batch.values())
            check_unknown(" + ".join(part.curves.name for part in self._parts.values()), count)

    def _climb(self, parameters: NDArray, root: NDArray | None) -> None:
        """The present fluxes anchor the unknown points, so those start from zero."""
        self.density = self._base
        if self._batches:
            self.density = WithUnknowns(self._base, self._parts, self._fluxes, self._batches)
        else:
            pm.set_data({f"{k}flux": flux for k, flux in self._fluxes.items()}, self._base.model)
        size, data, function = self.density.size, self.density.data, self.density.value_and_gradient
        start = np.pad(parameters, (0, size - len(parameters)))
        root = None if root is None else block_diag(root, np.eye(size - len(root)))
        self.mode: Laplace = laplace(lambda x: function(x, data), start, root, self._threads)
        if isinstance(self.density, WithUnknowns):
            self._fluxes = self.density.fluxes(self.mode.mode)

    def _values(self, prefix: str) -> dict[str, Any]:
        return values_of(prefix, self._parts[prefix], self.density.constrain(self.mode.mode))
