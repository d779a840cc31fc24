"""Metropolis proposals that reach what a trajectory cannot, since it stays near what it has seen.

One draws a single parameter from its prior, which takes a faint height between its peak and its
plateau. The other draws a new time scale and rescales the heights to suit it, since data allow a
slow term to be far taller than a fast one. Both work on a parameter's place in its prior, 0 to 1.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, logsumexp

from kronspec.inference.geometry import quantiles_of
from kronspec.model.average_channel import BATCH
from kronspec.model.collapsed import Collapsed, Grids, Share
from kronspec.model.roles import MEAN

Proposal = Callable[[NDArray, np.random.Generator], NDArray]
"""It changes places (n, size) in place, and returns the log Hastings ratio of each point."""

_SCALES = (np.arange(2 * BATCH) + 0.5) / (2 * BATCH)  # the places at which the heights are scanned
_HEIGHTS = (np.arange(16) + 0.5) / 16
_UNLIKELY = 15.0  # in the log posterior. Time scales that are worse than this are not proposed
_RESCALED = 0.8  # the chance that a height follows the time scale, which some do not


class Redraw(NamedTuple):
    """Draws one of these coordinates from its prior."""

    columns: NDArray

    def __call__(self, places: NDArray, rng: np.random.Generator) -> NDArray:
        count = len(places)
        places[np.arange(count), rng.choice(self.columns, count)] = rng.uniform(size=count)
        return np.zeros(count)


class Rescale(NamedTuple):
    """Draws a time scale between two places, and keeps each height at its share of its limit.

    Attributes:
        scale, heights: The coordinate of the time scale, and those of each height.
        limits: Shaped (heights, scales): the highest place that is likely at each of `_SCALES`.
    """

    scale: int
    heights: list[NDArray]
    limits: NDArray
    low: float
    high: float

    def __call__(self, places: NDArray, rng: np.random.Generator) -> NDArray:
        old, new = places[:, self.scale].copy(), rng.uniform(self.low, self.high, len(places))
        places[:, self.scale] = new
        log_ratio = np.where((old > self.low) & (old < self.high), 0, -np.inf)
        for columns, limit in zip(self.heights, self.limits, strict=True):
            factor = np.interp(new, _SCALES, limit) / np.interp(old, _SCALES, limit)
            factor[rng.uniform(size=len(places)) > _RESCALED] = 1
            places[:, columns] *= factor[:, None]
            log_ratio += len(columns) * np.log(factor)
        return log_ratio


def rescalings(posterior: Collapsed, grids: Grids, mode: NDArray) -> dict[int, Rescale]:
    """Return the proposal of each data set whose time scale is open, from scans of its heights."""
    found, at_mode = {}, posterior.shares(np.tile(mode, (BATCH, 1)), [grids] * BATCH)

    def log_density(prefix: str, x: NDArray) -> NDArray:
        """Return the density of the places, with the other data sets' noise at the mode."""
        batches = np.split(x, len(x) // BATCH)
        own = (posterior.shares(batch, [grids] * BATCH, [prefix]) for batch in batches)
        values = np.concatenate([posterior.combined(at_mode | share)[0] for share in own])
        return np.nan_to_num(values - _log_slopes(x).sum(axis=1), nan=-np.inf)

    for group, prefix in enumerate(posterior.parts):
        scale, heights = posterior.roles.time_scale(prefix), posterior.roles.heights(prefix)
        if scale is None or not heights:
            continue
        x, limits = np.tile(mode, (len(_SCALES), 1)), np.zeros((len(heights), len(_SCALES)))
        x[:, scale] = logit(_SCALES)
        for index in 2 * list(range(len(heights))):
            columns = heights[index]
            scan = np.tile(x, (len(_HEIGHTS), 1, 1))
            pattern = mode[columns] - mode[columns].mean()
            scan[..., columns] = logit(_HEIGHTS)[:, None, None] + pattern
            values = log_density(prefix, np.concatenate(scan)).reshape(len(_HEIGHTS), -1)
            quantiles = np.array([quantiles_of(_HEIGHTS, own) for own in values.T])
            x[:, columns], limits[index] = logit(quantiles[:, [50]]) + pattern, quantiles[:, 90]
        evidence = logsumexp(values, axis=0)
        likely = _SCALES[evidence > evidence.max() - _UNLIKELY]
        ends = np.append(likely, expit(mode[scale]))
        if np.ptp(ends) > _SCALES[0]:
            low, high = np.clip([ends.min() - _SCALES[0], ends.max() + _SCALES[0]], 0, 1)
            found[group] = Rescale(scale, heights, limits, low, high)
    return found


def jump(
    posterior: Collapsed,
    grids: Sequence[Grids],
    x: NDArray,
    rounds: Sequence[Mapping[int, Proposal]],
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Return the chains' points after some rounds of proposals, and the share that was accepted.

    Each data set's noise gets its own proposal and its own decision. One evaluation serves all
    those of a round, so the cost of a joint fit grows only in proportion to its data sets.

    Args:
        rounds: Proposals by their group in `Roles`. One for the mean needs a round to itself.
    """
    groups, prefixes, accepted = posterior.roles.groups, list(posterior.parts), []
    shares = posterior.shares(x, grids)
    log_density = posterior.combined(shares)[0]
    for proposals in rounds:
        moved, log_ratios = proposed(x, groups, proposals, rng)
        changed = {group: prefixes if group == MEAN else [prefixes[group]] for group in proposals}
        offered = posterior.shares(moved, grids, [*chain(*changed.values())])
        for group, keys in changed.items():
            trial = posterior.combined(shares | {key: offered[key] for key in keys})[0]
            is_taken = np.log(rng.uniform(size=len(x))) < trial - log_density + log_ratios[group]
            for key in keys:
                pairs = zip(offered[key], shares[key], strict=True)
                shares[key] = Share(*(np.where(is_taken, new.T, old.T).T for new, old in pairs))
            x = np.where(is_taken[:, None] & (groups == group), moved, x)
            log_density = np.where(is_taken, trial, log_density)
            accepted.append(is_taken)
    return x, np.mean(accepted, axis=0)


def proposed(
    x: NDArray, groups: NDArray, proposals: Mapping[int, Proposal], rng: np.random.Generator
) -> tuple[NDArray, dict[int, NDArray]]:
    """Return the proposed points, and each group's log Hastings ratio for a density in x."""
    old = expit(x)
    new = old.copy()
    log_ratios = {group: propose(new, rng) for group, propose in proposals.items()}
    is_outside = (new != old) & (new >= 1)
    moved = np.where((new == old) | is_outside, x, logit(np.minimum(new, 1)))
    change = np.where(is_outside, -np.inf, _log_slopes(x) - _log_slopes(moved))
    return moved, {k: own + change[:, groups == k].sum(axis=1) for k, own in log_ratios.items()}


def _log_slopes(x: NDArray) -> NDArray:
    """Return the logarithm of the slope of a place in its logit."""
    return -np.logaddexp(0, x) - np.logaddexp(0, -x)
