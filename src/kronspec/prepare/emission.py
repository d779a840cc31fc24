"""Which of a planet's transits and eclipses the data hold, and how its light is modelled."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kronspec.data.findings import Topic
from kronspec.data.limits import CHANNELS
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.model.components.eclipse import DELAY
from kronspec.model.scales import scales_of
from kronspec.prepare.alignment import align_visits, ephemeris_of
from kronspec.prepare.coverage import Coverage, coverage_of
from kronspec.prepare.observation import Observation
from kronspec.prepare.timing import count_from_nearest
from kronspec.prepare.transit_search import Passage
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT

EMISSION = "emission"
"""The key in an observation's ``event`` that holds the fields of the `Eclipse` beside a transit."""

_WHOLE = 0.85  # of an orbit, from which one visit gets two harmonics
_LEAST = 0.2  # of an orbit, that the data must span for each harmonic
_MARGIN = 0.65  # of a transit's rough duration, that is left out on each side of its middle
_LATE = 0.05  # of its duration. An eclipse that is found further from its prediction is fitted


class _Visit(NamedTuple):
    observation: Observation
    coverage: Coverage


def place_on_orbit(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Align the observations, and give them the planet's light wherever they can see it."""
    if not spec.is_automatic:
        return align_visits(spec, observations)
    observations = _placed(spec, observations)
    _check_size(spec, observations)
    return observations


def _placed(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    visits = [_Visit(own, coverage_of(spec, own)) for own in observations]
    if spec.eclipse:
        harmonics = _harmonics(spec, visits)
        aligned = align_visits(spec, [_without_transits(*visit) for visit in visits])
        found = [replace(own, event=own.event | {"harmonics": harmonics}) for own in aligned]
        return _described(spec, found, harmonics)
    if not _has_both(spec, visits):
        return align_visits(spec, observations)
    harmonics = _harmonics(spec, visits)
    return _described(spec, _with_emission(spec, visits, harmonics), harmonics)


def harmonics_in(observation: Observation) -> int | None:
    """Return the number that its phase curve has, if it has one."""
    return observation.event.get(EMISSION, observation.event).get("harmonics")


def _has_both(spec: FitSpec, visits: list[_Visit]) -> bool:
    """Return whether the data hold a transit and an eclipse. Refuse options that need that."""
    name = " + ".join(visit.observation.name for visit in visits)
    has_transit = any(visit.coverage.transits for visit in visits)
    has_eclipse = any(visit.coverage.eclipses for visit in visits)
    if has_eclipse and not any(visit.coverage.is_near_transit for visit in visits):
        raise KronspecError(
            f"{name}: by this ephemeris the data hold an eclipse, and no transit. Give --eclipse "
            "with Rp/R*, or else check --t0 and --period, and whether the times are MJD."
        )
    if spec.phase_curve is not None and not (has_transit and has_eclipse):
        lacking = "eclipse" if has_transit else "transit"
        raise KronspecError(
            f"{name}: by this ephemeris the data hold no {lacking}, which a phase curve needs. "
            "Check --t0 and --period, or leave out --phase-curve."
        )
    return has_transit and has_eclipse


def _harmonics(spec: FitSpec, visits: list[_Visit]) -> int | None:
    """Each visit has a level of its own, so only the change within one measures a phase curve."""
    spans = [visit.coverage.turns for visit in visits]
    if spec.phase_curve is None:
        if max(spans) >= _WHOLE:
            return 2
        is_long = any(own.transits and own.eclipses and own.turns >= _LEAST for _, own in visits)
        return 1 if is_long else None
    if sum(spans) < _LEAST * spec.phase_curve:
        raise KronspecError(
            f"{visits[0].observation.name}: the data span {sum(spans):.0%} of an orbit, and "
            f"--phase-curve {spec.phase_curve} needs {_LEAST * spec.phase_curve:.0%}. Leave it "
            "out, and the fit allows for any night side between nothing and the day side."
        )
    return spec.phase_curve


def _without_transits(observation: Observation, coverage: Coverage) -> Observation:
    inside = np.zeros(len(coverage.time), bool)
    for transit in coverage.predicted_transits:
        inside |= np.abs(coverage.time - transit.middle) < _MARGIN * transit.duration
    if not (inside.any() and coverage.eclipses):
        return observation
    text = (
        f"{observation.name} also holds a transit, whose {inside.sum()} exposures are left out. "
        "Without --eclipse, the fit models both events."
    )
    curves = observation.curves.select(exposures=~inside)
    return replace(observation, curves=curves).noting(Topic.ORBIT, text)


def _with_emission(spec: FitSpec, visits: list[_Visit], harmonics: int | None) -> list[Observation]:
    """The visits that hold a transit come first, since they measure the orbit."""
    first, later = list[_Visit](), list[_Visit]()
    for visit in visits:
        is_of_use = visit.coverage.eclipses or harmonics
        (later if is_of_use and not visit.coverage.transits else first).append(visit)
    if spec.separate_depths and not all(own.transits and own.eclipses for _, own in visits):
        raise KronspecError(
            f"{visits[0].observation.name}: with --separate-depths, each data set needs a transit "
            "and an eclipse of its own. Leave it out, or fit the two kinds of visit apart."
        )
    aligned = align_visits(spec, [visit.observation for visit in first])
    found = [
        replace(own, event=own.event | {EMISSION: {"harmonics": harmonics}}) for own in aligned
    ]
    lead = next(own for own in found if "mid_time" not in own.event)
    for visit in later:
        found.append(_without_a_transit(spec, visit.observation, lead, number=len(found)))
    return _with_delay(spec, found)


def _without_a_transit(
    spec: FitSpec, observation: Observation, lead: Observation, number: int
) -> Observation:
    """Return it with the orbit of an observation that has one, and its rough Rp/R*."""
    counted = count_from_nearest(observation.curves, observation.t0, ephemeris_of(spec))
    near = np.abs(lead.curves.time) < 1.5 * ephemeris_of(spec).event().duration
    radius = round(float(scales_of(lead.curves.select(exposures=near)).dip ** 0.5), 4)
    event: dict[str, Any] = lead.event | {"covered": False}
    event[EMISSION] = event[EMISSION] | {"radius_ratio": radius}
    if spec.free_period:
        event["epoch"] += round((counted.middle - lead.middle) / spec.period)
    shared = {name: prior for name, prior in lead.priors.items() if name in (*ORBIT, "period")}
    return replace(
        observation,
        curves=counted.curves,
        findings=(*observation.findings, *counted.findings),
        priors=shared | observation.priors,
        guess=lead.guess,
        event=observation.event | event,
        middle=counted.middle,
        visit=number,
    )


def _with_delay(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Let the eclipse's time be fitted if it is not where the transit and the orbit put it."""
    if any(DELAY in own.priors for own in observations):
        return observations
    for observation in observations:
        if pair := _found_eclipse(spec, observation):
            break
    else:
        return observations
    late, duration = pair[1].middle - pair[0].middle, pair[0].duration
    if abs(late) < _LATE * duration:
        return observations
    prior = {"uniform": [round(late + side * duration / 2, 6) for side in (-1, 1)]}
    text = (
        f"The eclipse in {observation.name} is {1440 * abs(late):.0f} minutes "
        f"{'later' if late > 0 else 'earlier'} than the transit and the orbit predict, so its time "
        f"is fitted, as {DELAY}. Check --eccentricity, --omega and --period."
    )
    first, *others = (
        replace(own, priors=own.priors | {DELAY: prior}, guess=own.guess | {DELAY: late})
        for own in observations
    )
    return [first.noting(Topic.TIMING, text, warns=True), *others]


def _found_eclipse(spec: FitSpec, observation: Observation) -> tuple[Passage, Passage] | None:
    """Return a whole eclipse that an aligned observation shows: as predicted, and as found."""
    orbit, guess = ephemeris_of(spec), observation.guess
    orbit = replace(orbit, a_rs=guess["a_rs"]).of_eclipse()
    middle = guess[observation.event.get("mid_time", "T0")] + orbit.delay
    for predicted in orbit.events(observation.curves.time, middle):
        found = orbit.find(observation.curves, predicted.middle, observation.options.regressors)
        if found.seen and not found.lacks(observation.curves.time):
            return predicted, found
    return None


def _described(
    spec: FitSpec, observations: list[Observation], harmonics: int | None
) -> list[Observation]:
    """Return them with notes on the model of the planet's light."""
    first, *others = observations
    if harmonics is None:
        text = (
            "The planet's light varies around the eclipse. The fit allows for any night side "
            "between nothing and the day side; --phase-curve 0 keeps it constant."
        )
    else:
        text = f"The planet's light is fitted as with --phase-curve {harmonics}."
    if not spec.eclipse:
        text = f"The data hold a transit and an eclipse. {text}"
    if spec.phase_curve is None:
        first = first.noting(Topic.ORBIT, text)
    if spec.star_radius is None:
        text = (
            "The light-travel time is that for a star of one solar mass, by Kepler's law. "
            "--star-radius gives the true one."
        )
        first = first.noting(Topic.TIMING, text)
    return [first, *others]


def _check_size(spec: FitSpec, observations: list[Observation]) -> None:
    """Raise if the spectra have more depths than a fit can hold the covariance of."""
    spectra = 1 + spec.limbs + len(spec.other_planet) + (EMISSION in observations[0].event)
    spectra += 2 * (harmonics_in(observations[0]) or 0)
    channels = len(merge_channels([own.curves for own in observations]).wavelength)
    if spectra > 1 and spectra * channels > CHANNELS:
        raise KronspecError(
            f"{observations[0].name}: this model has {spectra} depths in each of {channels:,} "
            f"channels, and a fit can hold {CHANNELS:,} in all. Give --bin {CHANNELS // spectra} "
            "or fewer."
        )
