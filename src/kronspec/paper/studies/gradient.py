"""The cost of one log-likelihood with its gradient: the tuned path against the paper's method."""

import functools
import platform
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxoplanet.core.limb_dark import light_curve

from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.gp import DenseSolver, KroneckerSolver, SquaredExponential
from kronspec.inference import TransitModel
from kronspec.model import Noise, Values
from kronspec.model.priors import PriorSpecs
from kronspec.spec.prior_keys import ORBIT
from kronspec.transit import Orbit, baseline

PAPER_ORDER = 10  # of jaxoplanet's quadrature: its default when the paper was written


def reference_log_likelihood(
    p: Values,
    curves: LightCurves,
    period: float,
    *,
    solver: type = KroneckerSolver,
    order: int = 40,
) -> Array:
    """No tables: jaxoplanet at every point, and a full decomposition at every call."""
    orbit = Orbit(period=period, t0=p["T0"], a_rs=p["a_rs"], impact=p["b"])
    z = orbit.separation(curves.time)
    transit = 1 + jax.vmap(lambda u, radius: light_curve(u, z, radius, order=order))(
        jnp.stack([p["c1"], p["c2"]], axis=1), jnp.sqrt(p["depth"])
    )
    mean = transit * baseline(curves.time, t0=p["T0"], f_oot=p["F_oot"], t_grad=p["T_grad"])
    terms = Noise().terms_for(curves)
    k, sigma = (
        sum(term.kernel(p, curves)(curves.wavelength) for term in terms if term.is_slow is is_slow)
        for is_slow in (True, False)
    )
    return solver(k, SquaredExponential(p["l_t"])(curves.time), sigma).log_probability(
        curves.flux - mean
    )


@float64
def benchmark_gradient(
    curves: LightCurves,
    draws: Sequence[Values],
    *,
    period: float,
    priors: PriorSpecs,
    seconds: float,
) -> dict[str, Any]:
    """Time both methods on posterior draws, which hold the orbit too."""
    model = TransitModel(curves, period=period, priors=priors)
    methods = {
        "baseline": lambda p: reference_log_likelihood(p, curves, period, order=PAPER_ORDER),
        "tuned": model.log_likelihood,
    }

    def compare(fixed: tuple[str, ...], *, looped: bool) -> dict[str, float]:
        timers = {name: timer(method, draws, fixed, looped) for name, method in methods.items()}
        rounds: list[list[float]] = []
        started = time.perf_counter()
        while len(rounds) < 3 or time.perf_counter() - started < seconds / 3:
            rounds.append([timers["baseline"](1), timers["tuned"](20)])
        slow, fast = np.median(rounds, axis=0).tolist()
        return {"baseline_ms": slow, "tuned_ms": fast, "ratio": slow / fast}

    result = {
        **compare(ORBIT, looped=True),
        "free_orbit": compare((), looped=True),
        "called_from_python": compare(ORBIT, looped=False),
    }
    dense = jax.jit(lambda p: reference_log_likelihood(p, curves, period, solver=DenseSolver))
    tuned = jax.jit(model.log_likelihood)
    return {
        **result,
        "loglike_error": max(abs(float(tuned(p) - dense(p))) for p in draws[:4]),
        "source": curves.source,
        "shape": list(curves.flux.shape),
        "machine": {
            "processor": platform.machine(),
            "system": platform.system(),
            "jax": version("jax"),
            "device": jax.devices()[0].device_kind,
        },
    }


def timer(
    method: Callable, draws: Sequence[Values], fixed: tuple[str, ...], looped: bool
) -> Callable[[int], float]:
    """A function that gives the mean ms an evaluation over all draws, with compilation left out.

    ``looped`` goes through the draws one by one in compiled code, as a sampler does. Otherwise
    each is a call from Python, whose overhead is then part of the time.
    """
    constants = {name: draws[0][name] for name in fixed}
    shapes = {name: np.shape(value) for name, value in draws[0].items() if name not in fixed}
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])[:-1]

    @jax.value_and_grad
    def evaluate(x: Array) -> Array:
        parts = zip(shapes.items(), jnp.split(x, ends), strict=True)
        return method({**constants, **{name: part.reshape(shape) for (name, shape), part in parts}})

    vectors = jnp.array([np.hstack([p[name] for name in shapes]) for p in draws])
    compiled = jax.jit(functools.partial(jax.lax.map, evaluate) if looped else evaluate)
    arguments = [vectors] if looped else list(vectors)
    jax.block_until_ready(compiled(arguments[0]))

    def run(repeats: int) -> float:
        started = time.perf_counter()
        for x in arguments * repeats:
            jax.block_until_ready(compiled(x))
        return 1e3 * (time.perf_counter() - started) / (len(draws) * repeats)

    return run
