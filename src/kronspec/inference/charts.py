"""For each block of a model, coordinates in which its posterior is nearly a unit normal.

A chart maps its own coordinates w to the density's x, and has a root R with R Rᵀ near the
covariance of w. A poor chart costs time, but leaves the posterior unchanged.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit

from kronspec.inference.transport import Transport, Warp
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import LogUniform, Uniform

Gradient = Callable[[NDArray], NDArray]

_FEW, _MOST_DENSE = 64, 200  # coordinates of the noise that get a dense root: always, and at most
_STIFF = 10.0  # times the usual penalty on the bends of a warp
_BROAD = 0.1  # a standard deviation in x beyond which a posterior may be far from normal
_FLATTEST = 0.25  # the least curvature, about that of a bounded prior alone


class Chart(Protocol):
    @property
    def index(self) -> NDArray:
        """Its coordinates' places in x."""

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        """x; log |dx/dw|; and what turns a gradient in x into that in w, Jacobian included."""

    def from_x(self, x: NDArray) -> NDArray:
        """The inverse of `to_x`."""

    def spread(self, z: NDArray) -> NDArray:
        """R z."""

    def gather(self, gradient: NDArray) -> NDArray:
        """Rᵀ g."""


def scattered(x: NDArray, charts: Iterable[Chart], rng: np.random.Generator) -> NDArray:
    """A draw about x from each chart's Gaussian."""
    x = x.copy()
    for chart in charts:
        step = chart.spread(rng.standard_normal(len(chart.index)))
        x[chart.index] = chart.to_x(chart.from_x(x[chart.index]) + step)[0]
    return x


class PointsChart:
    """The unknown points, whitened by what the other channels of the same exposure say of them."""

    def __init__(self, density: WithUnknowns, x: NDArray) -> None:
        roots, places, values = [], [], density.constrain(x)
        for prefix, (_, sigma, _) in density.matrices(x).items():
            channels, exposures, own = density.points[prefix]
            covariance, p = (
                density.model.datasets[prefix].covariance,
                density.model.values_of(prefix, values),
            )
            width = (
                covariance.white_noise(p, (channels, exposures))
                / covariance.exposure_factor[exposures]
            )
            inverse = np.linalg.inv(sigma) if len(own) else sigma
            for here in (
                np.flatnonzero(exposures == exposure) for exposure in np.unique(exposures)
            ):
                precision = inverse[np.ix_(channels[here], channels[here])] * np.outer(
                    width[here], width[here]
                )
                roots.append(np.linalg.inv(np.linalg.cholesky(precision)).T)
                places.append(own[here])
        self.index = np.concatenate([np.zeros(0, int), *places])
        self._root = sparse.block_diag([np.zeros((0, 0)), *roots], format="csr")
        self._transposed = self._root.T.tocsr()

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        return w, 0.0, np.asarray

    def from_x(self, x: NDArray) -> NDArray:
        return x

    def spread(self, z: NDArray) -> NDArray:
        return self._root @ z

    def gather(self, gradient: NDArray) -> NDArray:
        return self._transposed @ gradient


