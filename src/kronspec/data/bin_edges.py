"""The bins that are asked for, and the whole channels that each takes, in a fit or an export."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from kronspec.data.lightcurves import channel_edges
from kronspec.data.units import wavelength_text
from kronspec.data.wavelength_tables import angstroms_in, overlap, read_bins
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec
from kronspec.spec.preparation import span

_SHIFT = 0.05  # of the range: ends that are this close, and within half a bin, become one


class Bins(NamedTuple):
    """The K bins that hold channels, by increasing wavelength."""

    members: list[NDArray]  # the indices of each one's channels
    centres: NDArray  # (K,)
    edges: NDArray  # (K, 2), those of its outer channels; NaN where they are unknown
    asked: NDArray  # (K, 2)
    notes: list[str]


def whole_channels(centres: NDArray, edges: NDArray, asked: NDArray) -> Bins:
    """Give each channel, whole, to the bin that holds its centre. The centres must increase.

    A bin that is less than half covered is dropped. Where bins overlap, as in a joint fit's
    spectrum, those that are best covered come first, and no channel is taken twice.
    """
    runs = np.searchsorted(centres.round(6), asked.round(6))
    asked, runs = asked[held := runs[:, 1] > runs[:, 0]], runs[held]
    widths, known = np.ptp(asked, axis=1), edges[np.isfinite(edges).all(axis=1)]
    covered = np.ones(len(asked))
    for index, (start, stop) in enumerate(runs):
        if np.all(np.ptp(edges[start:stop], axis=1) > 0):
            most = min(widths[index], np.ptp(known, axis=1).sum())
            covered[index] = min(overlap(asked[[index]], known).sum() / most, 1)
    kept, is_taken = [], np.zeros(len(centres), bool)
    for index in np.lexsort((-widths, -covered.round(2))):
        if covered[index] >= 0.5 and not is_taken[own := slice(*runs[index])].all():
            kept.append((runs[index, 0] + np.flatnonzero(~is_taken[own]), index))
            is_taken[own] = True
    kept.sort(key=lambda each: each[0][0])
    members, chosen = [own for own, _ in kept], [index for _, index in kept]
    true = np.array([(edges[own].min(), edges[own].max()) for own in members]).reshape(-1, 2)
    middle = np.where(np.isnan(true[:, 0]), [centres[own].mean() for own in members], true.mean(1))
    notes = []
    if dropped := np.sum(covered < 0.5):
        notes.append(f"Dropped as less than half covered: {dropped} of the bins.")
    return Bins(members, middle, true, asked[chosen], notes)


def extent(centres: NDArray, edges: NDArray) -> tuple[float, float]:
    """Return the wavelengths that channels span. One with no edges reaches just past its centre."""
    known = np.where(np.isnan(edges), np.outer(centres, [1 - 1e-6, 1 + 1e-6]), edges)
    return known.min(), max(known.max(), centres.max() * (1 + 1e-6))


def kept_range(entry: DataSpec) -> NDArray:
    """That of ``wavelength_range``, in Å."""
    if entry.wavelength_range is None:
        return np.array([-np.inf, np.inf])
    low, high, unit = span(entry.wavelength_range)
    ends, centres = np.array([low, high]), entry.curves.wavelength
    ends *= angstroms_in(unit, ends[np.isfinite(ends)], "--wavelength-range")
    if not within(centres, ends).any():
        raise KronspecError(
            f"{entry.curves.name}: has channels from {wavelength_text(*centres[[0, -1]])}, and "
            f"none in --wavelength-range {entry.wavelength_range}. Check its unit, or leave this "
            "data set out."
        )
    return ends.round(7)


def within(wavelength: NDArray, ends: NDArray) -> NDArray:
    return (ends[0] <= wavelength) & (wavelength <= ends[1])


def bins_for(entry: DataSpec, entries: Sequence[DataSpec]) -> tuple[NDArray, list[str]]:
    """(K, 2) edges in Å for an entry, and notes. Overlapping ones share bins."""
    assert entry.bin is not None
    if isinstance(entry.bin, Path):
        edges, notes = read_bins(entry.bin)
        return edges[within(edges.mean(axis=1), kept_range(entry))], notes
    alike = [entry, *(other for other in entries if other.bin == entry.bin)]
    spans = np.array(
        [np.clip(extent(e.curves.wavelength, e.curves.edges), *kept_range(e)) for e in alike]
    )
    group = connected_components(overlap(spans, spans) > 0)[1]
    lows, highs = spans[group == group[0]].T
    low, high = lows.min(), highs.max()
    power = float(entry.bin[1:]) if isinstance(entry.bin, str) else 0
    widths = np.array([low, high]) / power if power else np.full(2, high - low) / entry.bin
    slack = np.minimum(widths / 2, _SHIFT * (high - low))
    low, high = lows[lows <= low + slack[0]].max(), highs[highs >= high - slack[1]].min()
    return even_bins(entry.bin, low, high), []


def even_bins(choice: int | str, low: float, high: float) -> NDArray:
    """(K, 2) edges: a number of equal bins, or those of a resolving power such as "R100"."""
    if isinstance(choice, int):
        return channel_edges(np.linspace(low, high, choice + 1))
    power = float(choice[1:])
    ratio = (2 * power + 1) / (2 * power - 1)
    count = np.log(high / low) / np.log(ratio)
    return channel_edges(np.minimum(low * ratio ** np.arange(max(round(count), 1) + 1), high))
