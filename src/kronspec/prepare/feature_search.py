"""The search for steps, spot crossings, flares and dips in one data set, by their Bayes factors.

A feature's height, time and width are integrated out, and so is all that `RedNoise` integrates.
docs/steps-and-spots.md has the method.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from kronspec.data import LightCurves
from kronspec.data.quality import scatter
from kronspec.model.components import Dip, Flare
from kronspec.model.components.spot import Chord
from kronspec.model.components.step import share_after
from kronspec.prepare.linear import LinearModel
from kronspec.prepare.red_noise import RedNoise
from kronspec.prepare.series import GAP, Series, series_of

DEMANDED = {"step": 3, "spot": 10, "facula": 1000, "flare": 30, "dip": 30}
"""The least Bayes factors. Red noise makes bumps more readily than jumps, and faculae are rare."""

ON_AN_ACTIVE_STAR = DEMANDED | {"spot": 2, "flare": 3}
"""The same, once the star has shown one spot or flare."""

_LIKELY = 2.0  # Within this of what is demanded, a feature joins the mean while others are judged.
_CROSSINGS = "spot", "facula"
_BINS, _MOST = 500, 4
_IN_WHITE, _IN_COLOUR = 0.8, 0.3  # the chance that a step shows there; the others show in white
_MARGIN = 3  # exposures on each side of a step
_HEIGHTS = np.array([1.5, 5, 30])  # widths of a height's prior, over the white noise
_SPOTS = np.array([0.02, 0.06, 0.2])  # and of a spot's, over the depth
_LONGEST_FLARE, _SHORTEST_DIP = 1 / 24, 20 / 1440  # days
_EDGES = 30  # times that are tried for each edge of a dip


class Feature(NamedTuple):
    """``time`` is on the light curves' axis.

    ``evidence`` is the log Bayes factor; in what `find_features` returns, less what is demanded.
    """

    kind: str
    time: float
    evidence: float
    width: float = 0.0


class _Candidates(NamedTuple):
    """The features of one kind that are tried. Those not ``allowed`` are rival explanations."""

    time: NDArray
    width: NDArray
    prior: NDArray
    allowed: NDArray


def find_features(
    curves: LightCurves, slopes: NDArray, dip: NDArray, chord: Chord | None, is_active: bool = False
) -> list[Feature]:
    """Return those that the data demand, each given the others.

    Two spots can pass for one facula or dip between them, or for red noise. So the features are
    gathered twice, the second time from the likeliest spot, and the likelier set is kept.

    Args:
        slopes, dip: As `series_of` takes them.
        chord: None where no spot can be crossed.
        is_active: Whether the slopes already hold a spot or a flare.
    """
    search = _Search(series_of(curves, slopes, dip), chord, is_active)
    starts = search.likeliest([])
    firsts = [own for own in starts[:1] if own.evidence > -_LIKELY]
    firsts += [own for own in starts if own.kind == "spot" and own.evidence > -2 * _LIKELY]
    found = max(map(search.gathered, dict.fromkeys(firsts)), key=_total, default=[])
    # A feature that is not yet modelled passes for red noise, and hides the others.
    for _ in range(len(found) if len(found) > 1 else 0):
        found = found[1:] + [own for own in search.likeliest(found[1:])[:1] if own.evidence > 0]
    return [own._replace(kind="spot") if own.kind == "facula" else own for own in found]


class _Search:
    """It remembers the outliers that it meets, and keeps them out of all its later judgements."""

    def __init__(self, series: Series, chord: Chord | None, is_active: bool) -> None:
        self._series, self._chord, self._is_active = series, chord, is_active
        self._outliers: list[Feature] = []

    def gathered(self, first: Feature) -> list[Feature]:
        """Add to a feature, one by one. Return as many as make the likeliest set, or none."""
        found = [first]
        while len(found) < _MOST and (more := self.likeliest(found)):
            if more[0].evidence < -_LIKELY or _total(found) + more[0].evidence < -2 * _LIKELY:
                break
            found.append(more[0])
        return max((found[:count] for count in range(len(found) + 1)), key=_total)

    def likeliest(self, others: list[Feature]) -> list[Feature]:
        """Return each kind's best feature given the others, from the likeliest down."""
        is_active = self._is_active or any(own.kind in ("spot", "flare") for own in others)
        demanded = ON_AN_ACTIVE_STAR if is_active else DEMANDED
        while True:
            terms = (x for own in others + self._outliers for x in _terms(self._series, own))
            each, outlier = _best_of_each_kind(self._series.given(*terms), self._chord)
            highest = max((own.evidence for own in each), default=0.0)
            if highest < 0.1 or outlier.evidence < highest or len(self._outliers) == _MOST:
                break
            self._outliers.append(outlier)
        odds = (own._replace(evidence=own.evidence - np.log(demanded[own.kind])) for own in each)
        return sorted(odds, key=lambda own: -own.evidence)


