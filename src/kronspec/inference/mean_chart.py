"""The chart of the mean's parameters, in which the model is as nearly linear as it can be."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cholesky
from scipy.special import expit

from kronspec.inference.charts import Gradient
from kronspec.model import Uniform
from kronspec.model.linear import Layout

_GRAZING = 0.15  # in 1 − b²
_SOFT = 0.03  # of an even parameter's range. Its posterior often leans on the wall at 0


class Walls:
    """The mean's coordinates, linear in each parameter but for a soft wall at each bound.

    A logit would bend the linear block everywhere. The walls' ``width`` is a share of the range.
    """

    def __init__(self, layout: Layout, width: NDArray) -> None:
        self.index, self._bounded, self._layout = layout.mean, layout.bounded, layout
        width = np.minimum(width, 0.25)
        if layout.even:
            width[layout.even[0]] = max(width[layout.even[0]], _SOFT)
        self._width = width[layout.bounded]

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        u, v = w[self._bounded] / self._width, (w[self._bounded] - 1) / self._width
        below = self._width * (np.logaddexp(0, u) - np.logaddexp(0, v))
        above = self._width * (np.logaddexp(0, -v) - np.logaddexp(0, -u))
        rise, fall = expit(u), expit(-v)
        slope = -rise * fall * np.expm1(-1 / self._width) / (below * above)
        x = w.copy()
        x[self._bounded] = np.log(below / above)

        def pull(gradient: NDArray) -> NDArray:
            bend = (fall - rise) / self._width
            gradient[self._bounded] = (gradient[self._bounded] - above + below) * slope + bend
            return gradient

        return x, np.log(slope).sum(), pull

    def from_x(self, x: NDArray) -> NDArray:
        below, above, w = expit(x[self._bounded]), expit(-x[self._bounded]), x.copy()
        near, far = (np.log(-np.expm1(-gap / self._width)) for gap in (below, above))
        w[self._bounded] = below + self._width * (near - far)
        return w

    def place(self, index: int, w: float) -> tuple[float, float]:
        """Of one bounded coordinate between its bounds, and its slope."""
        width = self._width[np.count_nonzero(self._bounded[:index])]
        u, v = w / width, (w - 1) / width
        return width * (np.logaddexp(0, u) - np.logaddexp(0, v)), expit(u) - expit(v)

    def shape_at(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """What `Linearised` needs: the slopes of the places, and the priors' precision."""
        w, slope, precision = (
            self.from_x(x)[self._bounded],
            np.ones(len(x)),
            self._layout.prior_precision.copy(),
        )
        rise, fall = expit(w / self._width), expit((1 - w) / self._width)
        slope[self._bounded] = -rise * fall * np.expm1(-1 / self._width)
        walls = (rise * (1 - rise) + fall * (1 - fall)) / self._width**2
        precision[self._bounded] = np.maximum(walls, 4)
        return slope, precision


class Bent:
    """`Walls` in which all else follows √(1 − b²) of the even parameter b, and not b itself.

    That straightens the curved ridge of a/R* and b. At the ``reference`` it changes nothing, to
    first order, so the precision stays the same. Its Jacobian is 1.
    """

    def __init__(self, walls: Walls, layout: Layout, reference: NDArray, chart: MeanChart) -> None:
        assert layout.even
        self.index, self.shape_at, self._walls = walls.index, walls.shape_at, walls
        self._own, self._prior = layout.even
        self._centre = walls.from_x(reference)
        ridge = chart.spread(chart.gather(1.0 * (np.arange(len(reference)) == self._own)))
        self._ridge = ridge / ridge[self._own]
        self._ridge[self._own] = 0
        self._middle, self._slope = self._chord(self._centre[self._own])

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        offset, slope = self._offset(w[self._own])
        x, log_jacobian, straight = self._walls.to_x(w + offset * self._ridge)

        def pull(gradient: NDArray) -> NDArray:
            gradient = straight(gradient)
            gradient[self._own] += slope * gradient @ self._ridge
            return gradient

        return x, log_jacobian, pull

    def from_x(self, x: NDArray) -> NDArray:
        w = self._walls.from_x(x)
        return w - self._offset(w[self._own])[0] * self._ridge

    def _offset(self, own: float) -> tuple[float, float]:
        """Along the ridge, and its slope."""
        chord, slope = self._chord(own)
        straight = own - self._centre[self._own]
        return (chord - self._middle) / self._slope - straight, slope / self._slope - 1

    def _chord(self, own: float) -> tuple[float, float]:
        """√(1 − value²), rounded off where that would end; and its slope."""
        value, slope = own, 1.0
        if isinstance(prior := self._prior, Uniform):
            place, slope = self._walls.place(self._own, own)
            value, slope = prior.a + (prior.b - prior.a) * place, (prior.b - prior.a) * slope
        root = np.hypot(inside := 1 - value**2, _GRAZING)
        chord = np.sqrt((inside + root) / 2)
        return chord, -chord / root * value * slope


class MeanChart:
    """`Walls`, whitened by the precision of the mean given the noise, which it overwrites."""

    def __init__(self, walls: Walls | Bent, precision: NDArray) -> None:
        self.index, self.walls = walls.index, walls
        self.upper = cholesky(precision.T, overwrite_a=True, check_finite=False)

    def to_x(self, w: NDArray) -> tuple[NDArray, float, Gradient]:
        return self.walls.to_x(w)

    def from_x(self, x: NDArray) -> NDArray:
        return self.walls.from_x(x)

    def spread(self, z: NDArray) -> NDArray:
        return blas.dtrsv(self.upper, z)

    def gather(self, gradient: NDArray) -> NDArray:
        return blas.dtrsv(self.upper, gradient, trans=1)

    def towards_centre(self, gradient: NDArray, count: int) -> NDArray:
        """The step to the mean of the first ``count`` coordinates, given the others."""
        whitened = self.gather(gradient)
        whitened[count:] = 0
        return self.spread(whitened)
