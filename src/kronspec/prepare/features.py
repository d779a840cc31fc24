"""Steps, spot crossings, flares and dips: from the options' times to components, and back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from kronspec.data.findings import Topic
from kronspec.errors import KronspecError
from kronspec.model.components import Dip, Flare, Spot, Step
from kronspec.model.components.event import DEPTH
from kronspec.model.components.spot import Chord
from kronspec.model.components.step import share_after
from kronspec.model.scales import scales_of
from kronspec.prepare.assembly import FEATURES, event_of
from kronspec.prepare.feature_search import Feature, feature_near, find_features
from kronspec.prepare.observation import Observation
from kronspec.prepare.slopes import Slopes
from kronspec.prepare.step_widths import step_widths
from kronspec.prepare.time_axis import days_from_event, time_on_axis
from kronspec.spec.features import AUTO, NONE
from kronspec.spec.fit import FitSpec

KINDS = {
    "step": "a step in flux",
    "spot": "the crossing of a spot or facula",
    "flare": "a flare",
    "dip": "a dip like the transit of a second planet",
}
"""Each kind's option, and the words for it."""


def with_features(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Return them with a component for each time that they cover, and with only those times."""
    if not any(_times(own, kind) for own in observations for kind in KINDS):
        return observations
    _check(spec, observations)
    names: dict[str, dict[tuple, str]] = {kind: {} for kind in KINDS}
    found = []
    for observation in observations:
        features, choices = [], {}
        for kind, known in names.items():
            covered = sorted(
                x for x in _times(observation, kind) if _covers(spec, observation, kind, x)
            )
            # A time that is given twice is one feature.
            times = list({_instant(spec, observation, x): x for x in covered}.values())
            for count, time in enumerate(times, 1):
                # Each data set has its own steps. A visit's share the shapes of the other kinds.
                key = observation.visit, _instant(spec, observation, time)
                name = known.setdefault(key, f"{kind}{len(known) + 1}")
                name = f"step{count}" if kind == "step" else name
                days = days_from_event(spec, observation, time)
                features.append(_component(spec, observation, kind, days, name))
            choices[kind] = [*times, AUTO] if AUTO in getattr(observation.options, kind) else times
        found.append(replace(observation.choosing(**choices), features=tuple(features)))
    return found


def start_shapes(
    spec: FitSpec, observations: list[Observation], slopes: list[Slopes]
) -> list[Observation]:
    """Return them with a start for each spot, flare and dip, given a fit without features.

    From a height of 0, a fit can as well make a feature of some noise nearby.
    """
    found, shapes = [], []
    for observation, own in zip(observations, slopes, strict=True):
        curves, features = observation.curves, list(observation.features)
        cadence, chord = np.diff(curves.time).min(), _chord(spec, observation)
        steps = [share_after(curves.time, x.time, cadence) for x in features if isinstance(x, Step)]
        terms = np.array([*own.design, *steps])
        for index, feature in enumerate(features):
            if isinstance(feature, Spot | Flare | Dip):
                near, height = feature_near(
                    curves, terms, own[DEPTH], chord, feature.kind(), feature.time
                )
                features[index] = replace(feature, height=height)
                shapes.append((near.evidence, feature.name, near))
        found.append(replace(observation, features=tuple(features)))
    best = {name: near for _, name, near in sorted(shapes)}  # from the data set that shows it best
    guess = {f"{name}_time": near.time for name, near in best.items()}
    guess |= {f"{name}_width": near.width for name, near in best.items()}

    def sized(feature: Any) -> Any:
        is_transient = isinstance(feature, Flare | Dip)
        return replace(feature, width=best[feature.name].width) if is_transient else feature

    return [
        replace(own, guess=own.guess | guess, features=tuple(map(sized, own.features)))
        for own in found
    ]


def search_all(
    spec: FitSpec, observations: list[Observation], slopes: list[Slopes]
) -> list[list[Feature]]:
    """Return what each shows beyond its components. What several show, the clearest keeps."""
    every = [
        (feature, index)
        for index, (observation, own) in enumerate(zip(observations, slopes, strict=True))
        for feature in find_features(
            observation.curves,
            own.design,
            own[DEPTH],
            _chord(spec, observation),
            is_active=any(isinstance(x, Spot | Flare) for x in observation.features),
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
            times = getattr(observation.options, kind)
            if AUTO in times and time not in times and _covers(spec, observation, kind, time):
                observation = observation.choosing(**{kind: [*times, time]})
                chance = round(float(expit(feature.evidence)), 3)
                changed[other] = observation.weighing(**{f"{kind} at {time}": chance})
                text = f"{observation.name} shows {KINDS[kind]} at {time}, and the fit models it."
                if kind == "dip":
                    text += " If that planet is known, give its orbit with --other-planet."
                if other == index:
                    changed[other] = changed[other].noting(Topic.FEATURE, text, warns=kind == "dip")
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
            f"{curves.name} shows {KINDS[kind]} at {time}, which the fit does not model, so the "
            f"depths may be biased. Give --{kind} {time}."
        )
        observation = observation.noting(Topic.FEATURE, text, warns=True)

    def measured(step: Step) -> Step:
        others = [slope for name, slope in slopes.by_name.items() if name != step.name]
        widths: Any = step_widths(curves, slopes[step.name], np.array([*others, slopes.mean]))
        return replace(step, **widths)

    features = (
        measured(x) if isinstance(x, Step) and x.name in slopes else x for x in observation.features
    )
    times: Any = {kind: _times(observation, kind) or [NONE] for kind in KINDS}
    return replace(observation.choosing(**times), features=tuple(features))


def events_of(
    spec: FitSpec, observations: list[Observation], posterior: xr.Dataset
) -> list[dict[str, Any]]:
    """Return the ``events`` of summary.json. A time that is fitted is the posterior's mean."""
    found = {}
    for observation, feature in ((n, x) for n in observations for x in n.features):
        if not isinstance(feature, FEATURES):
            continue
        fitted = posterior.get(f"{feature.name}_time")
        time = time_on_axis(
            spec, observation, feature.time if fitted is None else float(fitted.mean())
        )
        found[feature.kind(), time] = {"kind": feature.kind(), "time": time}
    return sorted(found.values(), key=lambda event: event["time"])


def _times(observation: Observation, kind: str) -> list:
    """Return those that have been given or found."""
    return [time for time in getattr(observation.options, kind) if time not in (AUTO, NONE)]


def _instant(spec: FitSpec, observation: Observation, time: float) -> float:
    """Return it in days from the event, to the nearest second or so."""
    return round(days_from_event(spec, observation, time), 5)


def _component(spec: FitSpec, observation: Observation, kind: str, time: float, name: str) -> Any:
    if kind == "spot":
        chord = _chord(spec, observation)
        assert chord is not None
        return Spot(time=time, transit=event_of(spec, observation), chord=chord, name=name)
    return {"step": Step, "flare": Flare, "dip": Dip}[kind](time=time, name=name)


def _check(spec: FitSpec, observations: list[Observation]) -> None:
    where = observations[0].curves.name
    if not spec.is_automatic:
        raise KronspecError(
            f"{where}: steps, spots, flares and dips are no part of the paper's procedure. Leave "
            "out their times, or the keys of that procedure."
        )
    if spec.eclipse and any(_times(own, "spot") for own in observations):
        raise KronspecError(f"{where}: no spot is crossed in an eclipse. Leave out --spot.")
    given = {(name, x) for name in KINDS for own in observations for x in _times(own, name)}
    for kind, time in sorted(given):
        asked = [own for own in observations if time in _times(own, kind)]
        if not any(_covers(spec, own, kind, time) for own in asked):
            spans = dict.fromkeys(
                " to ".join(str(time_on_axis(spec, own, x)) for x in _span(spec, own, kind))
                for own in asked
            )
            raise KronspecError(
                f"{' + '.join(own.name for own in asked)}: --{kind} {time} lies "
                f"outside the {'observed transit' if kind == 'spot' else 'data'} "
                f"({'; '.join(spans)}). Give a time on the axis of --t0."
            )


def _covers(spec: FitSpec, observation: Observation, kind: str, time: float) -> bool:
    first, last = _span(spec, observation, kind)
    return first < days_from_event(spec, observation, time) < last


def _span(spec: FitSpec, observation: Observation, kind: str) -> tuple[float, float]:
    """In days from the predicted middle. The orbit is rough, so the transit's is generous."""
    first, last = observation.curves.time[[0, -1]]
    if kind != "spot" or not (chord := _chord(spec, observation)):
        return first, last
    middle = observation.guess.get(observation.event.get("mid_time", "T0"), 0.0)
    half = 1.1 * chord.crossing * (1 + chord.radius)
    return max(first, middle - half), min(last, middle + half)


def _beside(observations: list[Observation], index: int) -> Iterator[int]:
    return (
        i
        for i, observation in enumerate(observations)
        if observation.visit == observations[index].visit
    )


def _chord(spec: FitSpec, observation: Observation) -> Chord | None:
    if spec.eclipse:
        return None
    speed = spec.speed_in_transit(float(observation.guess["a_rs"]))
    return Chord(1 / speed, float(scales_of(observation.curves).dip ** 0.5))
