"""Placing each observation on the orbit, and tying the visits' mid-times together."""

from dataclasses import replace

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.findings import Topic
from kronspec.data.units import julian
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.prepare.observation import Observation
from kronspec.prepare.offsets import with_offsets
from kronspec.prepare.timing import Ephemeris, Located, centre, locate
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

_APART = 0.02  # of the duration. The search finds a transit's time to about this
_APART_PARTIAL = 0.1  # and to this where it cannot see both the ingress and the egress
_INSIDE_LIMB = 0.8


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
            seen=place.seen,
        )
        if spec.free_period:
            observation = replace(observation, event=observation.event | {"epoch": epoch})
        elif visit != visits[lead]:
            first = places[visit]
            own_time = f"T0_{first.curves.name}", first.priors.get("T0"), first.guess["T0"]
            observation = replace(observation, own_time=own_time)
        found.append(observation)
    late = {
        own.name: place.guess["T0"] - places[lead].guess["T0"]
        for own, place in zip(found, places, strict=True)
        if own.own_time and place.seen and _is_apart(spec, place, places[lead])
    }
    if spec.offsets == "visits":
        found = with_offsets(found)
        if not any(own.offset for own in found):
            raise KronspecError(
                f"{found[0].name}: offsets need several visits that share channels. Leave out "
                "--offsets, or choose another kind."
            )
    if spec.mid_times:
        return with_mid_times(found)
    return answer_lateness(spec, found, late) if late else found


def with_mid_times(observations: list[Observation]) -> list[Observation]:
    """Return them with a mid-time for each visit. The leading visit's is T0."""
    found = []
    for own in observations:
        if own.own_time:
            name, prior, start = own.own_time
            priors = {key: value for key, value in own.priors.items() if key != "T0"}
            own = replace(
                own,
                event=own.event | {"mid_time": name},
                priors={name: prior} | priors if prior else priors,
                guess=own.guess | {name: start},
            )
        found.append(own)
    return found


def has_mid_times(observations: list[Observation]) -> bool:
    return any("mid_time" in own.event for own in observations)


def answer_lateness(
    spec: FitSpec, observations: list[Observation], late: dict[str, float]
) -> list[Observation]:
    """Warn of the visits that are ``late``, and give each its own mid-time if that is allowed."""
    listed = "; ".join(
        f"{name} by {1440 * abs(days):.2g} minutes, {'later' if days > 0 else 'earlier'}"
        for name, days in late.items()
    )
    text = f"The visits' mid-times depart from one ephemeris: {listed}. "
    if spec.mid_times is None and spec.orbit != "fixed" and spec.is_automatic:
        observations = with_mid_times(observations)
        text += "So each has its own. Check --period, and the visits' clocks."
    else:
        text += (
            "The fit gives all one T0, which biases the depths. Give --free-period or --mid-times."
        )
    return [observations[0].noting(Topic.VISITS, text, warns=True), *observations[1:]]


def _anchored(observation: Observation) -> LightCurves:
    """Give undated times a zero point: the mean T0 of the ``anchor`` is the date t0."""
    curves, anchor = observation.curves, observation.earlier.get("anchor")
    if anchor is None or curves.time_zero is not None or (date := julian(observation.t0)) is None:
        return curves
    return replace(curves, time_zero=date - float(anchor["posterior"]["T0"].mean()))


def _locate(spec: FitSpec, observation: Observation, *, is_measured: bool) -> Located:
    ephemeris = ephemeris_of(spec)
    if spec.orbit != "fixed" and not spec.eclipse and ephemeris.impact > 1:
        # From beyond the limb, a fit would find a huge planet before it found the right b.
        ephemeris = replace(ephemeris, impact=_INSIDE_LIMB)
    return locate(
        _anchored(observation),
        observation.t0,
        ephemeris,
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


def _is_apart(spec: FitSpec, own: Located, lead: Located) -> bool:
    late = own.guess["T0"] - lead.guess["T0"]
    return abs(late) > (_APART_PARTIAL if own.partial else _APART) * _duration(spec, lead)
