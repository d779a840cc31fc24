"""The search for steps and spot crossings in one data set, by their Bayes factors.

The mean is linear, and is integrated out. So are the feature's height, time and width, the white
noise, and the red noise's kernel, time scale and height. docs/steps-and-spots.md has the method.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import logsumexp

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, quiet, scatter
from kronspec.model.components.spot import Chord
from kronspec.model.components.step import across_band, share_after
from kronspec.prepare.linear import LinearModel

DEMANDED = {"step": np.log(3), "spot": np.log(10)}
"""The least log Bayes factors. Red noise makes bumps more readily than jumps."""

_LIKELY = 0.1  # a log Bayes factor from which the others are judged with that feature in the mean
_BINS, _COLOURS, _MOST = 500, 3, 4
_IN_WHITE, _IN_COLOUR = 0.8, 0.3  # the chance that a step shows there; a spot always does in white
_GAP = 20 / 1440  # days. Across a longer one, such as HST's, a step is like any drift
_MARGIN = 3  # exposures on each side of a step
_FEWEST = 10  # degrees of freedom
_RED = np.geomspace(0.03, 1000, 24) ** 2  # variances, over the white noise's
_STEPS = np.array([1.5, 5, 30])  # widths of a step's prior, over the white noise
_SPOTS = np.array([0.02, 0.06, 0.2])  # and of a spot's, over the depth


class Feature(NamedTuple):
    """``time`` is on the light curves' axis, and ``evidence`` is the log Bayes factor."""

    kind: str
    time: float
    evidence: float
    width: float = 0.0


class _Series(NamedTuple):
    """The white light curve and its colours, (curves, N), with ``error`` (N,) as relative noise."""

    time: NDArray
    values: NDArray
    error: NDArray
    design: NDArray  # (N, terms), of the mean
    shape: NDArray  # (N,) of the transit, from 0 outside it to 1

    @property
    def cadence(self) -> float:
        return float(np.median(np.diff(self.time)))


def find_features(
    curves: LightCurves, slopes: NDArray, dip: NDArray, chord: Chord | None
) -> list[Feature]:
    """Those that the data demand, each given the others.

    Args:
        slopes: (terms, N) the white light curve's mean, and its slope in each parameter.
        dip: (N,) the white transit or eclipse, at any scale.
        chord: None to look for steps alone.
    """
    series, found = _series(curves, slopes, dip), list[Feature]()

    outliers: list[Feature] = []

    def likely(others: list[Feature]) -> list[Feature]:
        while True:
            terms = (term for feature in others + outliers for term in _terms(series, feature))
            given = series._replace(design=np.column_stack([series.design, *terms]))
            best, outlier = _strongest(given, chord)
            if not best or best.evidence < _LIKELY:
                return []
            if outlier.evidence < best.evidence or len(outliers) == _MOST:
                return [best]
            outliers.append(outlier)

    while len(found) < _MOST and (new := likely(found)):
        found += new
    # A feature that is not yet modelled passes for red noise, and hides the others.
    for _ in range(len(found) if len(found) + len(outliers) > 1 else 0):
        found = found[1:] + likely(found[1:])
    return [feature for feature in found if feature.evidence > DEMANDED[feature.kind]]


def spot_near(
    curves: LightCurves, slopes: NDArray, dip: NDArray, chord: Chord, time: float
) -> tuple[float, float, float, float]:
    """By least squares, to start a fit from: the gain in χ², and the time, width and height."""
    series = _binned(_series(curves, slopes, dip))[0]
    grid = np.meshgrid(time + chord.doubt * np.linspace(-1, 1, 11), np.geomspace(*chord.widths, 9))
    middle, width = (x.ravel() for x in grid)
    width = np.clip(width, 1.2 * chord.widths[0], chord.widths[1] / 1.2)
    bumps = _gaussians(series.time, middle, width) * _window(series.shape)[:, None]
    model = LinearModel(series.design.T, series.error)
    bumps, values = model.residuals(bumps.T).T, model.residuals(series.values[0])
    noise = scatter(series.values)[0]
    heights = values @ bumps / (np.sum(bumps**2, axis=0) + (3 * noise / chord.radius**2) ** 2)
    best = np.argmax(gains := heights * (values @ bumps) / noise**2)
    return gains[best], middle[best], width[best], heights[best]


