"""The fit to the white light curves, which comes first and finds the orbit and any features."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kronspec.data.findings import Topic
from kronspec.inference import Sampling, fit
from kronspec.inference.fitting import sampler_for
from kronspec.model import PLANET, Fixed, Model
from kronspec.model.components import Spot
from kronspec.model.dataset import MEAN_RADIUS, NOISE
from kronspec.model.noise import TIME_SCALE
from kronspec.prepare import features
from kronspec.prepare.assembly import Parts, assemble, parts_of
from kronspec.prepare.curves import white_light
from kronspec.prepare.observation import Observation, Stored, guess_of
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

log = logging.getLogger(__name__)

_ROUNDS = 3  # of fitting and searching


@dataclass(frozen=True)
class WhiteFit:
    """A model of white light curves, with its best fit."""

    model: Model
    best: dict[str, Any]


def examine(
    spec: FitSpec, observations: list[Observation], sampling: Sampling
) -> tuple[list[Observation], Stored | None]:
    """Return them with what their white light shows; and its fit, if that is to hold the orbit."""
    if earlier := observations[0].earlier.get("orbit_from"):
        return observations, earlier
    holds_orbit = spec.orbit == "white" and any(len(own.curves.flux) > 1 for own in observations)
    if not (holds_orbit or spec.is_automatic):
        return observations, None
    log.info("Fitting the white light curve")
    if spec.is_automatic:
        observations, white = _search_for_features(spec, observations, sampling)
    else:
        white = _best_fit(spec, observations, sampling)
    if holds_orbit:
        return _hold_orbit(spec, observations, white, sampling)
    orbit = orbit_in(white.best | fixed_in(white.model), observations)
    log.info("White light: %s", _listed(orbit))
    return [replace(own, guess=own.guess | orbit) for own in observations], None


def white_parts(spec: FitSpec, observation: Observation) -> Parts:
    """Return the parts of a model of its white light curve. That has a free sigma."""
    errors = "ignore" if observation.options.errors == "ignore" else "channel_scales"
    white = replace(observation, curves=white_light(observation.curves, errors=errors != "ignore"))
    parts = parts_of(spec, white, shared=spec.offsets == "none" and not spec.separate_depths)
    return parts._replace(noise=replace(parts.noise, errors=errors))


def orbit_in(best: Mapping[Any, Any], observations: list[Observation]) -> dict[str, float]:
    """Return the orbit of the white light curve's best fit."""
    times = [own.event.get("mid_time", "T0") for own in observations]
    return {name: float(best[name]) for name in (*times, *ORBIT, "period") if name in best}


def fixed_in(model: Model) -> dict[str, float]:
    """Return the values of the parameters that are not fitted."""
    priors = {name: parameter.prior for name, parameter in model.parameters.items()}
    return {k: float(np.mean(own.value)) for k, own in priors.items() if isinstance(own, Fixed)}


def _hold_orbit(
    spec: FitSpec, observations: list[Observation], white: WhiteFit, sampling: Sampling
) -> tuple[list[Observation], Stored]:
    """Take a first look at the posterior too, for the error that holding the orbit leaves out."""
    quick = replace(sampling, laplace=True)
    look = fit(white.model, quick, outliers=spec.outliers, guess=white.best)
    best = look.best.assign(fixed_in(white.model))
    orbit = orbit_in(best, observations)
    log.info("White light: %s", _listed(orbit))
    text = f"The orbit is the white light curve's best fit: {_listed(orbit)}."
    first = observations[0].noting(Topic.ORBIT, text)
    assert look.depths is not None
    is_faint = np.all(look.depths.mean < 5 * np.sqrt(np.diag(look.depths.covariance)))
    if is_faint or abs(orbit["a_rs"] / first.event.get("a_rs", orbit["a_rs"]) - 1) > 0.25:
        text = (
            "The orbit is held at the white light curve's fit, although that shows the event only "
            "faintly, or at another a/R* than was given. Check the orbit, or give --orbit fixed."
        )
        first = first.noting(Topic.ORBIT, text, warns=True)
    return [first, *observations[1:]], Stored(best=best, posterior=look.posterior)


def _search_for_features(
    spec: FitSpec, observations: list[Observation], sampling: Sampling
) -> tuple[list[Observation], WhiteFit]:
    """Fit and search in turn. A spec with the times that are found repeats the last round."""
    featureless = [replace(own, features=()) for own in observations]

    @functools.cache
    def plain() -> WhiteFit:
        return _best_fit(spec, featureless, sampling)

    for left in reversed(range(_ROUNDS)):
        known, start = [feature for own in observations for feature in own.features], {}
        if any(isinstance(feature, Spot) for feature in known):
            start = plain().best
            observations = features.start_spots(
                observations, features.slopes_at(plain().model, start)
            )
        white = _best_fit(spec, observations, sampling, start) if known else plain()
        slopes = features.slopes_at(white.model, white.best)
        found = features.search_all(spec, observations, slopes)
        if not left or not (more := features.adopt(spec, observations, found)):
            break
        observations = more
    shapes = {
        name: float(white.best[name])
        for name, own in white.model.parameters.items()
        if own.per is PLANET and own.is_free
    }
    finished = (
        features.finish(spec, *own) for own in zip(observations, slopes, found, strict=True)
    )
    return [replace(own, guess=own.guess | shapes) for own in finished], white


def _best_fit(
    spec: FitSpec, observations: list[Observation], sampling: Sampling, start: Mapping = {}
) -> WhiteFit:
    """Leave out the priors on the channels' noise, and on whatever a single light curve lacks."""
    every = []
    for parts in (white_parts(spec, own) for own in observations):
        names = {name for name, own in parts.declared.items() if own.group != NOISE}
        names |= {TIME_SCALE, MEAN_RADIUS.name}
        if not spec.default_priors:  # The table of priors then has the white light curve's too.
            names.add("h")
        priors = {name: own for name, own in parts.observation.priors.items() if name in names}
        every.append(parts._replace(observation=replace(parts.observation, priors=priors)))
    model, sampling = assemble(spec, every), replace(sampling, sampler="auto")
    options: dict[str, Any] = {
        "outliers": spec.outliers,
        "guess": {**guess_of(observations), **start},
    }
    return WhiteFit(model, sampler_for(model, sampling)(sampling=sampling, **options).best(model))


def _listed(orbit: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.9g}" for name, value in orbit.items())
