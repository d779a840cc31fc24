"""The quadrature's answers against long NUTS runs on the same data sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from astropy.table import Table
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.metrics import retrieve

MEAN_LIMIT, ERROR_LIMIT = 0.15, 0.10


def validate(pairs: Sequence[tuple[xr.Dataset, xr.Dataset]], atmosphere: NDArray) -> Table:
    """One row for each data set and method, from pairs of fast fits and NUTS fits.

    A shift is the largest difference between means, in units of NUTS's σ. A stretch is the
    largest relative difference between errors.
    """
    rows = [
        {"simulation": int(slow.attrs["simulation"]), "method": str(method), "dataset": int(index)}
        | _differences(atmosphere, *(fits.sel(fit=method, dataset=index) for fits in (fast, slow)))
        for fast, slow in pairs
        for method in slow["fit"].values
        for index in slow["dataset"].values
    ]
    return Table(rows, meta={"source": "simulated"})


def _differences(atmosphere: NDArray, fast: xr.Dataset, slow: xr.Dataset) -> dict[str, Any]:
    depth_errors = [np.sqrt(np.diag(fit["covariance"])) for fit in (fast, slow)]
    feature_errors = [fit["features_err"].values for fit in (fast, slow)]
    row: dict[str, Any] = {}
    for name, (error, reference) in {"depth": depth_errors, "features": feature_errors}.items():
        row[f"{name}_shift"] = np.max(np.abs(fast[name].values - slow[name].values) / reference)
        row[f"{name}_stretch"] = np.max(np.abs(error / reference - 1))
    row["agrees"] = all(v <= (MEAN_LIMIT if "shift" in k else ERROR_LIMIT) for k, v in row.items())
    # A retrieval weights the depths by their covariance, and a sampled covariance is noisy.
    steadier = retrieve(slow["depth"].values, fast["covariance"].values, atmosphere)[0]
    shift = np.abs(fast["features"].values - steadier) / feature_errors[1]
    row["features_shift_same_covariance"] = shift.max()
    row["handed_to_nuts"] = bool(fast["nuts_draws"])
    return row | {key: slow[key].item() for key in ("nuts_draws", "divergences", "converged")}
