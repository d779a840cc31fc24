"""A user's times, counted from the predicted transit, and where the transit really is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.findings import Finding, Topic
from kronspec.data.units import PER_DAY, julian
from kronspec.errors import KronspecError
from kronspec.model.priors import Fixed, Normal, Uniform, prior_from
from kronspec.prepare.curves import in_days
from kronspec.prepare.transit_search import REACH, USUAL_RADIUS, Passage, find_transit
from kronspec.transit import Orbit

_MINUTES = 1440
_LATE, _LONG = 10 / _MINUTES, 1.15  # beyond this offset, or ratio of durations, a warning
_HELD_LATE, _HELD_LONG = 0.02, 1.05  # the same for a held orbit; the offset is in durations
_A_RS_SD, _B_SD = 0.05, 0.05  # where the data cannot measure them; the first is relative
_FEWEST = 3  # exposures in a partial transit


@dataclass(frozen=True, kw_only=True)
class Located:
    """Light curves that are ready to fit.

    Attributes:
        curves: in days from the predicted middle.
        findings: what the search shows, and what was assumed.
        priors: those that were given, over any that the place and coverage of the event call for.
        rough_orbit: ``a_rs`` and ``impact`` for `default_priors`, to suit the observed duration.
        guess: where the search for the best fit should start: ``T0``, ``a_rs`` and ``b``.
        middle: the prediction, as a date or in days on the times' own axis.
        seen, partial: whether the search found the event, and whether the data lack part of it.
    """

    curves: LightCurves
    findings: list[Finding]
    priors: dict[str, Any]
    rough_orbit: dict[str, float]
    guess: dict[str, float]
    middle: float
    seen: bool
    partial: bool


class Counted(NamedTuple):
    """Light curves in days from a predicted ``middle``, which is a date or on the times' axis."""

    curves: LightCurves
    middle: float
    findings: list[Finding]

    def noting(self, text: str, *, warns: bool = False) -> "Counted":
        return self._replace(findings=[*self.findings, Finding(Topic.TIMING, text, warns)])


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """What an orbit says of its transit; or, given Rp/R* as ``eclipse``, of its eclipse."""

    period: float
    a_rs: float
    impact: float
    eccentricity: float = 0.0
    omega: float = 90.0
    eclipse: float | None = None

    @property
    def kind(self) -> str:
        return "eclipse" if self.eclipse else "transit"

    @property
    def delay(self) -> float:
        """Days from mid-transit."""
        if not self.eclipse:
            return 0.0
        if not self.eccentricity:
            return self.period / 2
        shape = {"eccentricity": self.eccentricity, "omega": self.omega}
        orbit = Orbit(period=self.period, t0=0.0, a_rs=self.a_rs, impact=0.0, **shape)
        return float(orbit.eclipse_time())

    def event(self, middle: float = 0.0) -> Passage:
        """Winn (2010), equations 14 and 16."""
        e, radius = self.eccentricity, self.eclipse or USUAL_RADIUS
        lean = e * np.sin(np.radians(self.omega)) * (-1 if self.eclipse else 1)
        impact = min(self._separation, 1.0)
        sine = np.sqrt(((1 + radius) ** 2 - impact**2) / (self.a_rs**2 - impact**2))
        duration = self.period / np.pi * np.arcsin(min(sine, 1)) * np.sqrt(1 - e**2) / (1 + lean)
        return Passage(middle=middle, duration=float(duration))

    def of_transit(self) -> "Ephemeris":
        return replace(self, eclipse=None)

    def of_eclipse(self) -> "Ephemeris":
        return replace(self, eclipse=self.eclipse or USUAL_RADIUS)

    def events(self, time: NDArray, middle: float) -> list[Passage]:
        """Return all its events within half an orbit of these times, given the middle of any."""
        if self.eclipse and self._separation >= 1 + self.eclipse:
            return []
        orbits = np.unique(np.round((time - middle) / self.period))
        return [self.event(float(middle + orbit * self.period)) for orbit in orbits]

    def find(
        self, curves: LightCurves, middle: float = 0.0, regressors: Sequence[str] = ()
    ) -> Passage:
        """The event as it is observed, unless the prediction is far from the data."""
        if (predicted := self.event(middle)).distance(curves.time) > REACH:
            return predicted
        if not (is_own := self._apart_from_others(curves.time, predicted)).all():
            curves = curves.select(exposures=is_own)
        return find_transit(
            curves,
            predicted,
            impact=self._separation,
            eclipse=self.eclipse,
            regressors=[name for name in regressors if name in curves.regressors],
        )

    def _apart_from_others(self, time: NDArray, event: Passage) -> NDArray:
        """Return a mask of the times that lie short of the planet's transits, or its next one."""
        if not self.eclipse:
            return np.abs(time - event.middle) < 0.75 * self.period
        margin, since_transit = self.of_transit().event().duration, time - event.middle + self.delay
        is_between = (margin < since_transit) & (since_transit < self.period - margin)
        return is_between | (np.abs(time - event.middle) < event.duration)

    @property
    def _separation(self) -> float:
        lean = self.eccentricity * np.sin(np.radians(self.omega))
        return self.impact * ((1 + lean) / (1 - lean) if self.eclipse else 1)


