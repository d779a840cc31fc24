"""Whether the visits of a joint fit agree in time, in depth and in the spectrum's shape."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp
from scipy.stats import chi2

from kronspec.data.findings import Topic
from kronspec.data.quality import bridged, quiet, scatter
from kronspec.model.channels import merge_channels
from kronspec.model.components.event import DEPTH
from kronspec.model.scales import scales_of
from kronspec.prepare.alignment import answer_lateness, has_mid_times
from kronspec.prepare.observation import Observation
from kronspec.prepare.offsets import with_offsets
from kronspec.prepare.red_noise import RedNoise
from kronspec.prepare.series import Series, departures, mostly_present
from kronspec.prepare.slopes import Slopes
from kronspec.spec.fit import FitSpec

_BINS, _BANDS = 150, 10
_ODDS = 1 / 4  # that visits differ, before the data are seen
_OFFSETS = np.array([0.01, 0.03, 0.1, 0.3])  # equally likely scatters of their depths, relative
_LATENESS = np.array([0.3, 1, 3, 10]) / 1440  # and of their times, in days
_POORER = 2.0  # times the least error of a visit's depth
_WILD = 5.0  # times its scatter, by which a point may depart from its neighbours
_CHANCE = 1e-3  # that spectra of one shape are said to disagree


class _Measured(NamedTuple):
    """What one visit gives for something, with its variance."""

    value: NDArray
    variance: NDArray


def compare_times(
    spec: FitSpec, observations: list[Observation], slopes: list[Slopes]
) -> list[Observation]:
    """Return them with a mid-time for each visit, if their white light curves demand that."""
    is_asked = spec.mid_times is None and spec.orbit != "fixed"
    if not is_asked or has_mid_times(observations) or not any(o.own_time for o in observations):
        return observations
    if not all("T0" in own for own in slopes):
        return observations
    by_visit: dict[int, _Measured] = {}
    for observation, own in zip(observations, slopes, strict=True):
        channels = np.flatnonzero(quiet(observation.curves.flux))
        # A visit that sees only its ingress or its egress cannot tell a time from a duration.
        found = _measure(observation, own, "T0", [channels], free=(DEPTH, "c1", "a_rs"))
        best = by_visit.get(observation.visit, found)  # Detectors share some of their noise.
        by_visit[observation.visit] = min(best, found, key=lambda one: one.variance[0])
    times, variances = np.concatenate([*by_visit.values()], axis=1)
    chance = _chance_to_differ(times, variances, _LATENESS)
    observations = [observations[0].weighing(mid_times=chance), *observations[1:]]
    if chance < 0.5:
        return observations
    lead = next(own.visit for own in observations if not own.own_time)
    times -= by_visit[lead].value
    late = {
        observations[i].name: days for i, days in zip(by_visit, times, strict=True) if i != lead
    }
    return answer_lateness(spec, observations, late)


def compare_depths(
    spec: FitSpec, observations: list[Observation], slopes: list[Slopes]
) -> list[Observation]:
    """Return them with offsets if their depths demand those, and with warnings of any conflict."""
    if spec.separate_depths or spec.offsets == "spots":
        return observations
    chances, texts, doubts, anchors = [], [], [], []
    for members in _sharing_channels(observations):
        found = _depths_of([observations[i] for i in members], [slopes[i] for i in members])
        if not found:
            continue
        names = [observations[i].name for i in members]
        depths, variances = np.array(found).transpose(1, 2, 0)
        dip = scales_of(observations[members[0]].curves).dip
        chances.append(_chance_to_differ(depths[0], variances[0], dip * _OFFSETS))
        # The spectrum is as one visit sees it, so that must not be a far poorer one than the rest.
        anchor = int(np.argmax(variances[0] < _POORER**2 * variances[0].min()))
        anchors.append(observations[members[anchor]])
        if chances[-1] > 0.5:
            changes = dict(zip(names, 1e6 * (depths[0] - depths[0, anchor]), strict=True))
            listed = ", ".join(f"{n} by {x:+.0f}" for n, x in changes.items() if n != names[anchor])
            texts.append(f"The depths differ from those of {names[anchor]}: {listed} ppm.")
        if _shapes_disagree(depths[1:], variances[1:]):
            doubts.append(
                f"The spectra of {' and '.join(names)} disagree in shape, and the fit gives their "
                "average. To see each one's, give --separate-depths."
            )
    first = observations[0].weighing(offsets=max(chances)) if chances else observations[0]
    if texts and spec.offsets == "auto":
        doubts.append(
            f"{' '.join(texts)} So the spectrum is as {anchors[0].name} sees it, and each other "
            "visit has an offset. Spots, dilution or the reduction could be the cause."
        )
    elif texts and spec.offsets == "none":
        doubts.append(f"{' '.join(texts)} The fit has no offset for that. Leave out --offsets.")
    for text in doubts:
        first = first.noting(Topic.VISITS, text, warns=True)
    observations = [first, *observations[1:]]
    if anchors and (spec.offsets == "visits" or (texts and spec.offsets == "auto")):
        return with_offsets(observations, anchors[0].visit)
    return observations


def _sharing_channels(observations: list[Observation]) -> list[list[int]]:
    """Return groups of data sets, each of other visits, that share a channel with their first."""
    places, groups = merge_channels([own.curves for own in observations]).places, list[list[int]]()
    for index, own in enumerate(observations):
        for group in groups:
            is_new_visit = all(observations[i].visit != own.visit for i in group)
            if is_new_visit and np.isin(places[index], places[group[0]]).any():
                group.append(index)
                break
        else:
            groups.append([index])
    return [group for group in groups if len(group) > 1]


def _depths_of(observations: list[Observation], slopes: list[Slopes]) -> list[_Measured]:
    """Return each one's mean depth in the channels that all have, and then its shape in bands."""
    places = merge_channels([own.curves for own in observations]).places
    usable = [at[quiet(own.curves.flux)] for own, at in zip(observations, places, strict=True)]
    common = np.array(sorted(set.intersection(*map(set, usable))), dtype=int)
    if not len(common):
        return []
    indices = [np.array([list(at).index(place) for place in common]) for at in places]
    weights = scatter(observations[0].curves.flux[indices[0]]) ** -2  # the same for every visit
    bands = np.array_split(np.arange(len(common)), min(_BANDS, len(common)))
    found = []
    for observation, own, channels in zip(observations, slopes, indices, strict=True):
        by_channel = np.zeros(len(observation.curves.flux))
        by_channel[channels] = weights
        timing = observation.event.get("mid_time", "T0"), "a_rs"  # which points in ingress rest on
        mean = _measure(observation, own, DEPTH, [channels], free=timing, weights=by_channel)
        groups = [channels[band] for band in bands]
        shape = _measure(
            observation, own, DEPTH, groups, free=("c1",), weights=by_channel, less=channels
        )
        mean = mean._replace(value=mean.value + own.depth)
        found.append(_Measured(*np.hstack([mean, shape])) if len(bands) > 2 else mean)
    return found


