"""Steps and spot crossings: from the options' times to components, and back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.findings import Topic
from kronspec.errors import KronspecError
from kronspec.model import Component, Model, Values
from kronspec.model.average_channel import step_of
from kronspec.model.components.event import DEPTH
from kronspec.model.components.spot import Chord, Spot
from kronspec.model.components.step import Step, share_after
from kronspec.model.dataset import NOISE
from kronspec.model.linear import exact_mean, exact_slope
from kronspec.model.scales import scales_of
from kronspec.prepare.assembly import FEATURES, event_of
from kronspec.prepare.feature_search import Feature, find_features, spot_near
from kronspec.prepare.observation import Observation
from kronspec.prepare.step_widths import step_widths
from kronspec.prepare.time_axis import days_from_event, time_on_axis
from kronspec.spec.features import AUTO
from kronspec.spec.fit import FitSpec

KINDS = ("step", "spot")

Slopes = dict[str, NDArray]
"""Of a white light curve's mean in each of its parameters, (N,); and under "" the mean itself."""

_WORDS = {"step": "a step in flux", "spot": "the crossing of a spot or facula"}


def with_features(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Return them with a component for each time that they cover, and with only those times."""
    if not any(
        observation.options.step or observation.options.spot for observation in observations
    ):
        return observations
    _check(spec, observations)
    own: list[dict[str, list]] = [
        {kind: _covered(spec, observation, kind) for kind in KINDS} for observation in observations
    ]
    names: dict[tuple, str] = {}
    found = []
    for observation, times in zip(observations, own, strict=True):
        features: list[Component] = [
            Step(time=days_from_event(spec, observation, time), name=f"step{count}")
            for count, time in enumerate(times["step"], start=1)
        ]
        for time in (days_from_event(spec, observation, time) for time in times["spot"]):
            name = names.setdefault((observation.visit, round(time, 5)), f"spot{len(names) + 1}")
            transit, chord = event_of(spec, observation), _chord(spec, observation)
            features.append(Spot(time=time, transit=transit, chord=chord, name=name))
        for kind in (kind for kind in KINDS if AUTO in getattr(observation.options, kind)):
            times[kind].append(AUTO)
        found.append(replace(observation.choosing(**times), features=tuple(features)))
    return found


def slopes_at(model: Model, values: Values) -> list[Slopes]:
    """Return them for each data set of a white model."""
    found = []
    for prefix, dataset in model.datasets.items():
        with jax.enable_x64(True):
            p = model.values_of(prefix, values)
            free = [
                own for own in dataset.parameters.values() if own.is_free and own.group != NOISE
            ]
            slopes = {x.name: exact_slope(model, prefix, p, x.name, step_of(x))[0] for x in free}
            found.append(slopes | {"": exact_mean(model, prefix, p)[0]})
    return found


def start_spots(observations: list[Observation], slopes: list[Slopes]) -> list[Observation]:
    """Return them with a start for each spot, given the slopes of a fit without features.

    From a height of 0, a fit can as well make a facula of some noise nearby.
    """
    found, shapes = [], []
    for observation, own in zip(observations, slopes, strict=True):
        time, features = observation.curves.time, list(observation.features)
        steps = [
            share_after(time, x.time, np.diff(time).min()) for x in features if isinstance(x, Step)
        ]
        for index, spot in enumerate(features):
            if isinstance(spot, Spot):
                terms = np.array([*own.values(), *steps])
                gain, *shape, height = spot_near(
                    observation.curves, terms, own[DEPTH], spot.chord, spot.time
                )
                features[index] = replace(spot, height=float(height))
                shapes.append((gain, spot.name, *shape))
        found.append(replace(observation, features=tuple(features)))
    guess: dict[str, Any] = {}
    for _, name, middle, width in sorted(shapes):  # the data set that shows it best comes last
        guess |= {f"{name}_time": middle, f"{name}_width": width}
    return [replace(observation, guess=observation.guess | guess) for observation in found]


def search_all(
    spec: FitSpec, observations: list[Observation], slopes: list[Slopes]
) -> list[list[Feature]]:
    """Return what each shows beyond its components. What several show, the clearest keeps."""
    every = [
        (feature, index)
        for index, (observation, own) in enumerate(zip(observations, slopes, strict=True))
        for feature in find_features(
            observation.curves,
            np.array([*own.values()]),
            own[DEPTH],
            None if spec.eclipse else _chord(spec, observation),
        )
    ]
    found: list[list[Feature]] = [[] for _ in observations]
    for feature, index in sorted(every, key=lambda pair: -pair[0].evidence):
        reach = max(2 * feature.width, 5 * np.median(np.diff(observations[index].curves.time)))
        others = (x for i in _beside(observations, index) if i != index for x in found[i])
        if not any(abs(x.time - feature.time) < max(reach, 2 * x.width) for x in others):
            found[index].append(feature)
    return found


def adopt(
    spec: FitSpec, observations: list[Observation], found: list[list[Feature]]
) -> list[Observation] | None:
    """Add what was found to each data set of its visit that asks for it, or return None."""
    changed = list(observations)
    for index, feature in ((i, feature) for i, own in enumerate(found) for feature in own):
        for other in _beside(observations, index):
            observation, kind = changed[other], feature.kind
            time = time_on_axis(spec, observation, feature.time)
            if AUTO in (times := getattr(observation.options, kind)) and _covers(
                spec, observation, kind, time
            ):
                observation = observation.choosing(**{kind: [*times, time]})
                text = f"--{kind} auto finds {_WORDS[kind]} at {time}, and the fit models it."
                changed[other] = observation.noting(Topic.FEATURE, text)
    same = all(a is b for a, b in zip(observations, changed, strict=True))
    return None if same else with_features(spec, changed)


def finish(
    spec: FitSpec, observation: Observation, slopes: Slopes, found: list[Feature]
) -> Observation:
    """Warn of what was ``found`` and is not modelled, and measure the priors of its steps."""
    curves = observation.curves
    for kind, time, *_ in found:
        time = time_on_axis(spec, observation, time)
        text = (
            f"{curves.name} shows {_WORDS[kind]} at {time}, which the fit does not model, so the "
            f"depths may be biased. Give --{kind} {time}."
        )
        observation = observation.noting(Topic.FEATURE, text, warns=True)

    def measured(step: Step) -> Step:
        others = np.array([slope for name, slope in slopes.items() if name != step.name])
        widths: dict[str, Any] = step_widths(curves, slopes[step.name], others)
        return replace(step, **widths)

    features = (
        measured(x) if isinstance(x, Step) and x.name in slopes else x for x in observation.features
    )
    times = {kind: [x for x in getattr(observation.options, kind) if x != AUTO] for kind in KINDS}
    return replace(observation.choosing(**times), features=tuple(features))


def events_of(
    spec: FitSpec, observations: list[Observation], posterior: xr.Dataset
) -> list[dict[str, Any]]:
    """Return the ``events`` of summary.json. A spot's time is the posterior's mean."""
    found = {}
    for observation, feature in ((n, x) for n in observations for x in n.features):
        assert isinstance(feature, FEATURES)
        fitted = posterior.get(f"{feature.name}_time")
        time = time_on_axis(
            spec, observation, feature.time if fitted is None else float(fitted.mean())
        )
        found[feature.kind(), time] = {"kind": feature.kind(), "time": time}
    return sorted(found.values(), key=lambda event: event["time"])


def _check(spec: FitSpec, observations: list[Observation]) -> None:
    where = observations[0].curves.name
    if not spec.is_automatic:
        raise KronspecError(
            f"{where}: steps and spots are no part of the paper's procedure. Leave out --step and "
            "--spot, or the keys of that procedure."
        )
    if spec.eclipse and any(observation.options.spot for observation in observations):
        raise KronspecError(f"{where}: no spot is crossed in an eclipse. Leave out --spot.")
    for kind in KINDS:
        for time in {
            x for observation in observations for x in getattr(observation.options, kind)
        } - {AUTO}:
            asked = [
                observation
                for observation in observations
                if time in getattr(observation.options, kind)
            ]
            if not any(_covers(spec, observation, kind, time) for observation in asked):
                spans = dict.fromkeys(
                    " to ".join(str(time_on_axis(spec, n, x)) for x in _span(spec, n, kind))
                    for n in asked
                )
                raise KronspecError(
                    f"{' + '.join(own.name for own in asked)}: --{kind} {time} lies "
                    f"outside the {'data' if kind == 'step' else 'observed transit'} "
                    f"({'; '.join(spans)}). Give a time on the axis of --t0."
                )


def _covered(spec: FitSpec, observation: Observation, kind: str) -> list[float]:
    times = (x for x in getattr(observation.options, kind) if x != AUTO)
    return sorted(time for time in times if _covers(spec, observation, kind, time))


def _covers(spec: FitSpec, observation: Observation, kind: str, time: float) -> bool:
    first, last = _span(spec, observation, kind)
    return first < days_from_event(spec, observation, time) < last


def _span(spec: FitSpec, observation: Observation, kind: str) -> tuple[float, float]:
    """In days from the predicted middle. The orbit is rough, so the transit's is generous."""
    first, last = observation.curves.time[[0, -1]]
    if kind == "step":
        return first, last
    chord, middle = (
        _chord(spec, observation),
        observation.guess.get(observation.event.get("mid_time", "T0"), 0.0),
    )
    half = 1.1 * chord.crossing * (1 + chord.radius)
    return max(first, middle - half), min(last, middle + half)


def _beside(observations: list[Observation], index: int) -> Iterator[int]:
    return (
        i
        for i, observation in enumerate(observations)
        if observation.visit == observations[index].visit
    )


def _chord(spec: FitSpec, observation: Observation) -> Chord:
    e, omega = spec.eccentricity, np.radians(spec.omega)
    speed = 2 * np.pi * observation.guess["a_rs"] / spec.period * (1 + e * np.sin(omega))
    return Chord(float(np.sqrt(1 - e**2) / speed), float(scales_of(observation.curves).dip ** 0.5))
