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
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import MEAN_RADIUS, NOISE
from kronspec.model.noise import TIME_SCALE
from kronspec.model.noise.time_kernels import USUAL
from kronspec.prepare import features, visits
from kronspec.prepare.alignment import has_mid_times
from kronspec.prepare.assembly import Parts, assemble, parts_of
from kronspec.prepare.curves import white_light
from kronspec.prepare.noise_choices import choose_noise, with_trend
from kronspec.prepare.observation import Observation, Stored, guess_of
from kronspec.prepare.slopes import Slopes, slopes_at
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

log = logging.getLogger(__name__)

_ROUNDS = 3  # of fitting and searching
_DETECTED = 5.0  # σ. With its orbit free, a fit finds a few σ in any noise
_GRAZING, _WIDEST_B = 0.9, 1.25  # b + Rp/R*, beyond which b's prior reaches that far


@dataclass(frozen=True)
class WhiteFit:
    """A model of white light curves, with its best fit."""

    model: Model
    best: dict[str, Any]

    @functools.cached_property
    def slopes(self) -> list[Slopes]:
        return slopes_at(self.model, self.best)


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
        observations, white = _let_the_data_choose(spec, observations, sampling)
    if holds_orbit:  # That orbit is a result, so its fit has all that was chosen.
        white = _best_fit(spec, observations, sampling, white.best if spec.is_automatic else {})
        return _hold_orbit(spec, observations, white, sampling)
    orbit = orbit_in(white.best | fixed_in(white.model), observations)
    log.info("White light: %s", _listed(orbit))
    return [replace(own, guess=own.guess | orbit) for own in observations], None


def white_parts(spec: FitSpec, observation: Observation) -> Parts:
    """Return the parts of a model of its white light curve. That has a free sigma."""
    errors = "ignore" if observation.options.errors == "ignore" else "channel_scales"
    white = replace(observation, curves=white_light(observation.curves, errors=errors != "ignore"))
    has_offsets = observation.offset or spec.offsets not in ("auto", "none", "visits")
    parts = parts_of(spec, white, shared=not (has_offsets or spec.separate_depths))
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


def _let_the_data_choose(
    spec: FitSpec, observations: list[Observation], sampling: Sampling
) -> tuple[list[Observation], WhiteFit]:
    """Make each choice that the options leave open.

    The white fits here have the usual kernel, and no trend or offset. So a spec that states those
    choices has the same start, and repeats the fit.
    """

    def fitted(every: list[Observation], start: Mapping = {}) -> WhiteFit:
        usual = [replace(own.choosing(kernel=USUAL), offset="") for own in every]
        return _best_fit(spec, usual, sampling, start)

    def featureless() -> WhiteFit:
        return fitted([replace(own, features=()) for own in observations])

    plain = featureless()
    if _is_undetected(spec, observations, plain):
        observations = _with_given_orbit(spec, observations)
        plain = featureless()
    elif not has_mid_times(observations):
        observations = visits.compare_times(spec, observations, plain.slopes)
        plain = featureless() if has_mid_times(observations) else plain

    for left in reversed(range(_ROUNDS)):  # Fit and search in turn.
        white = plain
        if any(own.features for own in observations):
            observations = features.start_shapes(spec, observations, plain.slopes)
            white = fitted(observations, plain.best)
        found = features.search_all(spec, observations, white.slopes)
        if not left or not (more := features.adopt(spec, observations, found)):
            break
        observations = more

    shapes = {
        name: float(white.best[name])
        for name, own in white.model.parameters.items()
        if own.per is PLANET and own.is_free
    }
    chosen = []
    for own, slopes, unmodelled in zip(observations, white.slopes, found, strict=True):
        own = with_trend(choose_noise(features.finish(spec, own, slopes, unmodelled), slopes))
        chosen.append(_with_room_to_graze(replace(own, guess=own.guess | shapes), white))
    return visits.compare_depths(spec, chosen, white.slopes), white


def _is_undetected(spec: FitSpec, observations: list[Observation], white: WhiteFit) -> bool:
    """Whether the orbit is left to the data, and they show too little of the event to fit it."""
    if spec.orbit != "auto" or spec.free_period or any(own.seen for own in observations):
        return False
    return not spec.mid_times and visits.significance(observations, white.slopes) < _DETECTED


def _with_given_orbit(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    held = {"T0": {"fixed": 0.0}, "a_rs": {"fixed": spec.a_rs}, "b": {"fixed": spec.impact}}
    found = []
    for own in observations:
        own_keys = {*spec.prior, *own.options.prior}
        priors = own.priors | {name: x for name, x in held.items() if name not in own_keys}
        found.append(replace(own, priors=priors, holds_orbit=True))
    text = "The data show too little of the event to fit its orbit, so that is held as given."
    return [found[0].noting(Topic.ORBIT, text), *found[1:]]


def _with_room_to_graze(observation: Observation, white: WhiteFit) -> Observation:
    """Give a transit that may graze its own default priors. Along its ridge, b and depth grow."""
    model, depth = white.model, max(own.depth for own in white.slopes)
    if any(own.parameters[DEPTH].group != "transit" for own in model.datasets.values()):
        return observation
    b = model.parameters["b"]
    if abs(white.best["b"] if b.is_free else b.prior.value) + np.sqrt(abs(depth)) < _GRAZING:
        return observation
    event = observation.event | {"grazes": True}
    if b.is_free:
        event["impact"] = max(event.get("impact") or 0.0, _WIDEST_B - 0.1)
    return replace(observation, event=event)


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
