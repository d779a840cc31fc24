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
from kronspec.model.components import Eclipse, Transit
from kronspec.model.components.event import Event
from kronspec.model.covariance import Covariance
from kronspec.model.limits import check_size
from kronspec.model.noise import Noise
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Normal, PriorSpecs
from kronspec.model.scales import check_scatter
from kronspec.model.sky import Source, interpolated, nodes_among, sky_flux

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
        self.curves, self.components, self.noise = curves, _linked(components), noise or Noise()
        self.joint_prior, self.given = joint_prior, dict(priors or {})
        if joint_prior:
            marginals = map(Normal, joint_prior.mean, np.sqrt(np.diag(joint_prior.covariance)))
            self.given |= dict(zip(joint_prior.names, marginals, strict=True))
        on_radius = self.given.pop(MEAN_RADIUS.name, None)
        self.radius_prior = radius_prior_of(on_radius, curves, components)
        declared = declared_by(curves, self.components, self.noise)
        self.parameters = with_priors(declared, self.given, curves)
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
            name: values[name] if x.is_free else np.full(self.shape(x), x.prior.value)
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
        """The same for the middle channel alone, (N,), given values for one channel.

        At a cadence of seconds, the light of the star and its planets is interpolated.
        """
        curves = self.curves.select(channels=[len(self.curves.flux) // 2])
        nodes = nodes_among(curves.time)
        few = curves.select(exposures=nodes)
        with jax.ensure_compile_time_eval():
            sources = _sources([own.within(self.parameters, few) for own in self.components])
        sky = interpolated(sky_flux(sources, p, few), few.time, curves.time)
        flux = _through_the_instrument(sky, self._narrowed, p, curves)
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
        curves, whole = (
            self.curves,
            {n: x.prior for n, x in self.parameters.items() if not x.derive},
        )
        if self.noise.white.uses_errors(curves):  # they keep the same exposure factors
            curves = replace(curves, flux_err=np.outer(*self.noise.white.factors(curves)))
        for index, present in enumerate(np.isfinite(curves.flux)):
            own = curves.select(channels=[index], exposures=present)
            priors = {name: prior.select([index]) for name, prior in whole.items()}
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


def radius_prior_of(
    spec: Any, curves: LightCurves, components: Sequence[Component]
) -> Normal | None:
    """Return the prior on √(mean depth) that was given, if one was."""
    if not spec:
        return None
    prior = MEAN_RADIUS.resolved(spec, curves.name).prior
    if isinstance(prior, Normal) and any(isinstance(own, Transit) for own in components):
        return prior
    raise KronspecError(
        f"{curves.name}: the prior of mean_radius is not normal, or not for a transit. "
        "Give {normal: [mean, sd]} or null."
    )


def declared_by(
    curves: LightCurves, components: Sequence[Component], noise: Noise
) -> dict[str, Parameter]:
    """Return every parameter with its default prior.

    Components can share only the parameters of a planet, and those of the star that it transits.
    """
    found: dict[str, Parameter] = {}
    groups = [(component.kind(), component.parameters(curves)) for component in _linked(components)]
    for group, parameters in [*groups, (NOISE, noise.parameters(curves))]:
        for parameter in parameters:
            earlier = found.setdefault(parameter.name, own := replace(parameter, group=group))
            if not parameter.name.replace("_", "x").isalnum():
                raise KronspecError(
                    f"{curves.name}: {own.name!r} cannot name a parameter. Rename it."
                )
            if earlier is own:
                continue
            if own.spectrum:
                raise KronspecError(
                    f"{curves.name}: has the same planet's {group} twice. Name the second planet, "
                    'as in Transit(planet="c", ...).'
                )
            is_planets = own.per.is_shared and earlier.group != group
            is_stars = earlier.group == group == Transit.kind()
            if earlier.per is not own.per or not (is_planets or is_stars):
                raise KronspecError(f"{curves.name}: {own.name!r} is taken. Rename that parameter.")
    return found


def with_priors(
    declared: dict[str, Parameter], given: PriorSpecs, curves: LightCurves
) -> dict[str, Parameter]:
    """Return the parameters with the given priors or their defaults, in absolute terms."""
    known = [name for name, parameter in declared.items() if not parameter.derive]
    for name in (name for name in given if name not in known):
        raise KronspecError(f"{curves.name}: has no parameter {name!r}. {suggest(name, known)}")
    if any(declared[name].group == NOISE for name in known if name not in given):
        check_scatter(curves)
    found = {}
    for name, parameter in declared.items():
        prior = given.get(name, parameter.prior)
        if parameter.derive:
            found[name] = parameter
        elif prior or not parameter.optional:
            found[name] = parameter.resolved(prior, curves.name)
    return found


def _linked(components: Sequence[Component]) -> tuple[Component, ...]:
    """Tie each eclipse to its planet's transit, which then comes first and so sets the priors."""
    transiting = {own.planet for own in components if isinstance(own, Transit)}
    tied = [own for own in components if isinstance(own, Eclipse) and own.planet in transiting]
    others = [own for own in components if not any(own is eclipse for eclipse in tied)]
    return (*others, *(replace(eclipse, with_transit=True) for eclipse in tied))


def _mean(components: Sequence[Component], p: Values, curves: LightCurves) -> Array:
    """Return the light of the star and its planets, times the instrument's response."""
    return _through_the_instrument(sky_flux(_sources(components), p, curves), components, p, curves)


def _sources(components: Sequence[Component]) -> list[Source]:
    return [own for own in components if isinstance(own, Source)]


def _through_the_instrument(
    sky: Array, components: Sequence[Component], p: Values, curves: LightCurves
) -> Array:
    others = [own for own in components if not isinstance(own, Source)]
    flux = sum((own(p, curves) for own in others if own.additive), jnp.ones(curves.flux.shape))
    factors = [own(p, curves) for own in others if not own.additive]
    return functools.reduce(jnp.multiply, factors, flux * sky)
