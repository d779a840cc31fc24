"""Steps and spot crossings: from the options' times to components, and back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.data.notes import warned
from kronspec.data.units import MJD_ZERO, PER_DAY, julian
from kronspec.errors import KronspecError
from kronspec.model import Model, Values
from kronspec.model.average_channel import step_of
from kronspec.model.components.event import DEPTH
from kronspec.model.components.spot import Chord, Spot
from kronspec.model.components.step import Step, share_after
from kronspec.model.dataset import NOISE
from kronspec.model.linear import exact_mean, exact_slope
from kronspec.model.scales import scales_of
from kronspec.prepare.assembly import event_of
from kronspec.prepare.feature_search import Feature, find_features, spot_near
from kronspec.prepare.observation import Night, with_note
from kronspec.prepare.step_widths import step_widths
from kronspec.spec.features import AUTO
from kronspec.spec.fit import FitSpec

KINDS = ("step", "spot")

Slopes = dict[str, NDArray]
"""Of a white light curve's mean in each of its parameters, (N,); and under "" the mean itself."""

_WORDS = {"step": "a step in flux", "spot": "the crossing of a spot or facula"}


def with_features(spec: FitSpec, nights: list[Night]) -> list[Night]:
    """With a component for each time that a night covers; its entry keeps only those times."""
    if not any(night.entry.step or night.entry.spot for night in nights):
        return nights
    _check(spec, nights)
    own = [{kind: _covered(spec, night, kind) for kind in KINDS} for night in nights]
    names: dict[tuple, str] = {}
    found = []
    for night, times in zip(nights, own, strict=True):
        features: list[Step | Spot] = [
            Step(time=_in_days(spec, night, time), name=f"step{count}")
            for count, time in enumerate(times["step"], start=1)
        ]
        for time in (_in_days(spec, night, time) for time in times["spot"]):
            name = names.setdefault((night.visit, round(time, 5)), f"spot{len(names) + 1}")
            transit, chord = event_of(spec, night), _chord(spec, night)
            features.append(Spot(time=time, transit=transit, chord=chord, name=name))
        kept = {k: times[k] + [AUTO] * (AUTO in getattr(night.entry, k)) for k in KINDS}
        entry = night.entry.model_copy(update=kept)
        found.append(replace(night, entry=entry, features=tuple(features)))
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


def started(nights: list[Night], slopes: list[Slopes]) -> list[Night]:
    """With a start for each spot, given the slopes of a fit that has no features.

    From a height of 0, a fit can as well make a facula of some noise nearby.
    """
    found, shapes = [], []
    for night, own in zip(nights, slopes, strict=True):
        time, features = night.curves.time, list(night.features)
        steps = [
            share_after(time, x.time, np.diff(time).min()) for x in features if isinstance(x, Step)
        ]
        for index, spot in enumerate(features):
            if isinstance(spot, Spot):
                terms = np.array([*own.values(), *steps])
                gain, *shape, height = spot_near(
                    night.curves, terms, own[DEPTH], spot.chord, spot.time
                )
                features[index] = replace(spot, height=float(height))
                shapes.append((gain, spot.name, *shape))
        found.append(replace(night, features=tuple(features)))
    guess: dict[str, Any] = {}
    for _, name, middle, width in sorted(shapes):  # the data set that shows it best comes last
        guess |= {f"{name}_time": middle, f"{name}_width": width}
    return [replace(night, guess=night.guess | guess) for night in found]


def searched(spec: FitSpec, nights: list[Night], slopes: list[Slopes]) -> list[list[Feature]]:
    """What each night shows beyond its components. What several show, the clearest keeps."""
    every = [
        (feature, index)
        for index, (night, own) in enumerate(zip(nights, slopes, strict=True))
        for feature in find_features(
            night.curves,
            np.array([*own.values()]),
            own[DEPTH],
            None if spec.eclipse else _chord(spec, night),
        )
    ]
    found: list[list[Feature]] = [[] for _ in nights]
    for feature, index in sorted(every, key=lambda pair: -pair[0].evidence):
        reach = max(2 * feature.width, 5 * np.median(np.diff(nights[index].curves.time)))
        others = (x for i in _beside(nights, index) if i != index for x in found[i])
        if not any(abs(x.time - feature.time) < max(reach, 2 * x.width) for x in others):
            found[index].append(feature)
    return found


def adopted(spec: FitSpec, nights: list[Night], found: list[list[Feature]]) -> list[Night] | None:
    """With what was found, in each data set of that visit that asks for it. None if none does."""
    changed = list(nights)
    for index, feature in ((i, feature) for i, own in enumerate(found) for feature in own):
        for other in _beside(nights, index):
            night, kind = changed[other], feature.kind
            time = _on_axis(spec, night, feature.time)
            if AUTO in (times := getattr(night.entry, kind)) and _covers(spec, night, kind, time):
                night = replace(night, entry=night.entry.model_copy(update={kind: [*times, time]}))
                text = f"--{kind} auto finds {_WORDS[kind]} at {time}, and the fit models it."
                changed[other] = with_note(night, text)
    same = all(a is b for a, b in zip(nights, changed, strict=True))
    return None if same else with_features(spec, changed)


