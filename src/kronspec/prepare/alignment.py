"""Placing each observation on the orbit, and tying the visits' mid-times together."""

from dataclasses import replace
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.findings import Topic
from kronspec.data.units import julian
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.prepare.observation import Observation
from kronspec.prepare.timing import Ephemeris, Located, centre, locate
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

_APART = 0.02  # of the duration. The search finds a transit's time to about this
_APART_PARTIAL = 0.1  # and to this where it cannot see both the ingress and the egress


def ephemeris_of(spec: FitSpec) -> Ephemeris:
    """Return the fit's orbit. Without rough values, it can predict only the times of events."""
    return Ephemeris(
        period=spec.period,
        a_rs=spec.a_rs or 10.0,
        impact=spec.impact or 0.0,
        eccentricity=spec.eccentricity,
        omega=spec.omega,
        eclipse=spec.eclipse,
    )


def trust_ephemeris(spec: FitSpec, observation: Observation) -> Observation:
    """Count its times from the predicted event, without looking for that."""
    orbit = replace(ephemeris_of(spec), a_rs=10.0, impact=0.0)
    counted = centre(_anchored(observation), observation.t0, orbit)
    findings = (*observation.findings, *counted.findings)
    return replace(observation, curves=counted.curves, middle=counted.middle, findings=findings)


def align_visits(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Count each one's times from its predicted event, look for the events, and tie them."""
    places = [_locate(spec, own, is_measured=False) for own in observations]
    lead = min(range(len(places)), key=lambda i: (places[i].partial, not places[i].seen))
    if not places[lead].partial:  # It measures the orbit, so partial ones need no priors on that.
        pairs = zip(observations, places, strict=True)
        places = [_locate(spec, own, is_measured=True) if at.partial else at for own, at in pairs]
    epochs = [round((place.middle - places[lead].middle) / spec.period) for place in places]
    visits = _visits(places, epochs)
    shared = {name: prior for name, prior in places[lead].priors.items() if name in ORBIT}
    guess = places[lead].guess
    if spec.free_period:
        period = _period_range(spec, places, epochs, lead)
        shared = {"period": {"uniform": period}} | shared
        guess = guess | {"period": sum(period) / 2}
    found = []
    for observation, place, epoch, visit in zip(observations, places, epochs, visits, strict=True):
        observation = replace(
            observation,
            curves=place.curves,
            findings=(*observation.findings, *place.findings),
            priors=shared | observation.priors,
            guess=guess,
            event=observation.event | places[lead].rough_orbit,
            middle=place.middle,
            visit=visit,
        )
        if spec.mid_times and visit != visits[lead]:
            name = f"T0_{places[visit].curves.name}"
            observation = with_mid_time(
                observation, name, place.priors.get("T0"), place.guess["T0"]
            )
        elif spec.free_period:
            observation = replace(observation, event=observation.event | {"epoch": epoch})
        elif place.seen:
            observation = _compare_times(spec, observation, place, places[lead])
        found.append(observation)
    return found


def with_mid_time(observation: Observation, name: str, prior: Any, start: float) -> Observation:
    """Return it with a mid-time of this name in place of T0."""
    priors = {key: own for key, own in observation.priors.items() if key != "T0"}
    return replace(
        observation,
        event=observation.event | {"mid_time": name},
        priors={name: prior} | priors if prior else priors,
        guess=observation.guess | {name: start},
    )


def _anchored(observation: Observation) -> LightCurves:
    """Give undated times a zero point: the mean T0 of the ``anchor`` is the date t0."""
    curves, anchor = observation.curves, observation.earlier.get("anchor")
    if anchor is None or curves.time_zero is not None or (date := julian(observation.t0)) is None:
        return curves
    return replace(curves, time_zero=date - float(anchor["posterior"]["T0"].mean()))


def _locate(spec: FitSpec, observation: Observation, *, is_measured: bool) -> Located:
    return locate(
        _anchored(observation),
        observation.t0,
        ephemeris_of(spec),
        regressors=observation.options.regressors,
        priors={name: prior for name, prior in observation.priors.items() if name in ORBIT},
        fixed=spec.orbit == "fixed",
        measured=is_measured or "orbit_from" in observation.earlier,
    )


def _visits(places: list[Located], epochs: list[int]) -> list[int]:
    """Return for each data set the first that saw the same event, as another order does."""

    def together(a: LightCurves, b: LightCurves) -> bool:
        if a.time_zero is not None and b.time_zero is not None:
            return True
        same_times = np.isin(a.time.round(6), b.time.round(6)).mean() > 0.5
        return bool(same_times) and len(merge_channels([a, b]).wavelength) > len(a.wavelength)

    return [
        next(
            j
            for j, other in enumerate(places)
            if j == i or (epochs[j] == epochs[i] and together(other.curves, place.curves))
        )
        for i, place in enumerate(places)
    ]


def _period_range(
    spec: FitSpec, places: list[Located], epochs: list[int], lead: int
) -> list[float]:
    """Return the periods that keep every visit within half a duration of its observed event."""
    if not any(epochs) or len({place.curves.time_zero is None for place in places}) > 1:
        raise KronspecError(
            f"{places[0].curves.name}: a period needs visits of different orbits, with times on "
            "one axis. Give dated times, or --mid-times in place of --free-period."
        )
    late = np.array([place.guess["T0"] - places[lead].guess["T0"] for place in places])
    period = spec.period + late @ epochs / np.dot(epochs, epochs)
    half = _duration(spec, places[lead]) / 2 / np.abs(epochs).max()
    return [float(period - half), float(period + half)]


def _duration(spec: FitSpec, place: Located) -> float:
    return spec.period / np.pi / place.rough_orbit["a_rs"]


def _compare_times(
    spec: FitSpec, observation: Observation, own: Located, lead: Located
) -> Observation:
    late = own.guess["T0"] - lead.guess["T0"]
    if abs(late) <= (_APART_PARTIAL if own.partial else _APART) * _duration(spec, lead):
        return observation
    text = (
        f"By this ephemeris, the event in {observation.name} is {1440 * abs(late):.1f} minutes "
        f"{'later' if late > 0 else 'earlier'} than that in {lead.curves.name}, but the fit gives "
        "both one T0, which biases the depths. Give --free-period or --mid-times."
    )
    return observation.noting(Topic.VISITS, text, warns=True)
