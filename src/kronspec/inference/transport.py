"""The change of variables in which NUTS samples: x = warp(shift + matrix z), with z near N(0, I).

The matrix takes out scales and correlations. The warp acts on single coordinates. It is there for
amplitudes such as h_WSS, whose posterior is a narrow peak beside a plateau that runs down to the
prior's lower limit: it squeezes the plateau to the width of the peak. The Jacobian is included,
so a poor transport costs time but leaves the posterior unchanged.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import expit, ndtri

_LARGE = 300  # parameters, beyond which their correlations are noisy to learn
_KNOTS = np.linspace(-1.8, 1.8, 7)  # where the warp's slope may change
_SOFTNESS = 0.25
_STEEPEST = 12.0  # ratio of a warp's largest slope to its smallest


class Warp(NamedTuple):
    """Smooth increasing maps of the coordinates ``columns``; the others pass unchanged."""

    columns: NDArray  # (w,)
    offset: NDArray  # (w,)
    slopes: NDArray  # (w, knots + 1)

    @classmethod
    def identity(cls, columns: NDArray) -> "Warp":
        return cls(columns, np.zeros(len(columns)), np.ones((len(columns), len(_KNOTS) + 1)))

    def fitted(self, x: NDArray, stiffness: float = 1.0) -> "Warp":
        """Make the draws x, (n, size), standard normal in each warped coordinate without NaN."""
        levels = (np.arange(200) + 0.5) / 200
        ramps = _ramps(np, ndtri(levels))[0]
        offset, slopes = self.offset.copy(), self.slopes.copy()
        for row, column in enumerate(x[:, self.columns].T):
            if np.all(np.isfinite(column)) and np.ptp(column) > 0:
                quantiles = np.quantile(column, levels)
                # A light penalty on changes of slope keeps noise in the tails out of the warp.
                penalty = 0.3 * stiffness * np.diff(np.eye(ramps.shape[1]), axis=0)
                design = np.vstack([ramps - ramps.mean(axis=0), penalty])
                found = nnls(design, np.pad(quantiles - quantiles.mean(), (0, len(_KNOTS))))[0]
                slopes[row] = np.maximum(found, found.max() / _STEEPEST)
                offset[row] = np.median(quantiles - ramps @ slopes[row])
        return Warp(self.columns, offset, slopes)

    def with_open_tails(self) -> "Warp":
        """Short chains have not seen the tails. A flat warp there would trap those that get in."""
        slopes = self.slopes.copy()
        slopes[:, [0, -1]] = np.maximum(slopes[:, [0, -1]], slopes[:, [1, -2]])
        return self._replace(slopes=slopes)

    def apply(self, y: Any, xp: Any = np) -> tuple[Any, Any]:
        """The warped coordinates and their slopes, for y shaped (..., size)."""
        ramps, steps = _ramps(xp, y[..., self.columns])
        return self.offset + xp.sum(ramps * self.slopes, -1), xp.sum(steps * self.slopes, -1)

    def invert(self, x: NDArray) -> NDArray:
        """y for x shaped (n, size)."""
        grid = np.concatenate([[-1e4], np.linspace(-6, 6, 121), [1e4]])
        table = self.offset + _ramps(np, grid)[0] @ self.slopes.T
        y = x.copy()
        for row, column in enumerate(self.columns):
            y[:, column] = np.interp(x[:, column], table[:, row], grid)
        for _ in range(3):  # Newton's method takes that to rounding
            warped, slope = self.apply(y)
            y[:, self.columns] -= (warped - x[:, self.columns]) / slope
        return y

    def with_bend(self, y: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """`apply`, and the derivative of the slopes' logarithm."""
        warped, slope = self.apply(y)
        rise = expit((y[..., self.columns, None] - _KNOTS) / _SOFTNESS)
        curve = np.sum(rise * (1 - rise) * np.diff(self.slopes), axis=-1) / _SOFTNESS
        return warped, slope, curve / slope

    def slope_and_bend(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """dx/dy and the derivative of its logarithm, for every coordinate."""
        slope, bend = np.ones_like(y), np.zeros_like(y)
        _, slope[..., self.columns], bend[..., self.columns] = self.with_bend(y)
        return slope, bend


class Transport(NamedTuple):
    """The map from the sampler's z to the model's unconstrained x."""

    shift: NDArray
    matrix: NDArray
    warp: Warp

    def __call__(self, z: Any) -> tuple[Any, Any]:
        """x, and the part of log |dx/dz| that varies. In JAX."""
        y = self.shift + self.matrix @ z
        warped, slope = self.warp.apply(y, jnp)
        return y.at[self.warp.columns].set(warped, unique_indices=True), jnp.log(slope).sum()

    def forward(self, z: NDArray) -> NDArray:
        """x, in NumPy."""
        x = self.shift + self.matrix @ z
        x[self.warp.columns] = self.warp.apply(x)[0]
        return x

    def invert(self, x: NDArray) -> NDArray:
        """z for x shaped (n, size)."""
        return np.linalg.solve(self.matrix, (self.warp.invert(x) - self.shift).T).T

    def pull_back(self, function: Any, z: NDArray, data: Any) -> tuple[float, NDArray]:
        """The log density of z and its gradient, from a function that gives those of x."""
        value, gradient = (np.asarray(a) for a in function(self.forward(z), data))
        slope, bend = self.warp.slope_and_bend(self.shift + self.matrix @ z)
        return float(value + np.log(slope).sum()), (gradient * slope + bend) @ self.matrix

    def push_gradient(self, x: NDArray, by_z: NDArray) -> NDArray:
        """The inverse of `pull_back` for gradients, all shaped (n, size)."""
        slope, bend = self.warp.slope_and_bend(self.warp.invert(x))
        return (np.linalg.solve(self.matrix.T, by_z.T).T - bend) / slope

    def rewarped(self, warp: Warp) -> "Transport":
        """The same correlations, under a warp whose changed coordinates are standard normal."""
        matrix, shift = self.matrix.copy(), self.shift.copy()
        changed = warp.columns[np.any(warp.slopes != self.warp.slopes, axis=1)]
        matrix[changed] /= np.linalg.norm(matrix[changed], axis=1, keepdims=True)
        shift[changed] = 0.0
        return Transport(shift, matrix, warp)

    def refitted(
        self, x: NDArray, gradient: NDArray, worth: int = 5, linked: NDArray | bool = True
    ) -> "Transport":
        """A better matrix, from draws and the log density's gradients there, both (n, size).

        The metric Σ solves Σ cov(gradient) Σ = cov(draws) (Seyboldt et al., nutpie). It is exact
        for a Gaussian from few draws, and a compromise between the two ends of a funnel. Only the
        pairs of coordinates that are ``linked`` have their correlation learned.
        """
        y = self.warp.invert(x)
        slope, bend = self.warp.slope_and_bend(y)
        # The present matrix counts as ``worth`` draws: enough to keep both covariances of full
        # rank, and to outweigh their noise where there are about as many parameters as draws.
        worth = max(worth, np.max(np.sum(linked * np.ones(len(self.shift)), -1)) - _LARGE)
        weight = worth / (worth + len(x))
        # One draw on a steep wall would otherwise pinch a direction shut.
        slopes = (gradient * slope + bend) @ self.matrix
        most = 20 * np.maximum(np.median(np.abs(slopes), axis=0), 1)
        draws, scores = (
            (1 - weight) * linked * np.atleast_2d(np.cov(a, rowvar=False))
            + weight * np.eye(len(self.shift))
            for a in (self.invert(x), np.clip(slopes, -most, most))
        )
        half, inverse_half = _power(scores, 0.5), _power(scores, -0.5)
        metric = inverse_half @ _power(half @ draws @ half, 0.5) @ inverse_half
        return Transport(y.mean(axis=0), self.matrix @ _power(metric, 0.5), self.warp)


def _ramps(xp: Any, y: Any) -> tuple[Any, Any]:
    """Functions whose slopes are a smooth partition of unity between knots, and those slopes."""
    t = (y[..., None] - _KNOTS) / _SOFTNESS
    soft = xp.logaddexp(t, 0.0)
    y, zero = y[..., None], xp.zeros_like(y[..., None])
    ramps = xp.concatenate([y, _SOFTNESS * soft, zero], axis=-1)
    steps = xp.concatenate([zero + 1, xp.exp(t - soft), zero], axis=-1)
    return ramps[..., :-1] - ramps[..., 1:], steps[..., :-1] - steps[..., 1:]


def _power(matrix: NDArray, exponent: float) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12) ** exponent @ vectors.T
