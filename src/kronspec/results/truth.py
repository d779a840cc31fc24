"""How well a fit of a simulated night recovered what was injected."""

from typing import Any

import numpy as np
import xarray as xr

from kronspec.data import LightCurves
from kronspec.inference.result import Moments


def compare_with_truth(
    posterior: xr.Dataset, night: LightCurves, *, prefix: str = "", depths: Moments | None
) -> dict[str, Any]:
    """The injected values, Z-scores of the shared parameters, and the spectrum's χ².

    Heights and length scales are compared in the logarithm, where their posteriors are near
    Gaussian. The χ² uses the full covariance and has one degree of freedom a channel.
    """
    truth = night.truth or {}
    comparison: dict[str, Any] = {"injected": truth, "z": {}}
    for name, value in truth.items():
        draws = posterior.get(prefix + name, posterior.get(name))
        if draws is not None and draws.ndim == 2:
            scale = np.log if name.startswith(("h_", "l_")) else np.asarray
            if np.isfinite(injected := scale(value or (np.nan if scale is np.log else 0.0))):
                comparison["z"][name] = float(
                    (scale(draws.values).mean() - injected) / scale(draws.values).std()
                )
    if depths and "depth" in truth:
        error = depths.mean - truth["depth"]
        chi2 = error @ np.linalg.solve(depths.covariance, error)
        comparison |= {"spectrum_chi2": float(chi2), "spectrum_dof": len(error)}
    return comparison