class _Shear(NamedTuple):
    """How the centres of narrow parameters follow broad ones, given as logits x.

    Its terms are x, the place in the prior, and the square of a log-uniform value, which levels off
    above the place ``top``. White noise, for one, gives way to the square of a height.
    """

    weights: NDArray  # (narrow, 3 × broad)
    steepness: NDArray  # twice the logarithm of each prior's range
    top: NDArray

    def terms(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """And their slopes."""
        place = expit(x)
        square, slope = expit(self.steepness * (place - self.top)), place * (1 - place)
        slopes = np.ones_like(x), slope, self.steepness * square * (1 - square) * slope
        return np.concatenate([x, place, square], axis=-1), np.concatenate(slopes, axis=-1)

    def pull(self, slopes: NDArray, gradient: NDArray) -> NDArray:
        """What a gradient in the narrow parameters adds to that in the broad ones."""
        return sum(np.split(gradient @ self.weights * slopes, 3, axis=-1), np.zeros(()))


@dataclass(frozen=True)
class NoiseChart:
    """A `Transport` for the noise's shared and broad parameters, which come first.

    The rest, such as each channel's white noise, are narrow, and independent given those. So
    nothing here grows faster than the number of channels.
    """

    index: NDArray
    transport: Transport
    shear: _Shear
    width: NDArray  # of the narrow ones
    bounded: NDArray  # which of the broad ones are logits. Only those have plateaus to warp

    @classmethod
    def at(cls, density: WithUnknowns, index: NDArray, x: NDArray) -> "NoiseChart":
        """For these coordinates, from the curvature at x, by differences of the gradient."""
        centre, step = density.evaluate(x)[1], 1e-5

        def curvature(along: NDArray, direction: Any = 1.0) -> NDArray:
            moved = x.copy()
            moved[along] += step * direction
            return np.nan_to_num(centre - density.evaluate(moved)[1]) / step

        diagonal, steepness, rng = np.zeros(len(x)), np.zeros(len(x)), np.random.default_rng(0)
        bounded = np.zeros(len(x), bool)
        for block in density.singles:
            bounded[own := np.r_[density.slices[block.name]]] = isinstance(block.prior, Uniform)
            if isinstance(block.prior, LogUniform) and len(own) == 1:
                steepness[own] = 2 * np.log(block.prior.b / block.prior.a)
            if len(index) > _FEW and len(own := np.intersect1d(own, index)) > 1:
                for signs in rng.choice([-1.0, 1.0], (2, len(own))):  # all channels at once
                    diagonal[own] += signs * curvature(own, signs)[own] / 2
        broad = np.abs(diagonal[index]) < _BROAD**-2
        dense = broad if broad.sum() <= _MOST_DENSE else diagonal[index] == 0
        first, rest = index[dense], index[~dense]
        columns = np.reshape([curvature(place) for place in first], (len(first), len(x)))
        precision = np.maximum(np.abs(diagonal[rest]), _FLATTEST)
        following = -(columns[:, rest] / precision).T
        schur = columns[:, first] + columns[:, rest] @ following
        values, vectors = np.linalg.eigh((schur + schur.T) / 2)
        root = vectors / np.sqrt(np.maximum(np.abs(values), _FLATTEST))
        transport = Transport(x[first], root, Warp.identity(np.zeros(0, int)))
        weights = np.pad(following, ((0, 0), (0, 2 * len(first))))
        shear = _Shear(weights, steepness[first], np.ones(len(first)))
        return cls(np.r_[first, rest], transport, shear, precision**-0.5, bounded[first])

    def learned(self, x: NDArray, gradient: NDArray, *, is_normal: bool = False) -> "NoiseChart":
        """Refitted to draws of its coordinates and the gradients there, both (n, size).

        For a posterior that ``is_normal``, or nearly, few draws must not put kinks into the warps.
        """
        (broad, narrow), (by_broad, by_narrow) = (self._parts(each) for each in (x, gradient))
        shear = self.shear._replace(top=expit(broad.max(axis=0)) + 1 / (self.shear.steepness + 1))
        terms, slopes = shear.terms(broad)
        used = np.tile(shear.steepness > 0, 3) & (np.arange(terms.shape[1]) >= broad.shape[1])
        scale = used / (terms.std(axis=0) + 1e-12)
        terms = (terms - terms.mean(axis=0)) * scale
        ridge = terms.T @ terms + 1e-3 * len(x) * np.eye(len(scale))
        centres = narrow + self.width**2 * by_narrow  # each draw's, with little noise
        shear = shear._replace(weights=np.linalg.solve(ridge, terms.T @ centres).T * scale)
        warp = Warp.identity(np.flatnonzero(self.bounded & (broad.std(axis=0) > _BROAD)))
        transport = self.transport._replace(warp=warp).rewarped(
            warp.fitted(broad, _STIFF if is_normal else 1.0).with_open_tails()
        )
        by_broad = by_broad + shear.pull(slopes, by_narrow)
        if is_normal:
            transport = transport.narrowed(broad, by_broad)
        return replace(self, transport=transport.refitted(broad, by_broad), shear=shear)

    @cached_property
    def redraw_rates(self) -> NDArray:
        """In a sweep, for each warped coordinate: more, the more of its prior it fills."""
        ends = np.outer([-1.5, 1.5], np.ones(len(self.index)))
        return 0.02 + 6 * np.ptp(expit(self.transport.warp.apply(ends)[0]), axis=0) ** 1.5

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        x, warp = w.copy(), self.transport.warp
        x[warp.columns], slope, bend = warp.with_bend(w)
        broad, narrow = self._parts(x)
        terms, slopes = self.shear.terms(broad)
        narrow += self.shear.weights @ terms

        def pull(gradient: NDArray) -> NDArray:
            by_broad, by_narrow = self._parts(gradient)
            by_broad += self.shear.pull(slopes, by_narrow)
            gradient[warp.columns] = gradient[warp.columns] * slope + bend
            return gradient

        return x, np.log(slope).sum(), pull

    def from_x(self, x: NDArray) -> NDArray:
        w = self.transport.warp.invert(x[None])[0]
        self._parts(w)[1][:] -= self.shear.weights @ self.shear.terms(self._parts(x)[0])[0]
        return w

    def spread(self, z: NDArray) -> NDArray:
        broad, narrow = self._parts(z)
        return np.concatenate([self.transport.matrix @ broad, self.width * narrow])

    def gather(self, gradient: NDArray) -> NDArray:
        broad, narrow = self._parts(gradient)
        return np.concatenate([broad @ self.transport.matrix, self.width * narrow])

    def _parts(self, array: NDArray) -> tuple[NDArray, NDArray]:
        """Views of the broad and of the narrow coordinates."""
        return array[..., : len(self.transport.shift)], array[..., len(self.transport.shift) :]