def _total(features: list[Feature]) -> float:
    return sum(feature.evidence for feature in features)


def feature_near(
    curves: LightCurves, slopes: NDArray, dip: NDArray, chord: Chord | None, kind: str, time: float
) -> tuple[Feature, float]:
    """Return a spot, flare or dip by least squares, and its height, to start a fit from.

    Its ``evidence`` is half the gain in χ².
    """
    series = series_of(curves, slopes, dip).binned(_BINS)[0]
    noise = scatter(series.values)[0]
    if kind == "spot":
        assert chord is not None
        doubt, widths = chord.doubt, np.geomspace(*chord.widths, 9)
        widths = np.clip(widths, 1.2 * chord.widths[0], chord.widths[1] / 1.2)
        prior = chord.radius**2 / 3
    else:
        doubt = 2 * series.cadence if kind == "flare" else max(2 * series.cadence, 0.005)
        widths, prior = np.geomspace(*_widths(series, kind), 60), 100 * noise
    middle, width = (x.ravel() for x in np.meshgrid(time + doubt * np.linspace(-1, 1, 11), widths))
    model = LinearModel(series.design.T, series.error)
    bumps = model.residuals(_profiles(series, kind, middle, width).T).T
    overlap = model.residuals(series.values[0]) @ bumps
    heights = overlap / (np.sum(bumps**2, axis=0) + (noise / prior) ** 2)
    gains = heights * (overlap if kind == "spot" else np.abs(overlap)) / noise**2 / 2
    best = np.argmax(gains)
    return Feature(kind, middle[best], gains[best], width[best]), float(heights[best])


def _best_of_each_kind(series: Series, chord: Chord | None) -> tuple[list[Feature], Feature]:
    """Return those; and the likeliest outlier that red noise had hidden."""
    binned, lengths = series.binned(_BINS)
    time, noise = binned.time, RedNoise(binned)
    gaps = np.r_[True, np.diff(time) > max(GAP, 2.5 * binned.cadence), True]
    clear = np.convolve(gaps, np.ones(2 * _MARGIN - 1), "same")[1:-1] == 0
    steps = _Candidates((time[1:] + time[:-1]) / 2, 0 * time[1:], np.diff(time), clear)
    every = {"step": steps, "flare": _flares(binned, steps), "dip": _dips(binned, steps)}
    if chord:
        every["spot"] = every["facula"] = _spots(binned, chord)

    def weighed(kind: str, own: _Candidates) -> Feature:
        if kind == "step":
            templates = share_after(time[:, None], own.time, lengths[:, None])
        else:
            templates = _profiles(binned, kind, own.time, own.width, own.allowed)
        evidence = _combined(binned, noise, templates, kind, chord.radius**2 if chord else 0)
        mean, rivals = (
            logsumexp(evidence[x], b=own.prior[x] / own.prior[own.allowed].sum())
            for x in (own.allowed, ~own.allowed)
        )
        best = np.argmax(np.where(own.allowed, evidence, -np.inf))
        return Feature(kind, own.time[best], float(mean - max(rivals, 0)), own.width[best])

    found = {kind: weighed(kind, own) for kind, own in every.items() if own.allowed.any()}
    if "dip" in found and found["dip"].evidence > 0:  # Its edges were tried only roughly.
        finer = weighed("dip", _dips(binned, steps, found["dip"]))
        gain = finer.evidence - np.log(every["dip"].allowed.sum() / 4)
        found["dip"] = finer._replace(evidence=max(gain, found["dip"].evidence))
    if (step := found.get("step")) and step.evidence > 0:
        found["step"] = step._replace(time=_exact_time(series, step.time, binned.cadence))
    points = _combined(binned, noise, np.eye(len(time)), "outlier")
    best, mean = int(points.argmax()), logsumexp(points) - np.log(len(points))
    return [*found.values()], Feature("outlier", time[best], mean, lengths[best])


def _combined(
    series: Series, noise: RedNoise, templates: NDArray, kind: str, depth: float = 0.0
) -> NDArray:
    """Return each template's log Bayes factor in all the curves."""
    priors = np.tile(_HEIGHTS, (len(series.values), 1))
    if kind in _CROSSINGS:
        priors = np.outer(depth / scatter(series.values), _SPOTS)
    sign = {"flare": 1, "dip": 1, "spot": 1, "facula": -1}.get(kind, 0)
    evidence = noise.bayes_factors(templates, priors, sign=sign)
    chance = np.full(evidence.shape, _IN_COLOUR)
    chance[0] = _IN_WHITE if kind in ("step", "outlier") else 1
    return logsumexp([evidence, 0 * evidence], b=[chance, 1 - chance], axis=0).sum(axis=0)


