"""The modes that are too rough in wavelength to be coupled. Each band of them has one variance."""

import functools
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.gp.time_basis import TimeBasis, TimeTable

_GROWTH = 1.04  # from one group of eigenvectors of Kt to the next


class Bands:
    """Their restricted likelihood, from sums of squares whose number does not grow with the modes.

    Args:
        edges: The first mode of each band, counted from the first band's, and then their number.
        curves: Shaped (r, N). Each mode's amplitudes along these are projected out.
    """

    def __init__(self, edges: NDArray, basis: TimeBasis, step: float, curves: NDArray) -> None:
        self._edges, self._basis = edges, basis
        self._table = TimeTable(basis, step, away=basis.reduce(curves))

    def sums(self, rows: NDArray) -> "Sums":
        """Prepare the residuals of the modes, shaped (modes, N)."""
        outside = np.sum(self._basis.outside(rows) ** 2, axis=1)
        return Sums(self._basis.reduce(rows), np.add.reduceat(outside, self._edges[:-1]), {})

    def log_likelihood(
        self, sums: "Sums", slow: NDArray, fast: NDArray, log_scale: float
    ) -> tuple[float, NDArray, NDArray, float]:
        """Return its value, and its gradient in the bands' two variances and in ``log_scale``."""
        nodes, shares, values, slopes = self._table.at(log_scale)
        starts = _groups(len(values) - 1)
        sizes = np.diff(starts, append=len(values))
        logs, slopes = np.add.reduceat([np.log(values), slopes], starts, axis=1) / sizes
        sizes[-1] = self._basis.outside_count
        counts = np.outer(np.diff(self._edges), sizes)
        lower, upper = (self._power(sums, node) for node in nodes)
        change, variances = (upper - lower) / self._table.step, np.exp(logs)
        power = shares[0] * lower + shares[1] * upper
        total = fast[:, None] + np.outer(slow, variances)
        value = -np.sum(power / total + counts * np.log(total)) / 2
        by_total = (power / total - counts) / total / 2
        by_scale = slow @ by_total @ (variances * slopes) - np.sum(change / total) / 2
        return value, by_total @ variances, by_total.sum(axis=1), by_scale

    def _power(self, sums: "Sums", node: float) -> NDArray:
        if node not in sums.power:
            squares = self._table.along(sums.rows, (node,)) ** 2
            by_band = np.column_stack([np.add.reduceat(squares, self._edges[:-1]), sums.outside])
            sums.power[node] = np.add.reduceat(by_band, _groups(squares.shape[1]), axis=1)
        return sums.power[node]


class Sums(NamedTuple):
    """Residuals in the time basis, their power outside it, and that at each scale met so far."""

    rows: NDArray
    outside: NDArray
    power: dict[float, NDArray]


class Amplitudes(NamedTuple):
    """The posterior mean of each mode's amplitudes, (modes, r), and a root of its covariance."""

    mean: NDArray
    root: NDArray

    def draw(self, rng: np.random.Generator) -> NDArray:
        return self.mean + (self.root @ rng.normal(size=(*self.mean.shape, 1)))[..., 0]


def amplitudes_in(
    edges: NDArray,
    rows: NDArray,
    curves: NDArray,
    variances: NDArray,
    prior: tuple[NDArray, NDArray],
) -> Amplitudes:
    """Fit each mode by generalised least squares.

    Args:
        rows, curves: Shaped (modes, n) and (r, n), along the eigenvectors of Kt.
        variances: Shaped (bands, n).
        prior: The mean and the precision of each amplitude, both shaped (modes, r).
    """
    grams, pulls = [], []
    for (low, high), variance in zip(pairwise(edges), variances, strict=True):
        weighted = curves / variance
        grams.append(weighted @ curves.T)
        pulls.append(rows[low:high] @ weighted.T)
    centre, precision = prior
    gram = np.repeat(grams, np.diff(edges), axis=0)
    root = np.linalg.inv(np.linalg.cholesky(gram + precision[:, None] * np.eye(len(curves)))).mT
    mean = root @ (root.mT @ (np.vstack(pulls) + precision * centre)[..., None])
    return Amplitudes(mean[..., 0], root)


@functools.cache
def _groups(count: int) -> NDArray:
    """Return the first of each group of like eigenvalues. What is outside the basis comes last."""
    starts = np.unique((_GROWTH ** np.arange(np.log(count) / np.log(_GROWTH))).astype(int)) - 1
    return np.append(starts, count)
