"""What the times and fluxes of a Hubble visit show: its orbits, and the direction of its scans."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from kronspec.data.lightcurves import LightCurves
from kronspec.data.quality import bridged, quiet

ORBIT, MINUTES, PHASE, SCAN = "hst_orbit", "hst_minutes", "hst_phase", "scandir"
"""Regressors: the orbit, from 0; minutes since its first exposure; its phase; and 0 or 1."""

CAMERAS = ("wfc3", "stis")

_GAP = 20.0  # minutes. A buffer dump is shorter, and an occultation by the Earth longer
_PERIODS = (94.0, 97.0)  # minutes, as the orbit has decayed since launch
_SLACK = 8.0  # minutes by which the start or end of an orbit's exposures may move
_FEWEST = 12  # exposures that can show an alternation


def orbit_clock(time: NDArray) -> dict[str, NDArray]:
    """The first three regressors for times in days, with a new orbit after each long gap."""
    minutes = 1440 * (time - time[0])
    orbit, first, _ = _runs(minutes, _GAP)
    period = _period(minutes[first])
    turns = np.round(minutes[first] / period)[orbit]
    return {
        ORBIT: orbit.astype(float),
        MINUTES: minutes - minutes[first][orbit],
        PHASE: (folded := minutes / period - turns) - (folded.min() + folded.max()) / 2,
    }


def clock_of(curves: LightCurves) -> dict[str, NDArray]:
    """That which was noted before any exposures were dropped, or else that of the times."""
    return curves.regressors if ORBIT in curves.regressors else orbit_clock(curves.time)


def has_orbits(time: NDArray, *, fewest: int = 3) -> bool:
    """Whether exposures come in runs whose starts or ends recur with Hubble's period."""
    minutes = 1440 * (time - time[0])
    _, first, last = _runs(minutes, _GAP)
    starts, ends, usual = minutes[first], minutes[last], np.mean(_PERIODS)
    if len(starts) < fewest or np.max(ends - starts) > usual - _GAP or np.median(last - first) < 2:
        return False
    turns = np.round(np.diff(starts + ends) / 2 / usual)
    slips = np.min([np.abs(np.diff(x) - turns * usual) for x in (starts, ends)], axis=0)
    return bool(np.mean(slips < _SLACK) > 0.7 and np.median(turns) < 2)


def with_clock(curves: LightCurves, period: float | None) -> LightCurves:
    """Add those regressors if this is a Hubble visit. Orbital phases need the planet's period."""
    time = curves.time * ((period or np.nan) if curves.time_axis == "phase" else 1)
    named = curves.instrument in CAMERAS
    if np.isnan(time[0]) or (curves.instrument and not named):
        return curves
    if not (named or has_orbits(time)):
        return curves
    found = orbit_clock(time)
    if SCAN not in curves.regressors and (scan := alternation(curves, found[ORBIT])) is not None:
        found[SCAN] = scan
    return replace(curves, regressors=found | curves.regressors)


def alternation(curves: LightCurves, orbit: NDArray) -> NDArray | None:
    """1 for the exposures at the higher of two alternating levels, if there are such levels.

    A lost frame or a buffer dump may break the rhythm, so each unbroken run finds its own.
    """
    if len(curves.time) < _FEWEST:
        return None
    white = bridged(curves.flux, curves.time)[quiet(curves.flux)].mean(axis=0)
    one, two = (np.abs(white[n:] - white[:-n])[orbit[n:] == orbit[:-n]] for n in (1, 2))
    if not len(two) or np.median(one) <= 2 * np.median(two):
        return None
    parts = np.split(white, np.flatnonzero(np.diff(orbit)) + 1)
    excess = np.concatenate([convolve1d(x, [-1.0, 2.0, -1.0], mode="mirror") for x in parts])
    run = _runs(curves.time, 1.5 * np.median(np.diff(curves.time)))[0]
    parity = (-1.0) ** np.arange(len(run))
    votes = np.bincount(run, parity * np.sign(excess))
    return (parity * np.where(votes[run] < 0, -1, 1) > 0).astype(float)


def has_scans(curves: LightCurves) -> bool:
    return len(np.unique(curves.regressors.get(SCAN, 0))) == 2


def levelled(curves: LightCurves) -> LightCurves:
    """Scale the two directions of scan to one level, as neighbouring exposures tell it.

    The fit refines that. Without it, the scatter that sets the priors would be that of the scans.
    """
    side = np.where(curves.regressors[SCAN] > curves.regressors[SCAN].min(), 0.5, -0.5)
    turns = np.flatnonzero(np.diff(side))
    flux = np.maximum(bridged(curves.flux, curves.time), 1e-9)
    steps = np.diff(np.log(flux))[:, turns] * np.diff(side)[turns]
    factor = np.exp(-np.outer(np.median(steps, axis=1), side))
    error = None if curves.flux_err is None else curves.flux_err * factor
    white = None if curves.white is None else curves.white * np.median(factor, axis=0)
    return replace(curves, flux=curves.flux * factor, flux_err=error, white=white)


def _runs(time: NDArray, gap: float) -> tuple[NDArray, NDArray, NDArray]:
    """Each exposure's run; and each run's first and last exposure."""
    starts = np.append(True, np.diff(time) > gap)
    first = np.flatnonzero(starts)
    return np.cumsum(starts) - 1, first, np.append(first[1:], len(time)) - 1


def _period(starts: NDArray) -> float:
    """The first orbit starts late, after the target's acquisition, so it says little."""
    steps, usual = np.diff(starts[1:]), np.mean(_PERIODS)
    steps = steps / np.maximum(np.round(steps / usual), 1)
    steps = steps[(_PERIODS[0] < steps) & (steps < _PERIODS[1])]
    return float(np.median(steps) if len(steps) else usual)
