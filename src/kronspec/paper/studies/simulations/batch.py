"""Drawing, fitting and scoring a run of data sets."""

import logging
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from kronspec.paper.studies.simulations.datasets import SimulatedSet, draw_dataset, generator
from kronspec.paper.studies.simulations.design import FEATURES, Design
from kronspec.paper.studies.simulations.hosts import Hosts
from kronspec.paper.studies.simulations.methods import Fitter
from kronspec.paper.studies.simulations.metrics import reduced_chi2, retrieve

log = logging.getLogger(__name__)


class Simulation:
    """One entry of the config's ``cases``. Data sets are numbered from 0."""

    def __init__(self, name: str, case: dict[str, Any], design: Design, hosts: Hosts) -> None:
        self.name, self.case, self.design, self.hosts = name, case, design, hosts
        self.fitter = Fitter(design)

    def draw(self, index: int) -> SimulatedSet:
        """The data set with this number."""
        rng = generator(self.design.seed, self.name, index, "data")
        return draw_dataset(self.design, self.case["l_wavelength"], self.hosts.limb_darkening, rng)

    def run(self, indices: Iterable[int], *, nuts: bool = False) -> xr.Dataset:
        """Fit these data sets by each method. docs/simulations.md describes the result."""
        indices, methods = list(indices), self.case["methods"]
        truths, fits = [], []
        for index in indices:
            dataset = self.draw(index)
            truths.append(self._truth(dataset))
            fits.append([self._score(dataset, index, method, nuts) for method in methods])
        variables = {
            key: (("dataset", *axes), np.array([row[key][1] for row in truths]))
            for key, (axes, _) in truths[0].items()
        } | {
            key: (("dataset", "fit", *axes), np.array([[f[key][1] for f in row] for row in fits]))
            for key, (axes, _) in fits[0][0].items()
        }
        # Not "method", which xarray's sel would take for an option of its own.
        coordinates = {"dataset": indices, "fit": methods, "feature": list(FEATURES)}
        coordinates |= {"wavelength": self.design.wavelength}
        return xr.Dataset(variables, coordinates, self.labels)

    @property
    def labels(self) -> dict[str, Any]:
        """What every file of this simulation says about its origin."""
        labels = {"source": "simulated", "simulation": int(self.name), "seed": self.design.seed}
        return labels | self.hosts.labels

    def _truth(self, dataset: SimulatedSet) -> dict[str, tuple]:
        return {
            "true_depth": (("wavelength",), dataset.depth),
            "true_features": (("feature",), dataset.features),
            "host": ((), self.hosts.stars["name"][dataset.host]),
            **{f"true_{name}": ((), value) for name, value in dataset.parameters.items()},
        }

    def _score(
        self, dataset: SimulatedSet, index: int, method: str, nuts: bool
    ) -> dict[str, tuple]:
        started = time.process_time()
        rng = generator(self.design.seed, self.name, index, method)
        fit = self.fitter.fit(method, dataset.curves, rng, nuts=nuts)
        features, errors = retrieve(fit.depth, fit.covariance, self.design.atmosphere)
        # A common-mode correction shifts all depths alike, and the paper's χ² forgives that.
        offset = method == "1d_cm"
        converged = all(run.converged for run in fit.sampled)
        label = f"Simulation {self.name}, data set {index}, {method}"
        if fit.sampled:
            log.info("%s: %d run(s) of NUTS", label, len(fit.sampled))
        if not converged:
            log.warning("%s: NUTS did not converge. The fit is kept, and counted.", label)
        return {
            "depth": (("wavelength",), fit.depth),
            "covariance": (("wavelength", "other_wavelength"), fit.covariance),
            "features": (("feature",), features),
            "features_err": (("feature",), errors),
            "z": (("feature",), (features - dataset.features) / errors),
            "chi2r": (
                (),
                reduced_chi2(fit.depth - dataset.depth, fit.covariance, free_offset=offset),
            ),
            "efficiency": ((), fit.efficiency),
            "nuts_draws": ((), sum(run.draws for run in fit.sampled)),
            "divergences": ((), sum(run.divergences for run in fit.sampled)),
            "converged": ((), converged),
            "cpu_seconds": ((), time.process_time() - started),
        }