def _measure(
    observation: Observation,
    slopes: Slopes,
    name: str,
    groups: list[NDArray],
    *,
    free: tuple[str, ...] = (),
    weights: NDArray | None = None,
    less: NDArray | None = None,
) -> _Measured:
    """Return how far a parameter lies from the white fit's, in the mean of each group of channels.

    Args:
        free: Shared parameters that are fitted anew. The data set's own always are.
        less: Channels whose mean is subtracted from each group's, in place of the white fit's.
    """
    curves = observation.curves
    flux, kept = bridged(curves.flux, curves.time), mostly_present(curves)
    flux = flux / np.median(flux / slopes.mean, axis=1, keepdims=True)
    weights = scatter(flux) ** -2 if weights is None else weights
    rows = np.array([np.average(flux[own], axis=0, weights=weights[own]) for own in groups])
    rows -= slopes.mean if less is None else np.average(flux[less], axis=0, weights=weights[less])
    if name == DEPTH:  # A lone point can be all that shows a time, but must not decide a depth.
        kept &= departures(rows) <= _WILD
    terms = [slopes.mean, *slopes.local, *(slopes[key] for key in free if key in slopes)]
    design, ones = np.column_stack([*terms, slopes[name]])[kept], np.ones(kept.sum())
    binned = Series(curves.time[kept], rows[:, kept], ones, design, ones).binned(_BINS)[0]
    noise = RedNoise(binned._replace(design=binned.design[:, :-1]))
    return _Measured(*noise.height(binned.design[:, -1]))


def _chance_to_differ(values: NDArray, variances: NDArray, scatters: NDArray) -> float:
    """Return the probability that the values scatter by one of these amounts, and not by none."""

    def log_evidence(extra: float) -> float:
        weights = 1 / (variances + extra**2)
        misfit = weights @ (values - np.average(values, weights=weights)) ** 2
        return (np.log(weights).sum() - np.log(weights.sum()) - misfit) / 2

    factor = logsumexp([log_evidence(own) for own in scatters], b=1 / len(scatters))
    return round(float(expit(factor - log_evidence(0.0) + np.log(_ODDS))), 3)


def _shapes_disagree(depths: NDArray, variances: NDArray) -> bool:
    """Judge the depths of bands less their mean, shaped (bands, visits)."""
    if not len(depths):
        return False
    mean = np.average(depths, axis=1, weights=1 / variances)[:, None]
    misfit = np.sum((depths - mean) ** 2 / variances)
    return bool(chi2.sf(misfit, len(depths) * (depths.shape[1] - 1)) < _CHANCE)


def significance(observations: list[Observation], slopes: list[Slopes]) -> float:
    """Return by how many σ the white light curves show their event."""
    found = []
    for observation, own in zip(observations, slopes, strict=True):
        channels = np.flatnonzero(quiet(observation.curves.flux))
        change, variance = _measure(observation, own, DEPTH, [channels])
        found.append((own.depth + change[0], 1 / variance[0]))
    values, weights = np.transpose(found)
    return float(weights @ values / np.sqrt(weights.sum()))
