"""A user's times, counted from the predicted transit, and where the transit really is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.notes import warned
from kronspec.data.readers.raw import ASSUMED
from kronspec.data.readers.tidy import noted
from kronspec.data.units import PER_DAY, julian
from kronspec.errors import KronspecError
from kronspec.model.classic import ModelOptions
from kronspec.prepare.curves import in_days
from kronspec.prepare.transit_search import REACH, USUAL_RADIUS, Event, find_transit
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
        curves: in days from the predicted middle, with notes and warnings on what was found.
        priors: those that were given, over any that the place and coverage of the event call for.
        rough_orbit: ``a_rs`` and ``impact`` for `default_priors`, to suit the observed duration.
        guess: where the search for the best fit should start: ``T0``, ``a_rs`` and ``b``.
        middle: the prediction, as a date or in days on the times' own axis.
        seen, partial: whether the search found the event, and whether the data lack part of it.
    """

    curves: LightCurves
    priors: dict[str, Any]
    rough_orbit: dict[str, float]
    guess: dict[str, float]
    middle: float
    seen: bool
    partial: bool


@dataclass(frozen=True)
class _Prediction:
    """What an orbit says of its transit, or with ``options.eclipse`` of its eclipse."""

    period: float
    a_rs: float
    impact: float
    options: ModelOptions

    @property
    def kind(self) -> str:
        return "eclipse" if self.options.eclipse else "transit"

    @property
    def delay(self) -> float:
        """Days from mid-transit."""
        if not self.options.eclipse:
            return 0.0
        shape = {"eccentricity": self.options.eccentricity, "omega": self.options.omega}
        orbit = Orbit(period=self.period, t0=0.0, a_rs=self.a_rs, impact=0.0, **shape)
        return float(orbit.eclipse_time())

    def event(self, middle: float = 0.0) -> Event:
        """Winn (2010), equations 14 and 16."""
        e, radius = self.options.eccentricity, self.options.eclipse or USUAL_RADIUS
        lean = e * np.sin(np.radians(self.options.omega)) * (-1 if self.options.eclipse else 1)
        impact = min(self._separation, 1.0)
        sine = np.sqrt(((1 + radius) ** 2 - impact**2) / (self.a_rs**2 - impact**2))
        duration = self.period / np.pi * np.arcsin(min(sine, 1)) * np.sqrt(1 - e**2) / (1 + lean)
        return Event(middle=middle, duration=float(duration))

    def find(self, curves: LightCurves, middle: float = 0.0) -> Event:
        """The event as it is observed, unless the prediction is far from the data."""
        if (predicted := self.event(middle)).distance(curves.time) > REACH:
            return predicted
        eclipse, regressors = self.options.eclipse, self.options.regressors
        return find_transit(
            curves,
            predicted,
            impact=self._separation,
            eclipse=eclipse,
            regressors=[name for name in regressors if name in curves.regressors],
        )

    @property
    def _separation(self) -> float:
        lean = self.options.eccentricity * np.sin(np.radians(self.options.omega))
        return self.impact * ((1 + lean) / (1 - lean) if self.options.eclipse else 1)


