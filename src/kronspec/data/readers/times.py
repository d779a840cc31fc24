"""A grid's times in days or in phase, with a note on how they were understood."""

import re

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.readers.raw import Clock, Hints, Raw
from kronspec.data.readers.regressors import standard_name
from kronspec.data.units import MJD_ZERO, PER_DAY, julian
from kronspec.errors import KronspecError

_ZEROS = {"btjd": 2457000.0, "tjd": 2457000.0, "bkjd": 2454833.0, "rjd": 2400000.0}
_AXES = {1: "d", 24: "h", 1440: "min", 86400: "s"}
_TURNS = {"deg": 360, "degree": 360, "degrees": 360, "rad": 2 * np.pi, "radians": 2 * np.pi}
_LONGEST = 1.5  # in an unstated unit. Any more is likelier to be hours than days


def timed(raw: Raw, hints: Hints) -> Raw:
    """With a clock, in order of time, and without the exposures that have no time."""
    if raw.clock is not None:
        return raw
    known = np.isfinite(raw.time)
    if not known.any():
        raise KronspecError(f"{raw.label}: has no times. Give them with --times.")
    if np.median(raw.time[known]) > 40_000 and np.ptp(raw.time[known & (raw.time > 0)]) < 5000:
        known &= raw.time > 0  # among dates, 0 and −999 mark gaps
    refuse_overlap(raw.label, raw.time[known], {k: v[known] for k, v in raw.regressors.items()})
    raw = raw.select(columns=np.flatnonzero(known)[np.argsort(raw.time[known])])
    if not known.all():
        raw.notes.append(f"Dropped for want of a time: {np.sum(~known)} of the exposures.")
    words = re.findall("[a-z]+", raw.time_label.lower())
    stated = next(
        (w for w in [*words[::-1]] if w in PER_DAY), "phase" * ("phase" in "".join(words))
    )
    unit = (hints.time_unit or stated).lower()
    if stated and PER_DAY.get(stated) != PER_DAY.get(unit):
        raw.notes.append(assumed(f"--time-unit is right, and the file's {stated} wrong."))
    _check_digits(raw, PER_DAY.get(unit, 1))
    if unit == "phase":
        if raw.time[0] > 40_000:
            raise KronspecError(f"{raw.label}: its phases look like dates. Give --time-unit d.")
        raw.time = _unwrapped(raw.time / next((_TURNS[w] for w in words if w in _TURNS), 1))
        raw.clock = Clock(None, "phase", None)
        raw.notes.append("Times: orbital phase, which the period turns into days.")
        if hints.time_zero is not None:
            raw.notes.append(assumed("--time-zero is not needed: it has no effect on phases."))
        return raw.select(columns=np.argsort(raw.time))
    raw.time = raw.time / PER_DAY.get(unit, 1)
    if unit and (count := _before_midnight(raw.time)):
        raw.time[:-count] += 1
        raw = raw.select(columns=np.argsort(raw.time))
        raw.notes.append("The times pass midnight, so a day is added to those that start again.")
    zero, system = _zero(raw, words, bool(unit) or any("jd" in word for word in words), hints)
    raw.notes.append(f"Times: {system}; read in {unit or 'days'}.")
    if zero is not None and not any(re.match("b[mtk]?jd", word) for word in words):
        raw.notes[-1] += " They are used as BJD_TDB; another scale shifts T0 by up to 10 minutes."
    raw.clock = Clock(zero, _AXES[PER_DAY.get(unit, 1)], zero or None)
    return rezeroed(raw)


def refuse_overlap(where: object, time: NDArray, series: dict[str, NDArray]) -> None:
    """Refuse times, in the file's order, that fall back and run through the same span again.

    Rows that are shuffled, or are sorted by the direction of the scan, are in no such order.
    """
    run = np.cumsum(np.diff(time, prepend=time[0]) < 0)
    switches = np.count_nonzero(np.diff(run[np.argsort(time)]))
    if np.bincount(run).min() < 3 or 10 * run[-1] > len(time) or switches <= 2 * run[-1] + 2:
        return
    scans = [values for name, values in series.items() if standard_name(name) == "scandir"]
    if not any(np.diff(scan)[np.diff(run) > 0].any() for scan in scans):
        at = np.searchsorted(run, 1)
        raise KronspecError(
            f"{where}: its times fall back from {time[at - 1]:.13g} to {time[at]:.13g}, so two "
            "runs of exposures overlap. Correct the clock, or give each run its own file. If the "
            "times are right, sort the rows by them."
        )


def _before_midnight(days: NDArray) -> int:
    """Return how many of these rising times of day came before midnight, if they pass it."""
    steps, across = np.diff(days), days[0] + 1 - days[-1]
    if len(steps) < 2 or days[0] < 0 or across <= 0 or steps.max() < 1 / 3:
        return 0
    # Times that begin at 0 may count from the first exposure, and span two nights.
    longest = 1 / 3 if days[0] > 2 * np.median(steps) else 1 / 24
    return len(steps) - int(steps.argmax()) if across < longest else 0