def _series(curves: LightCurves, slopes: NDArray, dip: NDArray) -> _Series:
    """With less weight for outliers, and where the scatter rises, as it does under cloud."""
    shape = np.clip(dip / (dip[np.abs(dip).argmax()] or 1), 0, 1)
    # An error in the limb darkening's law, or in a held orbit, must not pass for a feature.
    design = np.column_stack(
        [*slopes, *(shape**x for x in (1.5, 2, 3)), np.gradient(shape, curves.time)]
    )
    values = _colours(curves)
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    # Fitted to the differences, or else slow noise would leave the transit's corners in the rest.
    rest = values - (design @ np.linalg.lstsq(np.diff(design.T).T, np.diff(values).T, 1e-6)[0]).T
    noise = np.maximum(scatter(rest), 1e-12)[:, None]
    present = np.isfinite(curves.flux).mean(axis=0)  # where many channels lack, the mean can jump
    kept = present > 0.75 * np.median(present)
    away = np.abs((rest - median_filter(rest, (1, 5), mode="mirror")) / noise).max(axis=0)[kept]
    steps = np.clip(np.diff(rest[:, kept]), -5 * noise, 5 * noise)
    # Each is freed of the noise that it shares with the later ones. A grey feature stays whole.
    root = np.linalg.cholesky(steps[::-1] @ steps[::-1].T + 1e-6 * np.diag(noise[::-1, 0] ** 2))
    rest = np.linalg.solve(root / np.diag(root), rest[::-1, kept])[::-1]
    jumps = np.abs(np.diff(rest[0], prepend=rest[0, 1]))
    local = uniform_filter1d(median_filter(jumps, 15, mode="mirror"), 15, mode="mirror")
    error = np.maximum(np.where(away > 4, away, 1), local / (1.5 * np.median(jumps)))
    return _Series(curves.time[kept], rest, error, design[kept], shape[kept])


def _colours(curves: LightCurves) -> NDArray:
    """The channels' weighted mean, and their slope and curvature in wavelength, (curves, N)."""
    used = quiet(curves.flux)
    flux = bridged(curves.flux, curves.time)[used]
    own = flux - np.median(flux, axis=0) if len(flux) > 3 else flux
    root = 1 / np.maximum(scatter(own), scatter(flux) / 3)
    powers = np.vander(across_band(curves.wavelength[used]), min(_COLOURS, len(flux)), True)
    weights = np.linalg.qr(powers * root[:, None])[0].T * root
    colours = weights / np.abs(weights).sum(axis=1, keepdims=True) @ flux * np.sign(weights[0, 0])
    noise = scatter(colours)
    return colours[noise >= 1e-3 * noise[0]]


def _strongest(series: _Series, chord: Chord | None) -> tuple[Feature | None, Feature]:
    """The likeliest step or spot; and the likeliest outlier that red noise had hidden."""
    binned, lengths = _binned(series)
    time, longest = binned.time, max(_GAP, 2.5 * binned.cadence)
    gaps = np.r_[True, np.diff(time) > longest, True]
    clear = np.convolve(gaps, np.ones(2 * _MARGIN - 1), "same")[1:-1] == 0
    between = (time[1:] + time[:-1]) / 2
    middle, width, inside = _bumps(binned, chord) if chord else np.zeros((3, 0))
    window = np.where(inside, _window(binned.shape)[:, None], 1)
    templates = [
        np.eye(len(time)),
        share_after(time[:, None], between, lengths[:, None]),
        _gaussians(time, middle, width) * window,
    ]
    ends = [len(time), len(time) + len(between)]
    total = _combined(binned, np.hstack(templates), ends[1], chord.radius**2 if chord else 0)
    points, steps, spots = np.split(total, ends)
    found = []
    if clear.any():
        best, mean = _weighed(steps, np.diff(time), clear)
        found.append(Feature("step", between[best], mean))
    if inside.any():
        best, mean = _weighed(spots, width, inside > 0)
        found.append(Feature("spot", middle[best], mean, width[best]))
    first = max(found, key=lambda feature: feature.evidence, default=None)
    if first and first.kind == "step" and first.evidence > _LIKELY:
        first = first._replace(time=_exact_time(series, first.time, binned.cadence))
    best, mean = int(points.argmax()), logsumexp(points) - np.log(len(points))
    return first, Feature("outlier", time[best], mean, lengths[best])


def _combined(series: _Series, templates: NDArray, steps: int, depth: float = 0.0) -> NDArray:
    """Each template's log Bayes factor in all the curves. Those after the ``steps`` are spots."""
    is_step = np.arange(templates.shape[1]) < steps
    spots = np.outer(depth / scatter(series.values), _SPOTS)[..., None]
    evidence = _evidence(series, templates, np.where(is_step, _STEPS[:, None], spots))
    chance = np.full(evidence.shape, _IN_COLOUR)
    chance[0] = np.where(is_step, _IN_WHITE, 1)
    return logsumexp([evidence, 0 * evidence], b=[chance, 1 - chance], axis=0).sum(axis=0)


def _weighed(evidence: NDArray, prior: NDArray, allowed: NDArray) -> tuple[int, float]:
    """The best allowed template, and the log of their mean Bayes factor.

    The others, steps in gaps and bumps out of transit, are rival explanations.
    """
    own, rivals = (
        logsumexp(evidence[x], b=prior[x] / prior[allowed].sum()) for x in (allowed, ~allowed)
    )
    return int(np.argmax(np.where(allowed, evidence, -np.inf))), float(own - max(rivals, 0))