def located(
    curves: LightCurves,
    *,
    period: float,
    t0: float,
    a_rs: float,
    impact: float,
    options: ModelOptions,
    priors: Mapping[str, Any] | None = None,
    fixed: bool = False,
    measured: bool = False,
) -> Located:
    """Count time from the predicted event, look for it, and refuse data that miss it.

    Args:
        priors: the user's, already checked. T0 counts from the prediction, wherever the event is.
        fixed: the orbit is held as given, so what is found only leads to warnings.
        measured: other data measure the orbit, so a partial transit needs no priors on it.
    """
    held = {"T0": {"fixed": 0.0}, "a_rs": {"fixed": a_rs}, "b": {"fixed": impact}}
    given = (held if fixed else {}) | dict(priors or {})
    orbit = _Prediction(
        period, _centre(given.get("a_rs"), a_rs), abs(_centre(given.get("b"), impact)), options
    )
    curves, middle = _counted(curves, t0, orbit)
    predicted = orbit.event(_centre(given.get("T0"), 0.0))
    found = orbit.find(curves, predicted.middle)
    free = {name for name in held if "fixed" not in (given.get(name) or {})}
    free -= {"a_rs", "b"} - set(given) if options.eclipse else set()
    _refuse_a_miss(curves, middle, fitted := found if "T0" in free else predicted, orbit.kind)
    curves = warned(curves, *_disagreements(found, predicted, given, free, orbit.kind))
    if not found.seen:
        curves = noted(curves, f"A search finds no clear {orbit.kind}, so the prediction stands.")

    added: dict[str, Any] = {}
    guess = {"T0": fitted.middle, "a_rs": orbit.a_rs, "b": max(orbit.impact, 0.05)}
    if "a_rs" in free and found.stretch != 1:
        a_rs = guess["a_rs"] = max(orbit.a_rs / found.stretch, 1.1)
        low, high = sorted((a_rs, orbit.a_rs))  # the given one may be right, and b wrong
        added["a_rs"] = {"uniform": [round(max(1, low / 2), 3), round(2 * high, 3)]}
    if found.middle != predicted.middle:
        half = period / np.pi / a_rs / 2
        added["T0"] = {"uniform": [round(found.middle + x, 6) for x in (-half, half)]}
    lacking, gappy = fitted.lacks(curves.time), fitted.has_gaps(curves.time)
    shape = {"a_rs": [orbit.a_rs, round(_A_RS_SD * orbit.a_rs, 6)], "b": [orbit.impact, _B_SD]}
    unmeasured = free - set(given) if (lacking or gappy) and not measured else set()
    shape = {name: x for name, x in shape.items() if name in unmeasured}
    added |= {name: {"normal": x} for name, x in shape.items()}
    listed = " and ".join(f"{name} = {x[0]:g} ± {x[1]:g}" for name, x in shape.items())
    said = f" The fit has the priors {listed}; --prior replaces them." * bool(shape)
    if lacking:
        curves = warned(
            curves,
            f"The {orbit.kind} is partial: {curves.name} lacks the {' and the '.join(lacking)}, so "
            f"the depths rest on the orbit and on an extrapolated baseline.{said}",
        )
    elif said:
        curves = noted(curves, f"A {orbit.kind} with such gaps cannot measure the orbit.{said}")
    rough = {"a_rs": a_rs, "impact": impact}
    return Located(
        curves=curves,
        priors=added | given,
        rough_orbit=rough,
        guess=guess,
        middle=middle,
        seen=found.seen,
        partial=bool(lacking or gappy),
    )


def predicted_event(
    curves: LightCurves,
    *,
    period: float,
    t0: float,
    a_rs: float,
    impact: float,
    options: ModelOptions,
) -> Event:
    """In days, on the curves' own axis."""
    orbit = _Prediction(period, a_rs, impact, options)
    return orbit.event(in_days(curves, period).time[0] - _counted(curves, t0, orbit)[0].time[0])


def centred(curves: LightCurves, period: float, t0: float, options: ModelOptions) -> LightCurves:
    """Count time from the predicted middle of the nearest transit, or of the nearest eclipse."""
    orbit = _Prediction(period, 10.0, 0.0, options)
    curves, middle = _counted(curves, t0, orbit)
    _refuse_a_miss(curves, middle, Event(middle=0, duration=0), orbit.kind)
    return curves


def _counted(curves: LightCurves, t0: float, orbit: _Prediction) -> tuple[LightCurves, float]:
    """Days from the predicted middle; and that middle, as a date or in days on the times' axis."""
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
        return _from_nearest(noted(curves, "The times are phases, so --t0 is not used."), 0, orbit)
    if date is not None:
        if not curves.time[0] < 0 < curves.time[-1]:
            found = orbit.find(curves)
            if not found.seen or abs(found.middle) > found.duration / 4:
                raise KronspecError(
                    f"{curves.name}: times span {curves.time[0]:.2f} to {curves.time[-1]:.2f}, but "
                    f"--t0 is the date {t0}. Give --time-zero, or --t0 on the axis of the times."
                )
        note = f"The times count from mid-{orbit.kind} already, so --t0 is not used."
        return noted(curves, note), 0.0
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