def rezeroed(raw: Raw) -> Raw:
    """Dates counted from the whole day before the first; phases about 0, or else about 0.5."""
    assert raw.clock is not None
    if raw.clock.axis == "phase":
        raw.time = raw.time - np.floor(np.median(raw.time) + 0.25)
    elif (zero := raw.clock.zero) is not None:
        whole = float(np.floor(zero + raw.time.min()))
        raw.time, raw.clock = raw.time + (zero - whole), raw.clock._replace(zero=whole)
    return raw


def _zero(raw: Raw, words: list[str], has_unit: bool, hints: Hints) -> tuple[float | None, str]:
    """The Julian date at which the times read 0, if it can be known; and that in words."""
    first, last = raw.time[[0, -1]]
    if hints.time_zero is not None:
        if (zero := julian(hints.time_zero)) is None:
            raise KronspecError(
                f"{raw.label}: --time-zero is {hints.time_zero}. Give a Julian date."
            )
        if zero + first > 2.6e6:
            raise KronspecError(f"{raw.label}: the times are dates already. Omit --time-zero.")
        return zero, f"counted from BJD {zero}"
    if last < 2.4e6 and (zero := _written_zero(raw.time_label, words)):
        return zero, f"counted from BJD {zero}"
    in_days = has_unit or last - first < 1000 or np.median(np.diff(raw.time)) < 0.05
    if julian(first) is not None and in_days:
        if first > 2.4e6:
            return 0.0, "Julian dates"
        if first < 50_000 and "jd" not in raw.time_label.lower():
            raw.notes.append(
                assumed(
                    "the times are MJD from before 1996. If they are a spreadsheet's day "
                    "numbers, write them as 2020-05-30T21:36:00."
                )
            )
        guess = ", to judge by their size (--time-zero 2400000 if they are BJD − 2400000)"
        return MJD_ZERO, "MJD" + guess * ("mjd" not in raw.time_label.lower())
    wraps = 0 <= first < 0.02 and 0.98 < last <= 1 and np.diff(raw.time).max() > 0.5
    if not has_unit and (last - first > _LONGEST or wraps):
        raise KronspecError(
            f"{raw.label}: times run from {first:g} to {last:g}, in no stated unit. "
            "Give --time-unit d, h, min, s or phase."
        )
    return None, "on an axis of their own, such as time from mid-transit"


def _written_zero(label: str, words: list[str]) -> float | None:
    """From a heading such as BJD-2450000, JD - 2,450,000, MJD-59000 or BTJD."""
    label = re.sub(r"(?<!\d)2[,. ](4\d\d)[,. ](\d{3})", r"2\1\2", label.lower()).replace(",", ".")
    if found := re.search(r"24\d{5}(\.\d+)?|2\.4\d*e\+?0?6", label):
        return float(found[0])
    if "mjd" in label and (found := re.search(r"[4-7]\d{4}(\.\d+)?", label)):
        return float(found[0]) + MJD_ZERO
    return next((_ZEROS[word] for word in words if word in _ZEROS), None)


def _unwrapped(phase: NDArray) -> NDArray:
    """Rising phases, made to run on where they had jumped back by 1."""
    steps = np.diff(phase)
    if len(steps) and np.ptp(phase) <= 1 and steps.max() > 0.5:
        phase = phase + (np.arange(len(phase)) <= steps.argmax())
    return phase - np.floor(np.median(phase) + 0.25)


def _check_digits(raw: Raw, per_day: int) -> None:
    """Refuse repeated times, and warn of rounded ones, as dates in single precision are."""
    time, steps = raw.time, np.diff(raw.time)
    grain = float(np.spacing(np.float32(min(np.abs(time).max(), 1e30))))
    is_single = grain > 5 * per_day / 86400 and _are_multiples(time, grain)
    cause = "single precision (float32)" if is_single else "too few digits"
    if len(repeats := np.flatnonzero(steps == 0)):
        raise KronspecError(
            f"{raw.label}: two exposures have the time {time[repeats[0]]}"
            f"{f', in {cause}' * is_single}. Remove one, or write the times with more digits."
        )
    if not is_single:
        grain = 1e-3
        uneven = len(steps) and np.mean(np.abs(steps - np.median(steps)) > grain / 2) > 0.2
        if not (time[0] > 1000 and per_day == 1 and uneven and _are_multiples(time, grain)):
            return
    if len(time) > 4:
        raw.notes.append(
            assumed(
                f"the times are exact, but {cause} seems to have rounded them to "
                f"{86400 * grain / per_day:.0f} s, which blurs ingress and egress. Write them "
                "again from the original times, in double precision."
            )
        )


def _are_multiples(time: NDArray, grain: float) -> bool:
    return bool(np.all(np.abs(time / grain - np.round(time / grain)) < 0.02))
