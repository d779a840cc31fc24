"""One rectangular grid of light curves, with its components and its noise."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.errors import KronspecError, suggest
from kronspec.gp import GaussianProcess, marginal_log_probability
from kronspec.model.component import Component
from kronspec.model.components import Transit
from kronspec.model.components.event import Event
from kronspec.model.covariance import Covariance
from kronspec.model.limits import check_size
from kronspec.model.noise import Noise
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Normal, PriorSpecs
from kronspec.model.scales import check_scatter

MEAN_RADIUS = Parameter(
    "mean_radius", label="Mean radius ratio", symbol=r"\bar\rho", group="transit"
)
"""No parameter, but √(mean depth). It can have a normal prior, on top of the depths' own."""

NOISE = "noise"
"""The group of the noise's parameters."""


class JointPrior(NamedTuple):
    """A Gaussian on several scalar parameters, in place of their separate priors."""

    names: tuple[str, ...]
    mean: NDArray
    covariance: NDArray


class Dataset:
    """One visit of one detector or order.

    Args:
        curves: the data, with times in days from the predicted middle of the event.
        components: the terms of the mean.
        noise: by default the paper's.
        priors: by parameter name: a prior such as ``Normal(0.3, 0.02)``, its spelling in the
            config, or None to leave out an optional parameter.
        joint_prior: for parameters whose priors are correlated.

    Attributes:
        parameters: by name, each with its prior in absolute terms.
    """

    def __init__(
        self,
        curves: LightCurves,
        components: Sequence[Component],
        *,
        noise: Noise | None = None,
        priors: PriorSpecs | None = None,
        joint_prior: JointPrior | None = None,
    ) -> None:
        check_size(curves)
        self.curves, self.components, self.noise = curves, tuple(components), noise or Noise()
        self.joint_prior, self.given = joint_prior, dict(priors or {})
        if joint_prior:
            marginals = map(Normal, joint_prior.mean, np.sqrt(np.diag(joint_prior.covariance)))
            self.given |= dict(zip(joint_prior.names, marginals, strict=True))
        declared = declared_by(curves, self.components, self.noise)
        self.radius_prior = self._radius_prior(self.given.pop(MEAN_RADIUS.name, None))
        known = [name for name, parameter in declared.items() if not parameter.derive]
        for name in (name for name in self.given if name not in known):
            raise KronspecError(f"{curves.name}: has no parameter {name!r}. {suggest(name, known)}")
        if any(declared[name].group == NOISE for name in known if name not in self.given):
            check_scatter(curves)
        self.parameters: dict[str, Parameter] = {}
        for name, parameter in declared.items():
            prior = self.given.get(name, parameter.prior)
            if parameter.derive:
                self.parameters[name] = parameter
            elif prior or not parameter.optional:
                self.parameters[name] = parameter.resolved(prior, curves.name)
        self.covariance = Covariance(curves, self.noise, self.parameters)

    @float64
    def mean(self, values: Values) -> Array:
        """The flux without noise, shaped (M, N). Fixed parameters may be left out."""
        return _mean(self.components, self.complete(values), self.curves)

    def process(self, values: Values) -> GaussianProcess:
        """The GP of the residuals from `mean`."""
        return self.covariance.process(self.complete(values))

    @float64
    def log_likelihood(self, values: Values, flux: Any = None) -> Array:
        """Of the light curves, less their missing points, or of a complete (M, N) ``flux``."""
        p = self.complete(values)
        if flux is not None:
            return self.covariance.log_probability(p, flux - self.mean(p))
        return marginal_log_probability(
            lambda residual: self.covariance.log_probability(p, residual),
            np.nan_to_num(self.curves.flux) - self.mean(p),
            missing=np.isnan(self.curves.flux),
        )

    def complete(self, values: Values) -> dict[str, Any]:
        """The values of all its parameters, given those of the free ones."""
        p = {
            name: values[name] if x.is_free else np.full(self.shape(x), x.law.a)
            for name, x in self.parameters.items()
            if not x.derive
        }
        derived = {n: x.derive for n, x in self.parameters.items() if x.derive}
        return p | {name: derive(p, self.curves.wavelength) for name, derive in derived.items()}

    def shape(self, parameter: Parameter) -> tuple[int, ...]:
        return self.curves.wavelength.shape if parameter.per.has_channels else ()

    def mean_within_priors(self, p: Values) -> Array:
        """`mean`, faster, for complete values that the priors allow."""
        return _mean(self._narrowed, p, self.curves)

    def mean_of_one(self, p: Values) -> Array:
        """The same for the middle channel alone, (N,), given values for one channel."""
        flux = _mean(self._narrowed, p, self.curves.select(channels=[len(self.curves.flux) // 2]))
        return flux[len(flux) // 2]

    def under(self, parameters: dict[str, Parameter]) -> Dataset:
        """With the priors that it has in a joint fit."""
        other = copy.copy(self)
        other.parameters = parameters
        vars(other).pop("_narrowed", None)
        return other

    def with_free_depths(self) -> Dataset:
        """Return it with a free depth in each channel, and with no prior on the mean radius."""
        components = [
            replace(c, depths=None) if isinstance(c, Event) else c for c in self.components
        ]
        declared = declared_by(self.curves, components, self.noise)
        priors = {name: prior for name, prior in self.given.items() if name in declared}
        kept: dict[str, Any] = {"noise": self.noise, "joint_prior": self.joint_prior}
        return Dataset(self.curves, components, priors=priors, **kept)

    def channels(self) -> Iterator[Dataset]:
        """Each channel alone, on the exposures that it has, with the priors that it has here."""
        curves, laws = self.curves, {n: x.law for n, x in self.parameters.items() if not x.derive}
        if self.noise.uses_errors(curves):  # they keep the same exposure factors
            curves = replace(curves, flux_err=np.outer(*self.noise.factors(curves)))
        for index, present in enumerate(np.isfinite(curves.flux)):
            own = curves.select(channels=[index], exposures=present)
            priors = {name: law.select([index]) for name, law in laws.items()}
            yield Dataset(own, self.components, noise=self.noise, priors=priors)

    def prediction(self, p: Values, flux: Array) -> tuple[Array, Array]:
        """The GP's predicted measurement, and its variance."""
        mean = self.mean_within_priors(p)
        signal, variance = self.covariance.process(p).predict(flux - mean, noise=True)
        return mean + signal, variance

    @functools.cached_property
    def _narrowed(self) -> list[Component]:
        with jax.ensure_compile_time_eval():
            return [component.within(self.parameters, self.curves) for component in self.components]

    def _radius_prior(self, spec: Any) -> Normal | None:
        if not spec:
            return None
        prior = MEAN_RADIUS.resolved(spec, self.curves.name).law
        if isinstance(prior, Normal) and any(isinstance(c, Transit) for c in self.components):
            return prior
        raise KronspecError(
            f"{self.curves.name}: the prior of mean_radius is not normal, or not for a transit. "
            "Give {normal: [mean, sd]} or null."
        )


def declared_by(
    curves: LightCurves, components: Sequence[Component], noise: Noise
) -> dict[str, Parameter]:
    """Every parameter with its default prior. Components can share only the planet's."""
    found: dict[str, Parameter] = {}
    groups = [(component.kind(), component.parameters(curves)) for component in components]
    for group, parameters in [*groups, (NOISE, noise.parameters(curves))]:
        for parameter in parameters:
            earlier = found.setdefault(parameter.name, own := replace(parameter, group=group))
            if not parameter.name.replace("_", "x").isalnum():
                raise KronspecError(
                    f"{curves.name}: {own.name!r} cannot name a parameter. Rename it."
                )
            shared = earlier.per is own.per and own.per.is_shared and earlier.group != group
            if earlier is not own and not shared:
                raise KronspecError(f"{curves.name}: {own.name!r} is taken. Rename that parameter.")
    return found


def _mean(components: Sequence[Component], p: Values, curves: LightCurves) -> Array:
    terms = [(component.additive, component(p, curves)) for component in components]
    flux = sum((term for additive, term in terms if additive), jnp.ones(curves.flux.shape))
    return functools.reduce(jnp.multiply, (t for additive, t in terms if not additive), flux)
