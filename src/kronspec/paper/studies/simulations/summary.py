"""The paper's accuracy metrics over all data sets of each simulation (its section 3.5)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from astropy.table import Table
from numpy.typing import NDArray
from scipy import stats

from kronspec.paper.studies.simulations.design import FEATURES

DETECTION = 3.0  # σ


def summarise(simulations: Sequence[xr.Dataset]) -> Table:
    """One row for each simulation and method. Every data set counts, converged or not."""
    rows = [
        {"simulation": int(fits.attrs["simulation"]), "method": str(method)}
        | _metrics(fits.sel(fit=method))
        for fits in simulations
        for method in fits["fit"].values
    ]
    labels = {key: np.asarray(value).item() for key, value in simulations[0].attrs.items()}
    return Table(rows, meta={key: labels[key] for key in labels if key != "simulation"})


def _metrics(fits: xr.Dataset) -> dict[str, Any]:
    n, m = fits["depth"].shape
    chi2r = fits["chi2r"].values
    row = {
        "datasets": n,
        "ks": stats.kstest(m * chi2r, stats.chi2(m).cdf).statistic,
        **_mean("chi2r_mean", chi2r),
        "chi2r_var": chi2r.var(ddof=1),
    }
    for name in FEATURES:
        feature = fits.sel(feature=name)
        z, error = feature["z"].values, feature["features_err"].values
        row |= _mean(f"sigma_{name}", error) | _mean(f"zmean_{name}", z)
        row[f"zvar_{name}"] = z.var(ddof=1)
        row[f"zvar_{name}_err"] = z.var(ddof=1) * np.sqrt(2 / (n - 1))  # if Gaussian, as the paper
        if name != "radius":
            absent = z[feature["true_features"].values == 0]
            row[f"without_{name}"] = len(absent)
            row[f"false_{name}"] = np.mean(np.abs(absent) > DETECTION) if len(absent) else np.nan
    return row | {
        "sigma_depth": np.sqrt(np.diagonal(fits["covariance"].values, 0, 1, 2)).mean(),
        "handed_to_nuts": np.count_nonzero(fits["nuts_draws"]),
        "unconverged": n - np.count_nonzero(fits["converged"]),
        "cpu_seconds": fits["cpu_seconds"].values.sum(),
    }


def _mean(name: str, values: NDArray) -> dict[str, float]:
    return {name: values.mean(), f"{name}_err": values.std(ddof=1) / np.sqrt(len(values))}
