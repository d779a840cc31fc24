"""The wavelength axis of a grid, as a few coupled modes and bands of independent ones."""

import functools
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

_BANDS = 24
_PROBES = (1 / 6, 1 / 2, 5 / 6)  # the places in a band at which its variance is measured
_NODES_PER_FOLD = 12  # in the logarithm of the lag, which gives a squared-exponential to 1e-8
_ROWS = 64  # of a channel matrix at one time, so that they stay in the processor's cache


class ChannelModes:
    """Every channel is coupled to every other, which is exact.

    Args:
        sigma: Each channel's white noise, roughly, shaped (M,).

    Attributes:
        coupled: The number of modes that keep their covariances, Q.
        rotation, inverse: Shaped (M, M), from channels to modes and back.
        edges: The first mode of each band, and then M.
    """

    def __init__(self, sigma: NDArray) -> None:
        self.sigma, self.coupled = sigma, len(sigma)
        self.rotation, self.inverse = np.diag(1 / sigma), np.diag(sigma)
        self.edges = np.array([len(sigma)])

    @property
    def has_bands(self) -> bool:
        return len(self.edges) > 1

    def reduce(self, kernel: NDArray, pattern: NDArray) -> tuple[NDArray, NDArray]:
        """Return kernels (B, M, M) among the coupled modes, and their variance in each band."""
        return kernel / np.outer(self.sigma, self.sigma), np.zeros((len(kernel), 0))

    def transposed(self, coupled: NDArray, bands: NDArray, pattern: NDArray) -> NDArray:
        """Apply the transpose of `reduce`, which carries a gradient back to the kernels."""
        return coupled / np.outer(self.sigma, self.sigma)

    def pattern(self, variance: NDArray) -> NDArray:
        """Return what `reduce` needs to know of a term that is independent between channels."""
        return variance


class BandedModes(ChannelModes):
    """Modes of rising roughness, which whiten the channels' own noise.

    They diagonalise a random walk along wavelength exactly, and so any stationary kernel nearly.
    Only the smoothest stay coupled. Here a kernel is given by its values at `lags_of` the
    wavelengths, followed by the mean variance of its term that is independent between channels.

    Args:
        heights: Smooth factors on each channel, if part of a kernel has them. That part's values at
            the lags then come second. The random walk has them too, so the other part must be
            smooth enough to lie within the coupled modes.
    """

    def __init__(
        self, wavelength: NDArray, sigma: NDArray, coupled: int, heights: NDArray | None = None
    ) -> None:
        self.sigma, self.coupled, self._wavelength = sigma, coupled, wavelength
        self._heights: list[NDArray | float] = [1.0] if heights is None else [1.0, heights]
        relative = sigma / self._heights[-1]
        links = np.median(np.diff(wavelength)) / np.diff(wavelength)
        diagonal = relative**2 * (np.append(links, 0) + np.append(0, links))
        vectors = eigh_tridiagonal(diagonal, -relative[1:] * relative[:-1] * links)[1]
        self.rotation = np.ascontiguousarray(vectors.T / sigma)
        self.inverse = np.ascontiguousarray(vectors * sigma[:, None])
        self.edges = np.unique(np.geomspace(coupled, len(sigma), _BANDS + 1).round().astype(int))

    def reduce(self, kernel: NDArray, pattern: NDArray) -> tuple[NDArray, NDArray]:
        both = kernel[:, :-1] @ self._table + kernel[:, -1:] * pattern
        coupled, bands = np.split(both, [self.coupled**2], axis=1)
        return coupled.reshape(-1, self.coupled, self.coupled), np.maximum(bands, 0)

    def transposed(self, coupled: NDArray, bands: NDArray, pattern: NDArray) -> NDArray:
        both = np.hstack([coupled.reshape(len(coupled), -1), bands])
        return np.column_stack([both @ self._table.T, both @ pattern])

    def pattern(self, variance: NDArray) -> NDArray:
        relative, smooth = variance / (variance.mean() or 1), self.rotation[: self.coupled]
        each = np.einsum("ji,ji,i->j", self.rotation, self.rotation, relative)
        bands = np.add.reduceat(each, self.edges[:-1]) / np.diff(self.edges)
        return np.append(smooth * relative @ smooth.T, bands)

    @functools.cached_property
    def _table(self) -> NDArray:
        return np.vstack([self._table_of(heights) for heights in self._heights])

    def _table_of(self, heights: NDArray | float) -> NDArray:
        """For each lag, what a unit of covariance there adds to the coupled modes and the bands."""
        wavelength, lags = self._wavelength, lags_of(self._wavelength)
        probes = [
            low + int(x * (high - low)) for low, high in pairwise(self.edges) for x in _PROBES
        ]
        modes = self.rotation[[*range(self.coupled), *probes]] * heights
        low, high, count = _range_of(wavelength)
        moments = np.zeros((count, len(modes), len(modes)))
        for start in range(0, len(wavelength), _ROWS):  # over the pairs above the diagonal
            apart = wavelength[start:] - wavelength[start : start + _ROWS, None]
            x = 2 * (np.log(np.maximum(apart, np.exp(low))) - low) / (high - low) - 1
            polynomial, earlier = 1.0 * (apart > 0), x * (apart > 0)
            for degree in range(count):  # Chebyshev's recursion
                moments[degree] += modes[:, start : start + _ROWS] @ (
                    polynomial @ modes[:, start:].T
                )
                polynomial, earlier = 2 * x * polynomial - earlier, polynomial
        at_nodes = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
        apart = np.tensordot(at_nodes.T, moments + moments.swapaxes(1, 2), axes=1)
        every = np.concatenate([[modes @ modes.T], apart])
        coupled = every[:, : self.coupled, : self.coupled].reshape(len(lags), -1)
        each = np.einsum("lii->li", every)[:, self.coupled :]
        return np.hstack([coupled, each.reshape(len(lags), -1, len(_PROBES)).mean(axis=2)])


def lags_of(wavelength: NDArray) -> NDArray:
    """Return the distances between which a kernel is interpolated: 0, and Chebyshev's nodes."""
    low, high, count = _range_of(wavelength)
    return np.append(0, np.exp(low + (high - low) * (chebyshev.chebpts1(count) + 1) / 2))


def _range_of(wavelength: NDArray) -> tuple[float, float, int]:
    """Return the logarithms of the least and the greatest distance, and a number of nodes."""
    span = np.ptp(wavelength)
    low, high = np.log([max(np.diff(wavelength).min(), 1e-5 * span), span])
    return low, high, 8 * int(2 + _NODES_PER_FOLD * (high - low) / 8)
