"""Transit, baseline and GP noise as a PyMC model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
from jax import Array
from numpy.typing import NDArray

from kronspec._parameters import ALL, ORBIT, PER_CHANNEL
from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.errors import KronspecError, suggest
from kronspec.gp import GaussianProcess, GridLikelihood, SquaredExponential
from kronspec.inference import noise
from kronspec.inference.priors import PriorSpecs, resolve
from kronspec.transit import Orbit, baseline, transit

Values = Mapping[str, Any]


@dataclass(frozen=True)
class DepthModel:
    """Depths computed from a few parameters, in place of a free depth per channel.

    Attributes:
        function: any JAX function ``(parameters, wavelength in Å) -> (M,) depths``.
        priors: a prior for each of its scalar parameters, by name.
    """

    function: Callable[[Values, NDArray], Any]
    priors: PriorSpecs


class TransitModel:
    """One night's light curves. Add priors or constraints of your own inside ``with model.pymc:``.

    Args:
        curves: the data. T0 is measured on the same axis as ``curves.time``.
        period: in days.
        priors: by parameter name, spelt as in the config (docs/config.md).
        depths: a model for the depths, if they are not free.
        transit: False fits baseline and noise alone, to data that hold no transit.
        orbit_prior: mean and covariance of a joint Gaussian on (T0, a_rs, b), in place of
            their separate priors.
    """

    def __init__(
        self,
        curves: LightCurves,
        *,
        period: float,
        priors: PriorSpecs,
        depths: DepthModel | None = None,
        transit: bool = True,
        orbit_prior: tuple[NDArray, NDArray] | None = None,
    ) -> None:
        self.curves, self._period, self._depths = curves, period, depths
        self._transit, self._orbit_prior = transit, orbit_prior
        for name in set(priors) - set(ALL):
            raise KronspecError(
                f"{curves.name}: no parameter is called {name!r}. {suggest(name, ALL)}"
            )
        names = [*ORBIT, "depth", "c1", "c2"] if transit else ["T0"]
        names += ["F_oot", "T_grad"]
        names += noise.parameter_names(len(curves.flux), correlated_wss=bool(priors.get("l_WSS")))
        self._priors = {n: resolve(n, priors, curves) for n in names if n != "depth" or not depths}
        if depths:
            if clash := set(depths.priors) & set(names):
                raise KronspecError(f"{curves.name}: {clash} is taken. Rename that parameter.")
            self._priors |= {name: resolve(name, depths.priors, curves) for name in depths.priors}
        self._radius_prior = None
        if transit and priors.get("mean_radius"):
            self._radius_prior = resolve("mean_radius", priors, curves)
            if self._radius_prior.kind != "normal":
                raise KronspecError(
                    f"{curves.name}: the prior of mean_radius is not normal. "
                    "Give {normal: [mean, sd]} or null."
                )
        scale = self._priors["l_t"]
        if scale.kind in ("fixed", "normal"):
            scale_range = (scale.a / 2, scale.a * 2)
        else:
            scale_range = (max(scale.a, scale.b / 1e4), scale.b)
        self._likelihood = GridLikelihood(curves.time, scale_range=scale_range)
        self._predict = jax.jit(self._prediction)

    @functools.cached_property
    def pymc(self) -> pm.Model:
        """The priors and the likelihood."""
        return _build(self._parts)

    @float64
    def mean(self, values: Values) -> Array:
        """Transit times baseline, shaped (M, N). Fixed parameters may be left out."""
        p = self._complete(values)
        time = self.curves.time
        flux = baseline(time, t0=p["T0"], f_oot=p["F_oot"], t_grad=p["T_grad"])
        return flux * self._transit_curves(p) if self._transit else flux

    def process(self, values: Values) -> GaussianProcess:
        """The GP of the residuals from `mean`."""
        p = self._complete(values)
        k, sigma = noise.wavelength_kernels(p)
        return GaussianProcess(
            self.curves.wavelength,
            self.curves.time,
            k_wavelength=k,
            k_time=SquaredExponential(p["l_t"]),
            sigma_wavelength=sigma,
        )

    @float64
    def log_likelihood(self, values: Values, flux: Any = None) -> Array:
        """Of the model's own light curves, or of other ``flux`` on the same grid."""
        p = self._complete(values)
        k, sigma = noise.wavelength_kernels(p)
        return self._likelihood.log_probability(
            (self.curves.flux if flux is None else flux) - self.mean(p),
            k_wavelength=k(self.curves.wavelength),
            sigma_wavelength=sigma(self.curves.wavelength),
            scale=p["l_t"],
        )

    @property
    def _parts(self) -> dict[str, TransitModel]:
        """Each night's model, by the prefix of its variables."""
        return {"": self}

    def _complete(self, values: Values) -> dict[str, Any]:
        """The values of this model's parameters, the fixed ones included."""
        p = {}
        for name, prior in self._priors.items():
            shape = (len(self.curves.flux),) if name in PER_CHANNEL else ()
            p[name] = np.full(shape, prior.a) if prior.kind == "fixed" else values[name]
        return p

    def _depth(self, p: Values) -> Array:
        if self._depths is None:
            return p["depth"]
        own = {name: p[name] for name in self._depths.priors}
        depth = jnp.asarray(self._depths.function(own, self.curves.wavelength))
        return jnp.broadcast_to(depth, self.curves.wavelength.shape)

    def _transit_curves(self, p: Values) -> Array:
        orbit = Orbit(period=self._period, t0=p["T0"], a_rs=p["a_rs"], impact=p["b"])
        return transit(self.curves.time, orbit, depth=self._depth(p), c1=p["c1"], c2=p["c2"])

    def _prediction(self, p: Values, flux: Array) -> tuple[Array, Array, Array, list[Array]]:
        """The mean; the GP's predicted measurement and its variance; the GP's terms."""
        mean, process = self.mean(p), self.process(p)
        signal, variance = process.predict(flux - mean, noise=True)
        return mean, mean + signal, variance, process.mean_by_term(flux - mean)

    def _declare(self, model: pm.Model, prefix: str) -> None:
        channel, time = f"{prefix}wavelength", f"{prefix}time"
        model.add_coords({channel: self.curves.wavelength, time: self.curves.time})
        if self._orbit_prior is not None and "orbit" not in model.named_vars:
            mean, covariance = self._orbit_prior
            orbit = mean + np.linalg.cholesky(covariance) @ pm.Normal("orbit", shape=3)
            for index, name in enumerate(ORBIT):
                pm.Deterministic(name, orbit[index])
        free = {}
        for name, prior in self._priors.items():
            if (full := qualified(prefix, name)) in model.named_vars:
                free[name] = model[full]
            elif prior.kind != "fixed":
                free[name] = prior.declare(full, channel if name in PER_CHANNEL else None)

        def call(function: Callable[..., Array], *more: Any) -> Any:
            def positional(*arrays: Array) -> Array:
                values = dict(zip(free, arrays, strict=False))
                return function(self._complete(values), *arrays[len(free) :])

            return pytensor.wrap_jax(positional)(*free.values(), *more)

        depth = free.get("depth")
        if self._depths is not None:
            depth = pm.Deterministic(f"{prefix}depth", call(self._depth), dims=channel)
        if self._radius_prior is not None and depth is not None:
            radius = pm.Normal.dist(self._radius_prior.a, self._radius_prior.b)
            pm.Potential(f"{prefix}radius_prior", pm.logp(radius, pm.math.sqrt(depth.mean())))
        flux = pm.Data(f"{prefix}flux", self.curves.flux, dims=(channel, time))
        flux = pytensor.tensor.specify_shape(flux, self.curves.flux.shape)
        pm.Potential(f"{prefix}likelihood", call(self.log_likelihood, flux))


class JointModel:
    """Several nights with one orbit, whose priors are the first night's.

    Each night's times must count from its own predicted mid-transit. Its other variables are
    prefixed with its name: ``600B_depth``.
    """

    def __init__(self, *nights: TransitModel) -> None:
        self._parts = {f"{night.curves.name}_": night for night in nights}
        if len(self._parts) != len(nights):
            raise KronspecError("Two nights of a joint fit have one name. Give each its own.")

    @functools.cached_property
    def pymc(self) -> pm.Model:
        """The priors and the likelihood."""
        return _build(self._parts)


def qualified(prefix: str, name: str) -> str:
    """A parameter's name in the PyMC model."""
    return name if name in ORBIT else prefix + name


def values_of(prefix: str, part: TransitModel, values: Values) -> dict[str, Any]:
    """One night's parameters, picked from those of the whole model."""
    names = {name: qualified(prefix, name) for name in part._priors}
    return part._complete({name: values[full] for name, full in names.items() if full in values})


@float64
def _build(parts: dict[str, TransitModel]) -> pm.Model:
    with pm.Model() as model:
        for prefix, part in parts.items():
            part._declare(model, prefix)
    return model
