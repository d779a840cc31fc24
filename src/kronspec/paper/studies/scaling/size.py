"""The cost of a gradient on simulated light curves of JWST's sizes."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.errors import KronspecError
from kronspec.inference import ModelOptions, TransitModel, default_priors
from kronspec.model import Values
from kronspec.paper.studies.gradient import PAPER_ORDER, reference_log_likelihood, timer
from kronspec.paper.studies.scaling.hardware import describe_machine
from kronspec.paper.studies.scaling.measure import measure, peak_mb
from kronspec.spec.prior_keys import ORBIT
from kronspec.transit import Orbit, transit

_KERNELS = ("squared_exponential", "matern32")
_SIZES = ((155, 469), (409, 537), (512, 537), (2048, 537), (4090, 537))
_PERIOD, _SPAN = 5.5, 0.3  # days
_SHARED = {"T0": 0.0, "a_rs": 16.7, "b": 0.36, "l_t": 0.015}
_SHARED |= {"h_CM": 3e-4, "l_CM": 1e4, "h_HFS": 2e-4, "l_HFS": 1e4, "shape_HFS": 1.0}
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
    for kernel in _KERNELS:
        short, long = (_costs(*_problem(256, n, kernel, held=False)) for n in (2000, 20_000))
        ratios = {f"{key}_ratio": long[key] / short[key] for key in ("ms", "buffers_mb")}
        growth[kernel] = {"256x2000": short, "256x20000": long, **ratios}
    costs = {f"{m}x{n}": _costs(*_problem(m, n, "matern32", held=False)) for m, n in _SIZES}
    return {
        "source": "simulated",
        "sizes": costs,
        "l_t_over_span": _SHARED["l_t"] / _SPAN,
        "growth": growth,
        "155x469": {"held_orbit": _against_paper(True), "free_orbit": _against_paper(False)},
        "machine": describe_machine(),
    }


def _against_paper(held: bool) -> dict[str, float]:
    """Medians of alternating calls. The paper's method costs the same for any kernel."""
    (model, values), (matern, _) = (_problem(155, 469, k, held=held) for k in _KERNELS)

    def paper(p: Values) -> jax.Array:
        return reference_log_likelihood(p, model.curves, _PERIOD, order=PAPER_ORDER)

    methods = (paper, _as_fitted(model), _as_fitted(matern))
    timers = [timer(method, [values], ORBIT if held else (), False) for method in methods]
    slow, fast, rough = np.median([[run(5) for run in timers] for _ in range(15)], axis=0).tolist()
    difference = abs(float(jax.jit(lambda p: paper(p) - methods[1](p))(values)))
    costs = {"baseline_ms": slow, "tuned_ms": fast, "ratio": slow / fast, "matern32_ms": rough}
    return {**costs, "loglike_difference": difference}


def _as_fitted(model: TransitModel) -> Callable[[Values], jax.Array]:
    return lambda p: model.log_factors(p, {"": jnp.asarray(model.curves.flux)})["likelihood"]


def _problem(
    channels: int, exposures: int, kernel: str, *, held: bool
) -> tuple[TransitModel, dict]:
    """A model with the default priors, and values for its parameters."""
    edges = channel_edges(np.linspace(9000, 19500, channels + 1))
    noise = _EACH["sigma"] * np.random.default_rng(0).standard_normal((channels, exposures))
    time = np.linspace(-_SPAN / 2, _SPAN / 2, exposures)
    orbit = Orbit(period=_PERIOD, t0=0.0, a_rs=_SHARED["a_rs"], impact=_SHARED["b"])
    dip = transit(time, orbit, depth=_EACH["depth"], c1=_EACH["c1"], c2=_EACH["c2"])
    flux = np.asarray(dip) + noise
    curves = LightCurves(
        time=time, wavelength=edges.mean(axis=1), edges=edges, flux=flux, source="simulated"
    )
    options = ModelOptions(kernel=kernel)
    priors = default_priors(
        curves, period=_PERIOD, a_rs=_SHARED["a_rs"], impact=_SHARED["b"], options=options
    )
    priors |= {name: {"fixed": _SHARED[name]} for name in ORBIT if held}
    values = {name: np.full(channels, float(value)) for name, value in _EACH.items()}
    return TransitModel(curves, period=_PERIOD, priors=priors, options=options), _SHARED | values


def _costs(model: TransitModel, values: dict) -> dict[str, Any]:
    function = jax.value_and_grad(_as_fitted(model))
    result, costs = measure(function, (jax.device_put(values),), memory_mb=np.inf, budget=5)
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result)):
        raise KronspecError("The size benchmark met a gradient that is not finite. Report this.")
    costs["process_mb"] = peak_mb()
    return {key: x if np.isfinite(x) else None for key, x in costs.items()}
