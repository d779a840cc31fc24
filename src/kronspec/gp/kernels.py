"""Covariance functions along one axis of the grid."""

from __future__ import annotations

from abc import abstractmethod

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64


class Kernel(eqx.Module):
    """A covariance function. Kernels add, multiply, and scale by a variance: ``h**2 * kernel``."""

    __array_ufunc__ = None  # makes NumPy scalars defer to __rmul__

    @float64
    def __call__(self, x1: ArrayLike, x2: ArrayLike | None = None) -> Array:
        """The (n1, n2) covariance of points shaped (n,), or (n, d) for d regressors."""
        return self._matrix(_points(x1), None if x2 is None else _points(x2))

    @abstractmethod
    def _matrix(self, x1: Array, x2: Array | None) -> Array: ...

    @property
    def terms(self) -> tuple[Kernel, ...]:
        """The summands, in the order written."""
        return (self,)

    @property
    def is_white(self) -> bool:
        """Whether distinct points are independent."""
        return False

    def with_amplitude(self, amplitude: ArrayLike) -> Kernel:
        """Scale by a standard deviation: one number, or one for each point (k'ᵢⱼ = hᵢ hⱼ kᵢⱼ)."""
        return _sum(*(_Scaled(term, amplitude=amplitude) for term in self.terms))

    def __add__(self, other: Kernel) -> Kernel:
        return _sum(*self.terms, *other.terms)

    def __mul__(self, other: Kernel | ArrayLike) -> Kernel:
        if isinstance(other, Kernel):
            return _sum(*(_Product(a, b) for a in self.terms for b in other.terms))
        if jnp.ndim(other) != 0:
            raise ValueError(
                f"A kernel scales by one variance, not by shape {jnp.shape(other)}. "
                "Use with_amplitude for one amplitude per point."
            )
        return _sum(*(_Scaled(term, variance=other) for term in self.terms))

    __rmul__ = __mul__


class Stationary(Kernel):
    """A function of distance in units of ``scale``: one number, or one for each regressor."""

    scale: ArrayLike

    def _matrix(self, x1: Array, x2: Array | None) -> Array:
        scale = jnp.asarray(self.scale, dtype=float)
        if scale.size not in (1, x1.shape[1]):
            raise ValueError(f"scale has shape {scale.shape}, but the points have {x1.shape}.")
        difference = x1[:, None] - (x1 if x2 is None else x2)[None]
        return self._of_squared_distance(jnp.sum((difference / scale) ** 2, axis=-1))

    @abstractmethod
    def _of_squared_distance(self, r2: Array) -> Array: ...


class SquaredExponential(Stationary):
    """exp(−r²/2)."""

    def _of_squared_distance(self, r2: Array) -> Array:
        return jnp.exp(-0.5 * r2)


class Exponential(Stationary):
    """exp(−r)."""

    def _of_squared_distance(self, r2: Array) -> Array:
        return jnp.exp(-_root(r2))


class Matern32(Stationary):
    """(1 + √3 r) exp(−√3 r)."""

    def _of_squared_distance(self, r2: Array) -> Array:
        r = _root(3 * r2)
        return (1 + r) * jnp.exp(-r)


class Matern52(Stationary):
    """(1 + √5 r + 5r²/3) exp(−√5 r)."""

    def _of_squared_distance(self, r2: Array) -> Array:
        r = _root(5 * r2)
        return (1 + r + 5 * r2 / 3) * jnp.exp(-r)


class RationalQuadratic(Stationary):
    """(1 + r²/2α)^−α, where α is the ``shape``: squared-exponentials of many length scales mixed.

    A small shape gives a long tail, and a large one the squared-exponential.
    """

    shape: ArrayLike = eqx.field(kw_only=True)

    def _of_squared_distance(self, r2: Array) -> Array:
        return jnp.exp(-jnp.log1p(r2 / (2 * self.shape)) * self.shape)


class White(Kernel):
    """Unit variance, independent between points. Two sets share only their equal points."""

    def _matrix(self, x1: Array, x2: Array | None) -> Array:
        if x2 is None:
            return jnp.eye(len(x1))
        return jnp.all(x1[:, None] == x2[None], axis=-1).astype(float)

    @property
    def is_white(self) -> bool:
        return True


class _Sum(Kernel):
    parts: tuple[Kernel, ...]

    def _matrix(self, x1: Array, x2: Array | None) -> Array:
        first, *rest = (part._matrix(x1, x2) for part in self.parts)
        return sum(rest, first)

    @property
    def terms(self) -> tuple[Kernel, ...]:
        return self.parts

    @property
    def is_white(self) -> bool:
        return all(part.is_white for part in self.parts)


class _Product(Kernel):
    left: Kernel
    right: Kernel

    def _matrix(self, x1: Array, x2: Array | None) -> Array:
        return self.left._matrix(x1, x2) * self.right._matrix(x1, x2)

    @property
    def is_white(self) -> bool:
        return self.left.is_white or self.right.is_white


class _Scaled(Kernel):
    kernel: Kernel
    variance: ArrayLike = 1.0
    amplitude: ArrayLike = 1.0

    def _matrix(self, x1: Array, x2: Array | None) -> Array:
        amplitude = jnp.asarray(self.amplitude, dtype=float)
        if amplitude.ndim and (x2 is not None or amplitude.shape != (len(x1),)):
            raise ValueError(
                f"Amplitudes of shape {amplitude.shape} belong to that many fixed points; "
                f"the kernel cannot be evaluated at {len(x1)} other ones."
            )
        return self.variance * jnp.outer(amplitude, amplitude) * self.kernel._matrix(x1, x2)

    @property
    def is_white(self) -> bool:
        return self.kernel.is_white


def _sum(*terms: Kernel) -> Kernel:
    return terms[0] if len(terms) == 1 else _Sum(terms)


def _points(x: ArrayLike) -> Array:
    points = jnp.asarray(x, dtype=float)
    if points.ndim not in (1, 2):
        raise ValueError(f"Points must have shape (n,) or (n, d), not {points.shape}.")
    return points.reshape(len(points), -1)


def _root(r2: Array) -> Array:
    """A square root whose gradient is zero, not NaN, at zero separation."""
    return jnp.where(r2 > 0, jnp.sqrt(jnp.where(r2 > 0, r2, 1.0)), 0.0)