def _binned(series: _Series) -> tuple[_Series, NDArray]:
    """In about `_BINS` bins at most, none of which spans a gap; and their lengths in days."""
    time, size = series.time, -(-len(series.time) // _BINS)
    starts = np.r_[0, 1 + np.flatnonzero(np.diff(time) > max(_GAP, 2 * size * series.cadence))]
    ends = np.r_[starts[1:], len(time)]
    starts = np.concatenate([np.arange(a, b, size) for a, b in zip(starts, ends, strict=True)])
    weight = series.error**-2
    total = np.add.reduceat(weight, starts)

    def mean(x: NDArray) -> NDArray:
        return np.add.reduceat(x * weight, starts, axis=-1) / total

    error = np.sqrt(np.median(total) / total)
    binned = _Series(
        mean(time), mean(series.values), error, mean(series.design.T).T, mean(series.shape)
    )
    return binned, np.diff(starts, append=len(time)) * series.cadence


def _bumps(series: _Series, chord: Chord) -> NDArray:
    """The middle and width of each bump that the data cover, and whether it is in transit."""
    time, (low, high), found = series.time, chord.widths, [np.zeros((3, 0))]
    for width in (x for x in np.geomspace(low, high, 7) if x > 0.7 * series.cadence):
        middle = np.arange(time[0], time[-1], 0.7 * width)
        area = _gaussians(time, middle, width).sum(axis=0) * series.cadence
        shape = np.interp(middle, time, series.shape)
        kept = (area > 0.7 * np.sqrt(2 * np.pi) * width) & ((shape > 0.5) | (shape == 0))
        found.append(np.array([middle, np.full(len(middle), width), shape > 0])[:, kept])
    return np.hstack(found)


def _gaussians(time: NDArray, middle: NDArray, width: NDArray | float) -> NDArray:
    return np.exp(-0.5 * ((time[:, None] - middle) / width) ** 2)


def _window(shape: NDArray) -> NDArray:
    """Roughly the share of the planet that is on the disc."""
    return np.minimum(shape / 0.7, 1)


def _evidence(series: _Series, templates: NDArray, priors: NDArray) -> NDArray:
    """The log Bayes factor of each template in each curve, (curves, templates).

    Args:
        priors: (curves, choices, templates) widths of the height's prior, over the white noise.
    """
    model = LinearModel(series.design.T, series.error)
    if (count := model.freedom) < _FEWEST:
        return np.zeros((len(series.values), templates.shape[1]))
    values, templates = model.residuals(series.values), model.residuals(templates.T).T
    without, within = [], []
    for kernel in _kernels(series):
        variances, modes = np.linalg.eigh(model.residuals(model.residuals(kernel).T))
        weights = 1 / (1 + _RED[:, None] * np.maximum(variances, 0))
        y, x = values @ modes, modes.T @ templates
        yy = y**2 @ weights.T
        without.append(null := (np.log(weights).sum(axis=1) - count * np.log(yy)) / 2)
        xx, xy = weights @ x**2, (y[:, None] * weights) @ x  # (red, ·), (curves, red, ·)
        shrink = 1 + priors[:, :, None] ** 2 * xx
        explained = (xy**2 / yy[..., None])[:, None] * priors[:, :, None] ** 2 / shrink
        gain = -(np.log(shrink) + count * np.log1p(-explained)) / 2
        within.append(logsumexp(gain + null[:, None, :, None], axis=(1, 2)))
    total = logsumexp(without, axis=(0, 2))[:, None] + np.log(priors.shape[1])
    return logsumexp(within, axis=0) - total


def _kernels(series: _Series) -> Iterator[NDArray]:
    """Smooth and rough ones: with the smooth alone, a random walk would seem to have steps."""
    lag = np.abs(series.time[:, None] - series.time)
    for scale in np.geomspace(series.cadence, lag.max(), 8):
        yield (1 + np.sqrt(3) * lag / scale) * np.exp(-np.sqrt(3) * lag / scale)
    for scale in np.geomspace(2 * series.cadence, lag.max(), 4):
        yield np.exp(-lag / scale)


def _exact_time(series: _Series, rough: float, length: float) -> float:
    """A step's time among the exposures near it, to a quarter of one."""
    near = np.abs(series.time - rough) < 2 * length + 40 * series.cadence
    time, error, design, shape = (x[near] for x in (series.time, *series[2:]))
    times = np.interp(np.arange(0, len(time) - 1, 0.25), np.arange(len(time)), time)
    times = np.r_[rough, times[np.abs(times - rough) < 1.5 * length]]
    steps = share_after(time[:, None], times, series.cadence)
    local = _Series(time, series.values[:, near], error, design, shape)
    return float(times[_combined(local, steps, len(times)).argmax()])


def _terms(series: _Series, feature: Feature) -> list[NDArray]:
    """The slopes of the mean in a feature's height, and in what is uncertain of its shape."""
    if feature.kind == "outlier":
        return [1.0 * (np.abs(series.time - feature.time) < feature.width / 2)]
    if feature.kind == "step":
        return [share_after(series.time, feature.time, series.cadence)]
    x = (series.time - feature.time) / feature.width
    return [x**power * np.exp(-0.5 * x**2) * _window(series.shape) for power in range(3)]