def _first_to_fit(*readings: tuple[LightCurves, float]) -> tuple[LightCurves, float]:
    """Of two readings of --t0, return the first, unless only the second comes near the data."""
    first, second = (Event(middle=0, duration=0).distance(each[0].time) for each in readings)
    return readings[1] if second <= REACH < first else readings[0]


def _own_or_days(
    own: tuple[LightCurves, float],
    days: tuple[LightCurves, float],
    option: str,
    axis: str,
    orbit: _Prediction,
) -> tuple[LightCurves, float]:
    """Days are taken only where they match the observed event, and the file's axis does not."""
    predicted = orbit.event()
    if abs(own[1] - days[1]) < _LATE or predicted.distance(days[0].time) > REACH:
        return own
    found = [orbit.find(curves) for curves, _ in (own, days)]
    by_own, by_days = (abs(event.middle) if event.seen else np.inf for event in found)
    if not any(event.seen for event in found) and _covers(days[0], predicted):
        if _covers(own[0], predicted):
            doubt = f"{ASSUMED}{option} is on {axis}. In days it would fall within the data too."
            return noted(own[0], doubt), own[1]
        by_days = 0
    if by_own > max(2 * by_days, _LATE):
        note = f"{option} is taken as days: on {axis} it does not match the {orbit.kind}."
        return noted(days[0], note), days[1]
    return own


def _from_nearest(
    curves: LightCurves, reference: float, orbit: _Prediction
) -> tuple[LightCurves, float]:
    """``reference`` is any mid-transit, on the axis of ``curves.time``."""
    zero, reference = curves.time_zero, reference + orbit.delay
    orbits = round((np.median(curves.time) - reference) / orbit.period)
    middle = reference + orbits * orbit.period
    date = middle + (zero or 0)
    curves = replace(curves, time=curves.time - middle, time_zero=zero and date)
    note = f"Mid-{orbit.kind} is predicted at {date:.5f}, {orbits} orbits after --t0."
    return noted(curves, note), date


def _covers(curves: LightCurves, event: Event) -> bool:
    inside = np.sum(np.abs(curves.time - event.middle) < event.duration / 2)
    return bool(curves.time[0] < event.middle < curves.time[-1] or inside >= _FEWEST)


def _refuse_a_miss(curves: LightCurves, middle: float, event: Event, kind: str) -> None:
    if not _covers(curves, event):
        first, last, nearest = np.array([curves.time[0], curves.time[-1], event.middle]) + middle
        raise KronspecError(
            f"{curves.name}: times span {first:.2f} to {last:.2f}, but the nearest {kind} is at "
            f"{nearest:.2f}. Check --t0 and --period, and whether the times are MJD."
        )


def _disagreements(
    found: Event, predicted: Event, priors: Mapping[str, Any], free: set[str], kind: str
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
    ratio, movable = found.stretch, "a_rs" in free
    if max(ratio, 1 / ratio) > (_LONG if movable else _HELD_LONG):
        outcome = "a/R* is fitted, and takes up the difference"
        if not movable:
            outcome = "a/R* is held, so the depths are likely to be wrong"
        texts.append(
            f"The {kind} is not as long as the orbit predicts: it lasts {24 * found.duration:.2f} "
            f"hours, not {24 * found.duration / ratio:.2f}. {outcome}. Check --period, --a-rs, "
            "--impact and the unit of the times."
        )
    return texts


def _centre(prior: Mapping[str, Any] | None, default: float) -> float:
    """The value that a prior favours: the ``default``, moved inside any bounds."""
    for kind, value in (prior or {}).items():
        bounded = kind in ("uniform", "log_uniform")
        return float(np.clip(default, *value) if bounded else np.ravel(value)[0])
    return default


def _allows(prior: Mapping[str, Any] | None, value: float) -> bool:
    spread = 3 * prior["normal"][1] if prior and "normal" in prior else 0
    return abs(_centre(prior, value) - value) <= spread
