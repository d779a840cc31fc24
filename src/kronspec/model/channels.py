"""Which channels of several data sets cover the same wavelengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves

_SAME = 0.05  # of a channel's width


class Channels(NamedTuple):
    """The distinct channels, by increasing wavelength."""

    wavelength: NDArray  # (M,)
    edges: NDArray  # (M, 2)
    places: list[NDArray]  # for each data set, where its channels are among these


def merge_channels(grids: Sequence[LightCurves]) -> Channels:
    """A channel keeps the centre and edges of the first data set that has it."""
    centres, edges, places = np.zeros(0), np.zeros((0, 2)), []
    for curves in grids:
        same = _same(curves.wavelength, curves.edges, centres, edges)
        same &= (same.cumsum(axis=0) == 1) & (same.cumsum(axis=1) == 1)  # one partner each
        new = ~same.any(axis=1)
        places.append(
            np.where(new, len(centres) + new.cumsum() - 1, same @ np.arange(len(centres)))
        )
        centres = np.concatenate([centres, curves.wavelength[new]])
        edges = np.concatenate([edges, curves.edges[new]])
    order = np.argsort(centres, kind="stable")
    return Channels(centres[order], edges[order], [np.argsort(order)[own] for own in places])


def partly_overlapping(channels: Channels) -> int:
    """How many channels share some of their wavelengths, but not all, with another data set's."""
    low, high = channels.edges.T
    member = np.array([np.isin(np.arange(len(low)), own) for own in channels.places], np.float32)
    overlap = np.minimum.outer(high, high) - np.maximum.outer(low, low)
    apart = member.T @ member == 0
    return int(
        np.any(apart & (overlap > 2 * _SAME * np.minimum.outer(high - low, high - low)), 1).sum()
    )


def _same(centres: NDArray, edges: NDArray, others: NDArray, other_edges: NDArray) -> NDArray:
    """Both edges agree; or the centres do, and the nearer edges.

    Edges that a reader put halfway between centres move out where a neighbour is absent. Bins of
    whole pixels have one centre, and may differ by a pixel. Channels with no edges go by centres.
    """
    widths = np.minimum.outer(np.ptp(edges, axis=1), np.ptp(other_edges, axis=1))

    def agree(own: NDArray, other: NDArray) -> NDArray:
        return np.abs(np.subtract.outer(own, other)) <= _SAME * widths

    halves = [
        np.abs(e - c[:, None]).min(axis=1) for c, e in ((centres, edges), (others, other_edges))
    ]
    by_edges = agree(edges[:, 0], other_edges[:, 0]) & agree(edges[:, 1], other_edges[:, 1])
    apart = np.abs(np.divide.outer(centres, others) - 1)
    widest = np.maximum.outer(np.ptp(edges, axis=1), np.ptp(other_edges, axis=1))
    by_centres = np.where(np.isnan(widths), apart < 1e-3, (apart < 1e-9) & (widest < 1.55 * widths))
    return by_edges | by_centres | (agree(centres, others) & agree(*halves))
