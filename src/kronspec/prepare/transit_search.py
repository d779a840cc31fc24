"""Where the white light curve shows a transit, and for how long: a matched filter in red noise.

Each hypothesis is one template on top of a linear baseline. Its score is the log-likelihood, at the
best of a grid of noise models. The prediction stands unless another transit clearly beats it, and
beats the steps and ramps that can pass for an ingress or an egress.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from kronspec._compiling import hastily
from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.data.quality import scatter
from kronspec.gp import Matern32
from kronspec.prepare.curves import despiked, white_light
from kronspec.prepare.linear import LinearModel
from kronspec.transit import Orbit, transit

REACH = 2 / 24
"""Days. How far a predicted transit may lie from the data, or from a partial one that is found."""

USUAL_RADIUS = 0.1
"""The Rp/R* for which a transit's duration is predicted, until the data give a better one."""

_WINDOW = 6 / 24  # days on either side of the predicted transit
_GAP = 20 / 1440  # days. Two longer gaps mark the orbits of a telescope such as HST
_MOST_POINTS, _FEWEST_POINTS = 150, 12
_EVIDENCE = 10.0  # the gain in log-likelihood that each departure from the prediction must bring
_AS_GOOD = 3.0  # a loss in log-likelihood that is within the errors
_STRETCHES = 3.0 ** np.linspace(-1, 1, 17)
_HEIGHTS, _SCALES = (0.5, 1.5, 5, 15, 50), (0.1, 0.3, 1)  # of the white noise; of the duration
_GRID = np.linspace(-0.5, 0.5, 201)  # durations from mid-transit


@dataclass(frozen=True, kw_only=True)
class Passage:
    """When a transit or an eclipse takes place.

    Attributes:
        middle, duration: in days. The duration is from first to last contact.
        stretch: the duration over that which the orbit predicts.
        least_stretch: the one nearest to 1 that fits as well. A contact can hide in a gap.
        seen: whether the data show it clearly.
    """

    middle: float
    duration: float
    stretch: float = 1.0
    least_stretch: float = 1.0
    seen: bool = False

    def lacks(self, time: NDArray) -> list[str]:
        """Which of "ingress" and "egress" have their middles outside these times."""
        start, end = self.middle - 0.45 * self.duration, self.middle + 0.45 * self.duration
        is_outside = {"ingress": start <= time[0], "egress": end >= time[-1]}
        return [name for name in is_outside if is_outside[name]]

    def has_gaps(self, time: NDArray) -> bool:
        """Whether gaps hide its ingress, its egress or a third of it, as Hubble's orbits do."""
        x = np.linspace(-0.5, 0.5, 101)
        nearest = np.abs(time[:, None] - self.middle - x * self.duration).min(axis=0)
        hidden = nearest > max(np.median(np.diff(time)), _GAP / 10)
        return bool(max(hidden[:15].mean(), hidden[-15:].mean()) > 0.5 or hidden.mean() > 1 / 3)

    def distance(self, time: NDArray) -> float:
        """Days from the nearest of these times; negative if one lies within the event."""
        return float(np.abs(time - self.middle).min() - self.duration / 2)


def find_transit(
    curves: LightCurves,
    predicted: Passage,
    *,
    impact: float,
    eclipse: float | None = None,
    regressors: Sequence[str] = (),
) -> Passage:
    """The event in the data. It has the ``predicted`` middle and no stretch, unless they disagree.

    Args:
        eclipse: Rp/R*, to look for a secondary eclipse.
        regressors: those of the curves that belong in the baseline.
    """
    near = np.abs(curves.time - predicted.middle) < predicted.duration + _WINDOW
    near &= np.isfinite(curves.flux).any(axis=0)
    if near.sum() < _FEWEST_POINTS:
        return predicted
    curves = curves.select(exposures=near)
    curves = curves.select(channels=scatter(curves.flux) > 0)
    search = _Search(despiked(white_light(despiked(curves))), regressors, predicted.duration)
    time = search.time
    if len(time) < search.baseline.shape[1] + 10:
        return predicted

    def best(middles: ArrayLike, stretches: ArrayLike, shapes: NDArray) -> tuple[Passage, _Match]:
        pairs = product(np.ravel(middles).tolist(), np.ravel(stretches).tolist())
        events = [Passage(middle=m, duration=s * duration, stretch=s) for m, s in pairs]
        events = [event for event in events if _plausible(event, predicted.middle, time)]
        events = events or [Passage(middle=predicted.middle, duration=duration)]
        x = np.array([(time - event.middle) / event.duration for event in events])
        match = search.best(np.vstack([np.interp(x, _GRID, shape) for shape in shapes]))
        return events[match.template % len(events)], match

    # A first pass gives the planet's size, on which the duration and the ingress depend.
    duration, impact = predicted.duration, min(impact, 1.0)
    middles = np.arange(time[0] - duration / 2, time[-1] + duration / 2, duration / 25)
    shape = _shapes(impact, eclipse or _radius(np.ptp(search.flux)), bool(eclipse))[::2]
    radius = eclipse or _radius(best(middles, _STRETCHES, shape)[1].depth)
    duration *= _chord(impact, radius) / _chord(impact, eclipse or USUAL_RADIUS)
    shapes = _shapes(impact, radius, bool(eclipse))

    moved, rough = (best(middles, stretches, shapes[::2])[0] for stretches in (1, _STRETCHES))
    steps = duration / 25 * np.linspace(-1.5, 1.5, 13)
    slight = 1.15 ** np.linspace(-1, 1, 15)
    stretches = rough.stretch * slight
    tried = [
        (0, *best(predicted.middle, 1, shapes)),
        (1, *best([moved.middle + steps, rough.middle + steps], 1, shapes)),
        (1, *best(predicted.middle, [*_STRETCHES, *stretches], shapes)),
        (2, *best(rough.middle + steps, stretches, shapes)),
        # In precise data with gaps, the coarse grid can miss a transit that is nearly as predicted.
        (2, *best(predicted.middle + steps, slight, shapes)),
    ]
    _, event, match = max(tried, key=lambda one: one[2].score - one[0] * _EVIDENCE)
    if match.score < search.best(_impostors(time)).score + _EVIDENCE:
        return predicted
    for least in np.geomspace(1, event.stretch, 9):
        shifts = (event.stretch - least) * duration * np.linspace(-0.5, 0.5, 9)
        if best(event.middle + shifts, least, shapes)[1].score > match.score - _AS_GOOD:
            break
    return replace(event, least_stretch=float(least), seen=True)


