"""Light curves of many channels, as images in time and wavelength."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from kronspec.results.detrending import fitted
from kronspec.results.gaps import IN_TIME, IN_WAVELENGTH, after_gaps

_ROWS, _COLUMNS = 200, 300  # of an image: about one to a pixel


def runs(centres: NDArray, most: int, gap: float = IN_WAVELENGTH) -> NDArray:
    """Where each of about ``most`` runs of neighbours starts. None of them spans a long gap."""
    bounds, length = [0, *after_gaps(centres, gap), len(centres)], -(-len(centres) // most)
    starts = [np.linspace(a, b, -((a - b) // length), endpoint=False) for a, b in pairwise(bounds)]
    return np.concatenate(starts).astype(int)


class Pixels:
    """A data set's grid, averaged down to an image's. Missing points and outliers are left out.

    Attributes:
        error: the white noise of each pixel's mean.
    """

    def __init__(self, curves: xr.Dataset, sigma: NDArray) -> None:
        wavelength, hours = curves["wavelength"].values, 24 * curves["time"].values
        self._rows, self._columns = runs(wavelength, _ROWS), runs(hours, _COLUMNS, IN_TIME)
        self._y = _cells(wavelength, self._rows, IN_WAVELENGTH)
        self._x = _cells(hours, self._columns, IN_TIME)
        self._weight = fitted(curves) / sigma[:, None] ** 2
        self.error = np.where((total := self._total(self._weight)) > 0, total, np.nan) ** -0.5

    def mean(self, values: NDArray) -> NDArray:
        return self._total(self._weight * np.nan_to_num(values)) * self.error**2

    def show(self, axes: Axes, means: NDArray, **style: Any) -> Any:
        """With gaps left blank."""
        (x, at_x), (y, at_y) = self._x, self._y
        cells = np.pad(means, (0, 1), constant_values=np.nan)[np.ix_(at_y, at_x)]
        return axes.pcolorfast(x, y, cells, **style)

    def _total(self, values: NDArray) -> NDArray:
        return np.add.reduceat(np.add.reduceat(values, self._rows), self._columns, axis=1)


def _cells(centres: NDArray, starts: NDArray, gap: float) -> tuple[NDArray, NDArray]:
    """The edges of an image's cells, and the run that each shows: −1 for a gap."""
    after, half = after_gaps(centres, gap), np.median(np.diff(centres)) / 2
    low = np.append(centres[0] - half, (centres[1:] + centres[:-1]) / 2)
    low[after] = centres[after] - half
    places = np.searchsorted(starts, after)
    edges = np.insert(low[starts], places, centres[after - 1] + half)
    return np.append(edges, centres[-1] + half), np.insert(np.arange(len(starts)), places, -1)
