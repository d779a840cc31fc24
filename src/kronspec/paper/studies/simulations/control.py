"""What a fit would find if it were told the injected noise: a control for the luck of the draw.

Its χ² and Z-scores follow their ideal laws by construction, so when they stray on some run of
data sets, the random numbers did it and not the inference. No fit uses it.
"""

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray
from scipy import stats

from kronspec.paper.studies.simulations.batch import Simulation
from kronspec.paper.studies.simulations.datasets import SimulatedSet, correlation_basis
from kronspec.paper.studies.simulations.design import FEATURES
from kronspec.paper.studies.simulations.metrics import reduced_chi2, retrieve


def control(simulations: list[Simulation], count: int) -> Table:
    """A row for each simulation, over its first ``count`` data sets."""
    rows = []
    for simulation in simulations:
        chi2r, z = np.empty(count), np.empty((count, len(FEATURES)))
        for index in range(count):
            dataset = simulation.draw(index)
            depth, covariance = known_noise_fit(dataset)
            features, errors = retrieve(depth, covariance, simulation.design.atmosphere)
            chi2r[index] = reduced_chi2(depth - dataset.depth, covariance)
            z[index] = (features - dataset.features) / errors
        m = len(simulation.design.wavelength)
        row = {"simulation": int(simulation.name), "datasets": count, "chi2r_mean": chi2r.mean()}
        row["ks"] = stats.kstest(m * chi2r, stats.chi2(m).cdf).statistic
        rows.append(row | {f"zvar_{name}": z[:, i].var(ddof=1) for i, name in enumerate(FEATURES)})
    return Table(rows, meta={"source": "simulated"})


def known_noise_fit(dataset: SimulatedSet) -> tuple[NDArray, NDArray]:
    """Depths and their covariance, by generalised least squares about the injected depths."""
    curves, drawn = dataset.curves, dataset.parameters
    a, across = correlation_basis(curves.wavelength, drawn["l_wavelength"])
    b, in_time = correlation_basis(curves.time, drawn["l_t"])
    scale = np.sqrt(drawn["h"] ** 2 * np.outer(a, b) + drawn["sigma"] ** 2)
    residual, slope = curves.linearise(dataset.depth)
    model = curves.flux - residual  # which multiplies the noise
    white = (across.T @ (residual / model) @ in_time / scale).ravel()
    jacobian = (across[..., None] * (slope / model @ in_time)[:, None] / scale).reshape(len(a), -1)
    covariance = np.linalg.inv(jacobian @ jacobian.T)
    return dataset.depth + covariance @ jacobian @ white, covariance