def _spots(series: Series, chord: Chord) -> _Candidates:
    """Return the bumps that the data cover. Those out of transit are rivals."""
    time, found = series.time, [np.zeros((3, 0))]
    for width in (x for x in np.geomspace(*chord.widths, 7) if x > 0.7 * series.cadence):
        middle = np.arange(time[0], time[-1], 0.7 * width)
        area = np.exp(-0.5 * ((time[:, None] - middle) / width) ** 2).sum(axis=0) * series.cadence
        shape = np.interp(middle, time, series.shape)
        kept = (area > 0.7 * np.sqrt(2 * np.pi) * width) & ((shape > 0.5) | (shape == 0))
        found.append(np.array([middle, np.full(len(middle), width), shape > 0])[:, kept])
    middle, width, inside = np.hstack(found)
    return _Candidates(middle, width, width, inside > 0)


def _flares(series: Series, steps: _Candidates) -> _Candidates:
    """Return flares that rise where a step could. Those at a gap are rivals, being like ramps."""
    found = []
    for width in np.geomspace(*_widths(series, "flare"), 3):
        stride = max(int(width / series.cadence / 10), 1)  # A slow decay needs no finer timing.
        time, _, prior, allowed = (own[::stride] for own in steps)
        found.append((time, np.full(len(time), width), prior * stride, allowed))
    return _Candidates(*map(np.concatenate, zip(*found, strict=True)))


def _dips(series: Series, steps: _Candidates, near: Feature | None = None) -> _Candidates:
    """Return dips on a rough grid, or a fine one ``near`` another. Those at a gap are rivals."""
    stride = -(-len(steps.time) // _EDGES)
    starts = ends = np.arange(0, len(steps.time), stride)
    if near:
        edges = np.searchsorted(steps.time, near.time + near.width / 2 * np.array([-1, 1]))
        around = edges[:, None] + np.arange(-stride, stride + 1)
        starts, ends = np.clip(around, 0, len(steps.time) - 1)
    start, end = (own.ravel() for own in np.meshgrid(starts, ends))
    width, (shortest, longest) = steps.time[end] - steps.time[start], _widths(series, "dip")
    allowed = steps.allowed[start] & steps.allowed[end]
    kept = (width >= shortest) & (width <= longest) & (allowed | (near is None))
    found = steps.time[start] + width / 2, width, 1 / np.maximum(width, shortest), allowed
    return _Candidates(*(own[kept] for own in found))


def _widths(series: Series, kind: str) -> tuple[float, float]:
    """Return the least and the greatest width of a flare or a dip, in days."""
    if kind == "flare":
        return 1.5 * series.cadence, max(_LONGEST_FLARE / 2, 3 * series.cadence)
    shortest = max(_SHORTEST_DIP, 5 * series.cadence)
    return shortest, max(shortest, 0.8 * np.ptp(series.time))


def _profiles(
    series: Series, kind: str, middle: NDArray, width: NDArray, inside: NDArray | bool = True
) -> NDArray:
    """Return features of unit height, (N, features). A spot fades if it is ``inside`` transit."""
    since = series.time[:, None] - middle
    if kind in _CROSSINGS:
        on_disc = np.minimum(series.shape / 0.7, 1)[:, None]
        return np.exp(-0.5 * (since / width) ** 2) * np.where(inside, on_disc, 1)
    if kind == "flare":
        return Flare.profile(np, since, width, series.cadence / 6)
    return Dip.profile(np, since, width, np.maximum(series.cadence / 4, width / 60))


def _exact_time(series: Series, rough: float, length: float) -> float:
    """Return a step's time among the exposures near it, to a quarter of one."""
    near = np.abs(series.time - rough) < 2 * length + 40 * series.cadence
    time, error, design, shape = (x[near] for x in (series.time, *series[2:]))
    times = np.interp(np.arange(0, len(time) - 1, 0.25), np.arange(len(time)), time)
    times = np.r_[rough, times[np.abs(times - rough) < 1.5 * length]]
    steps = share_after(time[:, None], times, series.cadence)
    local = Series(time, series.values[:, near], error, design, shape)
    return float(times[_combined(local, RedNoise(local), steps, "step").argmax()])


def _terms(series: Series, feature: Feature) -> list[NDArray]:
    """Return the slopes of the mean in a feature's height, and in what is unsure of its shape."""
    kind, time, _, width = feature
    if kind == "outlier":
        return [1.0 * (np.abs(series.time - time) < width / 2)]
    if kind == "step":
        return [share_after(series.time, time, series.cadence)]
    profile, x = (
        _profiles(series, kind, np.array([time]), np.array([width]))[:, 0],
        series.time - time,
    )
    terms = [(x / width) ** power * profile for power in range(3)]
    if kind not in _CROSSINGS:  # Its sharp edges may lie a little earlier or later, or be softer.
        slope = np.gradient(profile, series.time)
        terms += [slope, np.gradient(slope, series.time)]
    if kind == "dip":
        terms.append(slope * x)
    return terms
