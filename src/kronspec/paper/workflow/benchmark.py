"""The gradient benchmark on a stored fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.posterior import read_posterior
from kronspec.inference import default_priors
from kronspec.paper.studies.gradient import benchmark_gradient
from kronspec.spec.prior_keys import ORBIT


def benchmark_fit(
    curves_path: str, posterior_path: str, settings: dict[str, Any]
) -> dict[str, Any]:
    """Time the likelihood of the data as they were fitted, at 16 draws spread over the chains."""
    curves, stored = LightCurves.read(curves_path), read_posterior(posterior_path)
    fitted = stored["light_curves"]
    curves = curves.select(
        channels=np.isin(curves.wavelength, fitted["wavelength"]),
        exposures=slice(fitted.sizes["time"]),
    )
    curves = replace(curves, time=fitted["time"].values, flux=fitted["flux"].values)
    posterior = stored["posterior"].stack(sample=("chain", "draw"))
    orbit = {name: float(stored["best"][name]) for name in ORBIT}
    draws = [
        orbit | {str(name): variable.values for name, variable in posterior.isel(sample=i).items()}
        for i in np.linspace(0, posterior.sizes["sample"] - 1, 16).astype(int)
    ]
    period, priors = settings["planet"]["period"], settings["priors"][curves.name]
    if own := settings.get("user", {}).get(curves.name):  # timed with the paper's model
        priors = default_priors(curves, period=period, a_rs=own["a_rs"], impact=own["impact"])
    result = benchmark_gradient(
        curves,
        draws,
        period=period,
        priors=priors,
        seconds=0 if settings["scale"] == "test" else 10,
    )
    return {**result, "scale": settings["scale"]}