def _plausible(event: Passage, predicted: float, time: NDArray) -> bool:
    """A partial transit has no duration to measure, and is too easily imitated to be sought far."""
    return not event.lacks(time) or (event.stretch == 1 and abs(event.middle - predicted) < REACH)


def _radius(depth: float) -> float:
    return float(np.clip(np.sqrt(depth), 0.02, 0.3))


def _chord(impact: float, radius: float) -> float:
    return float(2 * np.sqrt((1 + radius) ** 2 - impact**2))


def _shapes(impact: float, radius: float, uniform: bool) -> NDArray:
    """Dips of unit depth on `_GRID`, with strong and with weak limb darkening."""
    c1, c2 = np.array([[0.45, 0.1], [0.2, 0.1]]) * (not uniform)
    impacts = impact, 0.3 if impact > 0.65 else 0.85  # in case the given one is far off
    dips = np.vstack(
        [_dips(float(b), float(_chord(b, radius)), float(radius), c1, c2) for b in impacts]
    )
    return dips / -dips.min(axis=1, keepdims=True)


@float64
@hastily  # It runs only a few times.
def _dips(impact: float, chord: float, radius: float, c1: NDArray, c2: NDArray) -> jax.Array:
    far = 1e3  # so far that the planet's path is straight
    orbit = Orbit(period=2 * np.pi * far / chord, t0=0.0, a_rs=far, impact=impact)
    return transit(_GRID, orbit, depth=radius**2, c1=c1, c2=c2) - 1


def _impostors(time: NDArray) -> NDArray:
    """No event at all; and steps, and ramps at either end, of either sign."""
    x = (time - time[0]) / np.ptp(time)
    ramps = np.exp(-x / np.geomspace(0.01, 0.5, 8)[:, None])
    late = np.exp((x - 1) / np.geomspace(0.01, 0.5, 8)[:, None])
    shapes = np.vstack([np.zeros(len(x)), x > x[:-1, None], ramps, late])
    return np.vstack([shapes, -shapes])


class _Match(NamedTuple):
    score: float
    template: int
    depth: float


class _Search:
    """A white light curve in at most about `_MOST_POINTS` bins, its baseline and noise models."""

    def __init__(self, white: LightCurves, regressors: Sequence[str], duration: float) -> None:
        white = white.select(exposures=np.isfinite(white.flux[0]))
        time, cadence = white.time, np.median(np.diff(white.time))
        starts = np.append(True, np.diff(time) > max(_GAP, 3 * cadence))
        columns = [*_systematics(time, starts), *(white.regressors[name] for name in regressors)]
        width = -(-len(time) // _MOST_POINTS)
        first = np.flatnonzero(starts | (np.arange(len(time)) % width == 0))
        counts = np.diff(first, append=len(time))
        binned = np.add.reduceat(np.array([time, white.flux[0], *columns]), first, axis=1) / counts
        self.time, self.flux = binned[:2]
        vectors, values, _ = np.linalg.svd(binned[2:].T - binned[2:].mean(axis=1), False)
        self.baseline = np.column_stack(
            [np.ones(len(first)), vectors[:, values > 1e-9 * values[0]]]
        )
        noise, red = np.diag(width / counts), [Matern32(s * duration)(self.time) for s in _SCALES]
        covariances = [noise, *(noise + h**2 * np.asarray(k) for h, k in product(_HEIGHTS, red))]
        self._models = [LinearModel(self.baseline.T, covariance) for covariance in covariances]

    def best(self, templates: NDArray) -> _Match:
        """The likeliest of (K, N) templates, each with a depth of 0 or more."""
        matches = []
        for model in self._models:
            flux, shapes = model.residuals(self.flux), model.residuals(templates)
            norms, overlap = np.sum(shapes**2, axis=1), np.maximum(shapes @ flux, 0)
            depths = np.where(norms > 1e-9, overlap / np.maximum(norms, 1e-9), 0)
            index = int(np.argmax(depths * overlap))
            residual = flux - depths[index] * shapes[index]
            score = model.log_volume - model.freedom / 2 * np.log(residual @ residual + 1e-300)
            matches.append(_Match(score, index, depths[index]))
        return max(matches)


def _systematics(time: NDArray, starts: NDArray) -> list[NDArray]:
    """A slope; and where there are orbits, what repeats in each, and the first one's own ramp."""
    if starts.sum() < 3:
        return [time]
    orbit = np.cumsum(starts) - 1
    since = (time - time[starts][orbit]) / _GAP
    ramp = np.exp(-3 * since)
    return [time, starts, since, since**2, ramp, *((orbit == 0) * x for x in (1.0, since, ramp))]
