"""The bins that are asked of each data set. Those that overlap in wavelength get the same ones."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from kronspec.data.lightcurves import LightCurves, channel_edges
from kronspec.data.wavelength_tables import angstroms_in, overlap, read_bins
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec
from kronspec.spec.preparation import span

_SHIFT = 0.05  # of the range: ends that are this close, and within half a bin, become one


def pixel_edges(curves: LightCurves) -> NDArray:
    """An edge that a reader put halfway across a gap, as between detectors, is drawn back."""
    reach = np.abs(curves.edges - curves.wavelength[:, None])
    near = reach.min(axis=1, keepdims=True)
    drawn_back = curves.wavelength[:, None] + near * [-1, 1]
    return np.where((reach > 4 * near) & (near > 0), drawn_back, curves.edges)


def kept_range(entry: DataSpec) -> NDArray:
    """That of ``wavelength_range``, in Å."""
    if entry.wavelength_range is None:
        return np.array([-np.inf, np.inf])
    low, high, unit = span(entry.wavelength_range)
    ends, centres = np.array([low, high]), entry.curves.wavelength
    ends *= angstroms_in(unit, ends[np.isfinite(ends)], "--wavelength-range")
    if not within(centres, ends).any():
        raise KronspecError(
            f"{entry.curves.name}: has channels from {centres[0]:.0f} to {centres[-1]:.0f} Å, and "
            f"none in --wavelength-range {entry.wavelength_range}. Check its unit, or leave this "
            "data set out."
        )
    return ends.round(7)


def within(wavelength: NDArray, ends: NDArray) -> NDArray:
    return (ends[0] <= wavelength) & (wavelength <= ends[1])


def bins_for(entry: DataSpec, entries: Sequence[DataSpec]) -> tuple[NDArray, list[str]]:
    """(K, 2) edges in Å for one of the ``entries``, and notes."""
    assert entry.bin is not None
    if isinstance(entry.bin, Path):
        edges, notes = read_bins(entry.bin)
        return edges[within(edges.mean(axis=1), kept_range(entry))], notes
    alike = [entry, *(other for other in entries if other.bin == entry.bin)]
    spans = np.array([np.clip(_covered(other.curves), *kept_range(other)) for other in alike])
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


def _covered(curves: LightCurves) -> tuple[float, float]:
    edges = pixel_edges(curves)
    return edges.min(), edges.max()
