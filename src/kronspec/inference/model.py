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
from kronspec.gp import GaussianProcess, marginal_log_probability
from kronspec.inference.limits import check_size
from kronspec.inference.mean import ALL_TIMES, Mean
from kronspec.inference.noise import Noise, parameter_names
from kronspec.inference.options import ModelOptions
from kronspec.inference.priors import PriorSpecs, resolve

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
        options: the kernel, regressors, use of stated errors, and shape of the event.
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
        options: ModelOptions | None = None,
    ) -> None:
        check_size(curves)
        options = options or ModelOptions()
        self.curves, self._depths = curves, depths
        self._transit, self._orbit_prior = transit, orbit_prior
        self._mean = Mean(curves, period, options)
        self._per_channel = {*PER_CHANNEL, *self._mean.slopes}
        self._per_channel -= {"h_WSS"} if options.wss == "shared" else set()
        smooth = options.limb_darkening == "smooth" and len(curves.flux) > 1
        self._smooth = {"c1", "c2"} if smooth else set()
        names = self._mean.names(transit=transit)
        names += parameter_names(curves, options, priors)
        for name in set(priors) - set(known := [*ALL, *names]):
            raise KronspecError(
                f"{curves.name}: no parameter is called {name!r}. {suggest(name, known)}"
            )
        self._priors = {n: resolve(n, priors, curves) for n in names if n != "depth" or not depths}
        if depths:
            if clash := set(depths.priors) & set(names):
                raise KronspecError(f"{curves.name}: {clash} is taken. Rename that parameter.")
            self._priors |= {name: resolve(name, depths.priors, curves) for name in depths.priors}
        self._radius_prior = None
        if transit and priors.get("mean_radius"):
            self._radius_prior = resolve("mean_radius", priors, curves)
            if self._radius_prior.kind != "normal" or options.eclipse:
                raise KronspecError(
                    f"{curves.name}: the prior of mean_radius is not normal, or not for a transit. "
                    "Give {normal: [mean, sd]} or null."
                )
        self._noise = Noise(curves, options, self._priors["l_t"])
        self._reach = self._find_reach()
        self._decompose, self._predict = jax.jit(self._decomposition), jax.jit(self._prediction)

    @functools.cached_property
    def pymc(self) -> pm.Model:
        """The priors and the likelihood. With missing points, only `fit` can sample it."""
        return _build(self._parts)

    @float64
    def mean(self, values: Values) -> Array:
        """Transit times baseline, shaped (M, N). Fixed parameters may be left out."""
        return self._mean_within(self._complete(values), ALL_TIMES)

    def process(self, values: Values) -> GaussianProcess:
        """The GP of the residuals from `mean`."""
        return self._noise.process(self._complete(values))

    @float64
    def log_likelihood(self, values: Values, flux: Any = None) -> Array:
        """Of the model's own light curves, less their missing points, or of a complete ``flux``."""
        p = self._complete(values)
        if flux is not None:
            return self._noise.log_probability(p, flux - self.mean(p))
        return marginal_log_probability(
            lambda residual: self._noise.log_probability(p, residual),
            np.nan_to_num(self.curves.flux) - self.mean(p),
            missing=np.isnan(self.curves.flux),
        )

    @property
    def _parts(self) -> dict[str, TransitModel]:
        """Each night's model, by the prefix of its variables."""
        return {"": self}

    def _shape(self, name: str) -> tuple[int, ...]:
        return self.curves.wavelength.shape if name in self._per_channel else ()

    def _complete(self, values: Values) -> dict[str, Any]:
        """The values of this model's parameters, the fixed ones included."""
        p = {
            name: np.full(self._shape(name), prior.a) if prior.kind == "fixed" else values[name]
            for name, prior in self._priors.items()
        }
        if "sigma" not in p:
            p["sigma"] = p["error_scale"] * self._noise.channel_factor
        return p

    def _depth(self, p: Values) -> Array:
        if self._depths is None:
            return p["depth"]
        own = {name: p[name] for name in self._depths.priors}
        depth = jnp.asarray(self._depths.function(own, self.curves.wavelength))
        return jnp.broadcast_to(depth, self.curves.wavelength.shape)

    def _mean_within(self, p: Values, reach: slice) -> Array:
        flux = self._mean.baseline(p)
        return flux * self._mean.event(p, self._depth(p), reach) if self._transit else flux

    def _find_reach(self) -> slice:
        """Where the priors allow a transit. A fit need compute it nowhere else."""
        kinds = [getattr(self._priors.get(name), "kind", None) for name in (*ORBIT, "depth")]
        if kinds != ["fixed", "fixed", "fixed", "uniform"] or self._orbit_prior is not None:
            return ALL_TIMES
        orbit = {name: self._priors[name].a for name in ORBIT}
        return self._mean.within_reach(orbit, self._priors["depth"].b)

    def _within_priors(self, p: Values, flux: Array) -> Array:
        """`log_likelihood`, for values that the priors allow."""
        return self._noise.log_probability(p, flux - self._mean_within(p, self._reach))

    def _decomposition(self, p: Values, flux: Array) -> dict[str, Array]:
        """The mean and the GP's terms, which add up to the flux."""
        mean = self.mean(p)
        return {"mean": mean, **self._noise.terms(p, flux - mean)}

    def _prediction(self, p: Values, flux: Array) -> tuple[Array, Array]:
        """The GP's predicted measurement, and its variance."""
        mean = self.mean(p)
        signal, variance = self.process(p).predict(flux - mean, noise=True)
        return mean + signal, variance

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
            elif name in self._smooth and prior.kind == "normal":
                free[name] = prior.declare_smooth(full, channel, self.curves.wavelength)
            elif prior.kind != "fixed":
                free[name] = prior.declare(full, channel if self._shape(name) else None)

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
        if "sigma" not in self._priors:
            sigma = free.get("error_scale", self._priors["error_scale"].a) * pytensor.tensor.ones(1)
            pm.Deterministic(f"{prefix}sigma", sigma * self._noise.channel_factor, dims=channel)
        flux = pm.Data(f"{prefix}flux", np.nan_to_num(self.curves.flux), dims=(channel, time))
        flux.set_value(self.curves.flux)  # any other sampler meets the NaN, and stops
        flux = pytensor.tensor.specify_shape(flux, self.curves.flux.shape)
        pm.Potential(f"{prefix}likelihood", call(self._within_priors, flux))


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