def locate(
    curves: LightCurves,
    t0: float,
    ephemeris: Ephemeris,
    *,
    regressors: Sequence[str] = (),
    priors: Mapping[str, Any] | None = None,
    fixed: bool = False,
    measured: bool = False,
) -> Located:
    """Count time from the predicted event, look for it, and refuse data that miss it.

    Args:
        regressors: those of the curves that belong in the baseline.
        priors: the user's, already checked. T0 counts from the prediction, wherever the event is.
        fixed: the orbit is held as given, so what is found only leads to warnings.
        measured: other data measure the orbit, so a partial transit needs no priors on it.
    """
    a_rs, impact, kind = ephemeris.a_rs, ephemeris.impact, ephemeris.kind
    held = {"T0": {"fixed": 0.0}, "a_rs": {"fixed": a_rs}, "b": {"fixed": impact}}
    given = (held if fixed else {}) | dict(priors or {})
    favoured = _favoured(given.get("a_rs"), a_rs), abs(_favoured(given.get("b"), impact))
    orbit = replace(ephemeris, a_rs=favoured[0], impact=favoured[1])
    curves, middle, findings = count_from_nearest(curves, t0, orbit)
    predicted = orbit.event(_favoured(given.get("T0"), 0.0))
    found = orbit.find(curves, predicted.middle, regressors)
    free = {name for name in held if not isinstance(prior_from(given.get(name)), Fixed)}
    if orbit.eclipse:  # By default an eclipse holds the orbit's shape.
        free -= {"a_rs", "b"} - set(given)
    fitted = found if "T0" in free else predicted
    _refuse_a_miss(curves, middle, fitted, kind)
    for text in _disagreements(found, predicted, given, free, kind):
        findings.append(Finding(Topic.TIMING, text, warns=True))

    added: dict[str, Any] = {}
    guess = {"T0": fitted.middle, "a_rs": orbit.a_rs, "b": max(orbit.impact, 0.05)}
    if "a_rs" in free and found.stretch != 1:
        a_rs = guess["a_rs"] = max(orbit.a_rs / found.stretch, 1.1)
        low, high = sorted((a_rs, orbit.a_rs))  # The given one may be right, and b wrong.
        added["a_rs"] = {"uniform": [round(max(1, low / 2), 3), round(2 * high, 3)]}
    if found.middle != predicted.middle:
        half = orbit.period / np.pi / a_rs / 2
        added["T0"] = {"uniform": [round(found.middle + x, 6) for x in (-half, half)]}
    lacking = fitted.lacks(curves.time)
    is_partial = bool(lacking) or fitted.has_gaps(curves.time)
    unmeasured = free - set(given) if is_partial and not measured else set()
    shape = {"a_rs": [orbit.a_rs, round(_A_RS_SD * orbit.a_rs, 6)], "b": [orbit.impact, _B_SD]}
    shape = {name: numbers for name, numbers in shape.items() if name in unmeasured}
    added |= {name: {"normal": numbers} for name, numbers in shape.items()}
    return Located(
        curves=curves,
        findings=findings + _coverage(curves.name, kind, lacking, shape),
        priors=added | given,
        rough_orbit={"a_rs": a_rs, "impact": impact},
        guess=guess,
        middle=middle,
        seen=found.seen,
        partial=is_partial,
    )


