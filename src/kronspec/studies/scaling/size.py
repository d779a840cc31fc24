"""The cost of a gradient at the sizes of JWST's light curves, on simulated data."""

from typing import Any

import jax
import numpy as np

from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.errors import KronspecError
from kronspec.inference import ModelOptions, TransitModel, default_priors
from kronspec.studies.gradient import PAPER_ORDER, reference_log_likelihood
from kronspec.studies.scaling.hardware import describe_machine
from kronspec.studies.scaling.measure import measure, peak_mb
from kronspec.transit import Orbit, transit

_PERIOD, _SPAN = 5.5, 0.3  # days
_SHARED = {"T0": 0.0, "a_rs": 16.7, "b": 0.36, "l_t": 0.015}
_SHARED |= {"h_CM": 3e-4, "l_CM": 1e4, "h_HFS": 2e-4, "l_HFS": 1e4}
_EACH = {
    "depth": 0.019,
    "c1": 0.3,
    "c2": 0.2,
    "F_oot": 1,
    "T_grad": 0,
    "h_WSS": 1e-4,
    "sigma": 1e-3,
}


@float64
def benchmark_size() -> dict[str, Any]:
    """The whole model's value and gradient: how it grows, and against the paper's method."""
    growth = {}
    for kernel in ("squared_exponential", "matern32"):
        short, long = (_costs(*_problem(256, n, kernel)[1:])[1] for n in (2000, 20_000))
        ratios = {f"{key}_ratio": long[key] / short[key] for key in ("ms", "buffers_mb")}
        growth[kernel] = {"256x2000": short, "256x20000": long, **ratios}

    curves, tuned, values = _problem(155, 469, "squared_exponential")
    matern = _problem(155, 469, "matern32")[1]

    def paper(p: dict) -> jax.Array:
        return reference_log_likelihood(p, curves, _PERIOD, order=PAPER_ORDER)

    rounds = [[_costs(method, values) for method in (paper, tuned, matern)] for _ in range(3)]
    slow, fast, rough = np.median([[c["ms"] for _, c in each] for each in rounds], axis=0).tolist()
    difference = abs(rounds[0][0][0] - rounds[0][1][0])
    return {
        "source": "simulated",
        "l_t_over_span": _SHARED["l_t"] / _SPAN,
        "growth": growth,
        "155x469": {
            "baseline_ms": slow,
            "tuned_ms": fast,
            "ratio": slow / fast,
            "matern32_ms": rough,
            "loglike_difference": difference,
        },
        "machine": describe_machine(),
    }


def _problem(channels: int, exposures: int, kernel: str) -> tuple[LightCurves, Any, dict]:
    """Light curves, their log-likelihood as a fit with default priors has it, and its argument."""
    edges = channel_edges(np.linspace(9000, 19500, channels + 1))
    noise = _EACH["sigma"] * np.random.default_rng(0).standard_normal((channels, exposures))
    time = np.linspace(-_SPAN / 2, _SPAN / 2, exposures)
    orbit = Orbit(period=_PERIOD, t0=0.0, a_rs=_SHARED["a_rs"], impact=_SHARED["b"])
    flux = np.asarray(transit(time, orbit, **{k: _EACH[k] for k in ("depth", "c1", "c2")})) + noise
    curves = LightCurves(
        time=time, wavelength=edges.mean(axis=1), edges=edges, flux=flux, source="simulated"
    )
    options = ModelOptions(kernel=kernel)
    priors = default_priors(
        curves, period=_PERIOD, a_rs=_SHARED["a_rs"], impact=_SHARED["b"], options=options
    )
    model = TransitModel(curves, period=_PERIOD, priors=priors, options=options)
    values = {name: np.full(channels, float(value)) for name, value in _EACH.items()}
    return curves, model.log_likelihood, jax.device_put(_SHARED | values)


def _costs(function: Any, values: dict) -> tuple[float, dict[str, Any]]:
    result, costs = measure(jax.value_and_grad(function), (values,), memory_mb=np.inf, budget=2)
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result)):
        raise KronspecError("The size benchmark met a gradient that is not finite. Report this.")
    costs["process_mb"] = peak_mb()
    return float(result[0]), {key: x if np.isfinite(x) else None for key, x in costs.items()}