def settled(spec: FitSpec, night: Night, slopes: Slopes, found: list[Feature]) -> Night:
    """Warned of what was ``found`` and is not modelled, and with its steps' priors measured."""
    curves = night.curves
    for kind, time, *_ in found:
        time = _on_axis(spec, night, time)
        curves = warned(
            curves,
            f"{curves.name} shows {_WORDS[kind]} at {time}, which the fit does not model, so the "
            f"depths may be biased. Give --{kind} {time}"
            + f", or --{kind} auto" * (AUTO not in getattr(night.entry, kind))
            + ".",
        )

    def measured(step: Step) -> Step:
        others = np.array([slope for name, slope in slopes.items() if name != step.name])
        widths: dict[str, Any] = step_widths(curves, slopes[step.name], others)
        return replace(step, **widths)

    features = (
        measured(x) if isinstance(x, Step) and x.name in slopes else x for x in night.features
    )
    times = {kind: [x for x in getattr(night.entry, kind) if x != AUTO] for kind in KINDS}
    entry = night.entry.model_copy(update=times)
    return replace(night, curves=curves, entry=entry, features=tuple(features))


def events_of(spec: FitSpec, nights: list[Night], posterior: xr.Dataset) -> list[dict[str, Any]]:
    """As in summary.json. A spot's time is the posterior's mean."""
    found = {}
    for night, feature in ((n, x) for n in nights for x in n.features):
        fitted = posterior.get(f"{feature.name}_time")
        time = _on_axis(spec, night, feature.time if fitted is None else float(fitted.mean()))
        found[feature.kind(), time] = {"kind": feature.kind(), "time": time}
    return sorted(found.values(), key=lambda event: event["time"])


def _check(spec: FitSpec, nights: list[Night]) -> None:
    where = nights[0].curves.name
    if not (spec.is_plain and spec.default_priors):
        raise KronspecError(
            f"{where}: steps and spots are no part of the paper's procedure. Leave out --step and "
            "--spot, or the keys of that procedure."
        )
    if spec.eclipse and any(night.entry.spot for night in nights):
        raise KronspecError(f"{where}: no spot is crossed in an eclipse. Leave out --spot.")
    for kind in KINDS:
        for time in {x for night in nights for x in getattr(night.entry, kind)} - {AUTO}:
            asked = [night for night in nights if time in getattr(night.entry, kind)]
            if not any(_covers(spec, night, kind, time) for night in asked):
                spans = dict.fromkeys(
                    " to ".join(str(_on_axis(spec, n, x)) for x in _span(spec, n, kind))
                    for n in asked
                )
                raise KronspecError(
                    f"{' + '.join(night.curves.name for night in asked)}: --{kind} {time} lies "
                    f"outside the {'data' if kind == 'step' else 'observed transit'} "
                    f"({'; '.join(spans)}). Give a time on the axis of --t0."
                )


def _covered(spec: FitSpec, night: Night, kind: str) -> list[float]:
    times = (x for x in getattr(night.entry, kind) if x != AUTO)
    return sorted(time for time in times if _covers(spec, night, kind, time))


def _covers(spec: FitSpec, night: Night, kind: str, time: float) -> bool:
    first, last = _span(spec, night, kind)
    return first < _in_days(spec, night, time) < last


def _span(spec: FitSpec, night: Night, kind: str) -> tuple[float, float]:
    """In days from the predicted middle. The orbit is rough, so the transit's is generous."""
    first, last = night.curves.time[[0, -1]]
    if kind == "step":
        return first, last
    chord, middle = _chord(spec, night), night.guess.get(night.event.get("mid_time", "T0"), 0.0)
    half = 1.1 * chord.crossing * (1 + chord.radius)
    return max(first, middle - half), min(last, middle + half)


def _beside(nights: list[Night], index: int) -> Iterator[int]:
    return (i for i, night in enumerate(nights) if night.visit == nights[index].visit)


def _chord(spec: FitSpec, night: Night) -> Chord:
    e, omega = spec.eccentricity, np.radians(spec.omega)
    speed = 2 * np.pi * night.guess["a_rs"] / spec.period * (1 + e * np.sin(omega))
    return Chord(float(np.sqrt(1 - e**2) / speed), float(scales_of(night.curves).dip ** 0.5))


def _axis(spec: FitSpec, night: Night) -> tuple[float, float]:
    """The days in a unit of the axis of --t0, and the days from its zero to the predicted event."""
    curves, t0 = night.entry.curves, night.entry.t0 or 0.0
    unit = spec.period if curves.time_axis == "phase" else 1 / PER_DAY[curves.time_axis]
    if curves.time_zero is None:
        return unit, night.middle
    own = night.middle - (curves.time_origin or np.nan)
    if (date := julian(t0)) is None or (unit != 1 and abs(t0 * unit - own) < 1):
        return unit, own
    if date != t0 and unit == 1 and julian(own):  # as for BJD-2400000
        return unit, own
    return 1.0, night.middle - MJD_ZERO * (date != t0)


def _in_days(spec: FitSpec, night: Night, time: float) -> float:
    """A date may be Julian or modified, whichever --t0 is."""
    unit, middle = _axis(spec, night)
    if unit == 1 and julian(middle) and (date := julian(time)) and abs(time - middle) > 1e6:
        return date - night.middle
    return time * unit - middle


def _on_axis(spec: FitSpec, night: Night, days: float) -> float:
    """To a tenth of a second or better."""
    unit, middle = _axis(spec, night)
    return round(float((days + middle) / unit), int(np.ceil(6 + np.log10(unit))))