def predicted_passage(curves: LightCurves, t0: float, orbit: Ephemeris) -> Passage:
    """Return the predicted event, in days on the curves' own axis."""
    counted = count_from_nearest(curves, t0, orbit).curves
    return orbit.event(in_days(curves, orbit.period).time[0] - counted.time[0])


def centre(curves: LightCurves, t0: float, orbit: Ephemeris) -> Counted:
    """Count time from the predicted middle of the nearest transit, or of the nearest eclipse."""
    counted = count_from_nearest(curves, t0, orbit)
    _refuse_a_miss(counted.curves, counted.middle, Passage(middle=0, duration=0), orbit.kind)
    return counted


def _coverage(name: str, kind: str, lacking: list[str], priors: dict[str, Any]) -> list[Finding]:
    """Return what must be said of an event that the data cover only in part."""
    remedy = ""
    if priors:
        listed = " and ".join(f"{key} = {mean:g} ± {sd:g}" for key, (mean, sd) in priors.items())
        remedy = f" The fit has the priors {listed}; --prior replaces them."
    if lacking:
        text = (
            f"The {kind} is partial: {name} lacks the {' and the '.join(lacking)}, so the depths "
            f"rest on the orbit and on an extrapolated baseline.{remedy}"
        )
        return [Finding(Topic.ORBIT, text, warns=True)]
    text = f"A {kind} with such gaps cannot measure the orbit.{remedy}"
    return [Finding(Topic.ORBIT, text)] if priors else []


def count_from_nearest(curves: LightCurves, t0: float, orbit: Ephemeris) -> Counted:
    """Count time from the predicted middle of the nearest event, which the data need not hold."""
    if not np.isfinite(t0):
        raise KronspecError(f"{curves.name}: --t0 is {t0}. Give the time of a mid-transit.")
    axis, zero, date = curves.time_axis, curves.time_zero, julian(t0)
    unit = orbit.period if axis == "phase" else 1 / PER_DAY[axis]
    curves = in_days(curves, orbit.period)
    origin = 0.0 if zero is None else (curves.time_origin or np.nan) - zero
    if axis != "d" and curves.time[0] < origin + t0 * unit < curves.time[-1]:
        date = None  # such as 45000 seconds, which could pass for an MJD
    if date is not None and zero is not None:
        as_date = _from_nearest(curves, date - zero, orbit)
        if date != t0 and axis == "d" and julian(curves.time[0] - origin):  # as for BJD-2400000
            return _first_to_fit(_from_nearest(curves, origin + t0, orbit), as_date)
        return as_date
    if date is not None and axis == "phase":
        return _from_nearest(curves, 0, orbit).noting("The times are phases, so --t0 is not used.")
    if date is not None:
        if not curves.time[0] < 0 < curves.time[-1]:
            found = orbit.find(curves)
            if not found.seen or abs(found.middle) > found.duration / 4:
                raise KronspecError(
                    f"{curves.name}: times span {curves.time[0]:.2f} to {curves.time[-1]:.2f}, but "
                    f"--t0 is the date {t0}. Give --time-zero, or --t0 on the axis of the times."
                )
        note = f"The times count from mid-{orbit.kind} already, so --t0 is not used."
        return Counted(curves, 0.0, []).noting(note)
    if np.isnan(origin) or (zero and axis == "d" and julian(curves.time[0] - origin)):
        raise KronspecError(
            f"{curves.name}: the times are dates, but --t0 is {t0}. Give it as BJD or MJD."
        )
    own = _from_nearest(curves, origin + t0 * unit, orbit)
    if zero is None and axis != "phase" and curves.time[0] < 1 < curves.time[-1] < 2:  # midnight
        own = _first_to_fit(own, _from_nearest(curves, t0 * unit + 1, orbit))
    if axis == "d":
        return own
    days = _from_nearest(curves, origin + t0, orbit)
    return _own_or_days(own, days, f"--t0 {t0:g}", f"the file's own axis ({axis})", orbit)


def _first_to_fit(first: Counted, second: Counted) -> Counted:
    """Of two readings of --t0, return the first, unless only the second comes near the data."""
    by_first, by_second = (np.abs(own.curves.time).min() for own in (first, second))
    return second if by_second <= REACH < by_first else first


def _own_or_days(own: Counted, days: Counted, option: str, axis: str, orbit: Ephemeris) -> Counted:
    """Days are taken only where they match the observed event, and the file's axis does not."""
    predicted = orbit.event()
    if abs(own.middle - days.middle) < _LATE or predicted.distance(days.curves.time) > REACH:
        return own
    found = [orbit.find(counted.curves) for counted in (own, days)]
    by_own, by_days = (abs(event.middle) if event.seen else np.inf for event in found)
    if not any(event.seen for event in found) and covers(days.curves.time, predicted):
        if covers(own.curves.time, predicted):
            doubt = f"Assumed: {option} is on {axis}. In days it would fall within the data too."
            return own.noting(doubt, warns=True)
        by_days = 0
    if by_own > max(2 * by_days, _LATE):
        return days.noting(
            f"{option} is taken as days: on {axis} it does not match the {orbit.kind}."
        )
    return own


def _from_nearest(curves: LightCurves, reference: float, orbit: Ephemeris) -> Counted:
    """``reference`` is any mid-transit, on the axis of ``curves.time``."""
    zero, reference = curves.time_zero, reference + orbit.delay
    orbits = round((np.median(curves.time) - reference) / orbit.period)
    middle = reference + orbits * orbit.period
    date = middle + (zero or 0)
    curves = replace(curves, time=curves.time - middle, time_zero=zero and date)
    note = f"Mid-{orbit.kind} is predicted at {date:.5f}, {orbits} orbits after --t0."
    return Counted(curves, date, []).noting(note)


def covers(time: NDArray, event: Passage) -> bool:
    """Return whether these times surround the middle of an event, or hold a part of it."""
    inside = np.sum(np.abs(time - event.middle) < event.duration / 2)
    return bool(time[0] < event.middle < time[-1] or inside >= _FEWEST)


def _refuse_a_miss(curves: LightCurves, middle: float, event: Passage, kind: str) -> None:
    if not covers(curves.time, event):
        first, last, nearest = np.array([curves.time[0], curves.time[-1], event.middle]) + middle
        raise KronspecError(
            f"{curves.name}: times span {first:.2f} to {last:.2f}, but the nearest {kind} is at "
            f"{nearest:.2f}. Check --t0 and --period, and whether the times are MJD."
        )


def _disagreements(
    found: Passage, predicted: Passage, priors: Mapping[str, Any], free: set[str], kind: str
) -> list[str]:
    texts, offset = [], found.middle - predicted.middle
    barred = not _allows(priors.get("T0"), found.middle)
    if abs(offset) > (_HELD_LATE * found.duration if barred else min(_LATE, found.duration / 10)):
        outcome = "The fit starts from there. Check --t0 and --period."
        if barred:
            outcome = (
                "--orbit fixed, or the prior of T0, keeps the fit from it, so the depths are "
                "likely to be wrong. Correct --t0 and --period, or let T0 be fitted."
            )
        texts.append(
            f"The {kind} is not where the orbit predicts, but {abs(offset) * _MINUTES:.0f} minutes "
            f"{'later' if offset > 0 else 'earlier'}, at T0 = {found.middle:.4f} d. {outcome}"
        )
    ratio, movable = found.least_stretch, "a_rs" in free
    if max(ratio, 1 / ratio) > (_LONG if movable else _HELD_LONG):
        outcome = "a/R* is fitted, and takes up the difference"
        if not movable:
            outcome = "a/R* is held, so the depths are likely to be wrong"
        texts.append(
            f"The {kind} is not as long as the orbit predicts: it lasts {24 * found.duration:.2f} "
            f"hours, not {24 * found.duration / found.stretch:.2f}. {outcome}. Check --period, "
            "--a-rs, --impact and the unit of the times."
        )
    return texts


def _favoured(spec: Mapping[str, Any] | None, default: float) -> float:
    """Return the value that a prior favours: the ``default``, moved inside any bounds."""
    prior = prior_from(spec)
    if isinstance(prior, Uniform):
        return float(np.clip(default, prior.low, prior.high))
    return float(np.ravel(prior.centre)[0]) if prior else default


def _allows(spec: Mapping[str, Any] | None, value: float) -> bool:
    prior = prior_from(spec)
    return abs(_favoured(spec, value) - value) <= (3 * prior.sd if isinstance(prior, Normal) else 0)
