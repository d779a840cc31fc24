"""The exact solver for K = Kλ⊗Kt + Σλ⊗Σt (Fortune et al. 2024, section 2).

Each axis has a basis W that makes both of its matrices diagonal: WᵀKW = diag(k) and
WᵀΣW = diag(s). In the product basis the whole covariance is diagonal, Dᵢⱼ = kᵢkⱼ + sᵢsⱼ.

First and second derivatives are closed forms in that basis. JAX never differentiates ``eigh``,
whose derivative divides by differences of eigenvalues and so fails where they repeat.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from kronspec._precision import float64

Pair = tuple[Array, Array]
"""K and Σ along one axis. A one-dimensional Σ is a diagonal."""


class Basis(NamedTuple):
    """The joint diagonalisation of one axis."""

    w: Array  # (n, n)
    k: Array  # (n,)
    s: Array  # (n,)
    log_det: Array  # −2 log |det W|


class Components(eqx.Module):
    """The four matrices of K = Kλ⊗Kt + Σλ⊗Σt, for data shaped (M channels, N exposures).

    Kλ is (M, M) and Kt is (N, N). Each Σ is a matrix of the same size, a positive diagonal, or
    one positive variance. Any positive semi-definite matrices will do if K is invertible.
    """

    k_wavelength: ArrayLike
    k_time: ArrayLike
    sigma_wavelength: ArrayLike
    sigma_time: ArrayLike = 1.0

    def _axes(self, residual: ArrayLike) -> tuple[Pair, Pair, Array]:
        wavelength = as_pair(self.k_wavelength, self.sigma_wavelength, "wavelength")
        time = as_pair(self.k_time, self.sigma_time, "time")
        shape = (len(wavelength[0]), len(time[0]))
        if jnp.shape(residual) != shape:
            raise ValueError(
                f"The residual has shape {jnp.shape(residual)}, but the matrices describe "
                f"{shape} (channels, exposures)."
            )
        return wavelength, time, jnp.asarray(residual, dtype=float)


class KroneckerSolver(Components):
    """Exact inference in O(M³ + N³). The arguments are those of `Components`."""

    @float64
    def log_probability(self, residual: ArrayLike) -> Array:
        """The log density of an (M, N) residual. Twice differentiable in every argument."""
        return _log_probability(*self._axes(residual))

    @float64
    def solve(self, residual: ArrayLike) -> Array:
        """K⁻¹r, shaped (M, N)."""
        wavelength, time, r = self._axes(residual)
        a, b = diagonalise(*wavelength), diagonalise(*time)
        return a.w @ (a.w.T @ r @ b.w / eigenvalues(a, b)) @ b.w.T


def diagonalise(k: Array, sigma: Array) -> Basis:
    """Solve the generalised eigenproblem of one axis."""
    if sigma.ndim == 1:
        scale = jax.lax.rsqrt(sigma)
        values, vectors = jnp.linalg.eigh(scale[:, None] * k * scale)
        return Basis(scale[:, None] * vectors, values, jnp.ones_like(values), jnp.log(sigma).sum())
    # Σ alone may be singular. Σ + cK is not, as long as the whole covariance is invertible.
    traces = jnp.array([jnp.trace(sigma), jnp.trace(k)])
    traces = jnp.where(traces > 0, traces, 1.0)
    lower = jnp.linalg.cholesky(sigma + traces[0] / traces[1] * k)
    inverse = solve_triangular(lower, jnp.eye(len(k)), lower=True)
    values, vectors = jnp.linalg.eigh(inverse @ k @ inverse.T)
    w = inverse.T @ vectors
    return Basis(w, values, jnp.sum(w * (sigma @ w), axis=0), 2 * jnp.log(jnp.diag(lower)).sum())


def eigenvalues(a: Basis, b: Basis) -> Array:
    """D, shaped (M, N)."""
    # A matrix product, because JAX 0.10 miscompiles the sum of two outer products on large grids.
    return jnp.stack([a.k, a.s], axis=1) @ jnp.stack([b.k, b.s])


def as_pair(k: ArrayLike, sigma: ArrayLike, axis: str) -> Pair:
    """One axis's matrices, checked, with a single variance spread into a diagonal."""
    k, sigma = jnp.asarray(k, dtype=float), jnp.asarray(sigma, dtype=float)
    if k.ndim != 2 or k.shape[0] != k.shape[1] or sigma.shape not in ((), k.shape[:1], k.shape):
        raise ValueError(
            f"k_{axis} has shape {k.shape} and sigma_{axis} {sigma.shape}; they must be "
            "(n, n) and one of (n, n), (n,) or ()."
        )
    return k, jnp.broadcast_to(sigma, k.shape[:1]) if sigma.ndim == 0 else sigma


class _Solved(NamedTuple):
    a: Basis
    b: Basis
    inverse: Array  # 1/D
    alpha: Array  # K⁻¹r in the product basis
    value: Array


def _solve(wavelength: Pair, time: Pair, r: Array) -> _Solved:
    a, b = diagonalise(*wavelength), diagonalise(*time)
    d = eigenvalues(a, b)
    rotated = a.w.T @ r @ b.w
    log_det = jnp.log(d).sum() + r.shape[1] * a.log_det + r.shape[0] * b.log_det
    value = -0.5 * (jnp.sum(rotated**2 / d) + log_det + r.size * jnp.log(2 * jnp.pi))
    return _Solved(a, b, 1 / d, rotated / d, value)


@jax.custom_jvp
def _log_probability(wavelength: Pair, time: Pair, r: Array) -> Array:
    return _solve(wavelength, time, r).value


@_log_probability.defjvp
def _first_derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value, gradient = _value_and_gradient(*primals)
    return value, directional_derivative(gradient, tangents)


def directional_derivative(gradient: tuple, tangents: tuple) -> Array:
    """The inner product of two trees of arrays."""
    products = jax.tree.map(lambda g, t: jnp.sum(g * t), gradient, tangents)
    return jax.tree.reduce(jnp.add, products)


@jax.custom_jvp
def _value_and_gradient(wavelength: Pair, time: Pair, r: Array) -> tuple[Array, tuple]:
    solved = _solve(wavelength, time, r)
    return solved.value, _gradient(solved, wavelength, time)


def _gradient(solved: _Solved, wavelength: Pair, time: Pair) -> tuple[Pair, Pair, Array]:
    """∂logL = ½ αᵀ ∂K α − ½ tr(K⁻¹ ∂K), summed over the other axis for each matrix."""
    a, b, inverse, alpha, _ = solved

    def axis(own: Basis, other: Basis, alpha: Array, inverse: Array, like: Pair) -> Pair:
        u = own.w @ alpha

        def matrix(weight: Array, like: Array) -> Array:
            left = jnp.hstack([u * weight, -own.w * (inverse @ weight)])
            right = jnp.hstack([u, own.w])
            return 0.5 * (jnp.sum(left * right, axis=1) if like.ndim == 1 else left @ right.T)

        return matrix(other.k, like[0]), matrix(other.s, like[1])

    return (
        axis(a, b, alpha, inverse, wavelength),
        axis(b, a, alpha.T, inverse.T, time),
        -a.w @ alpha @ b.w.T,
    )


@_value_and_gradient.defjvp
def _second_derivative(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """Differentiate the gradient with ∂K⁻¹ = −K⁻¹ ∂K K⁻¹, in the unperturbed basis."""
    wavelength, time, r = primals
    solved = a, b, inverse, alpha, value = _solve(wavelength, time, r)
    gradient = _gradient(solved, wavelength, time)

    def rotate(basis: Basis, m: Array) -> Array:
        return (basis.w.T * m if m.ndim == 1 else basis.w.T @ (m + m.T) / 2) @ basis.w

    da = rotate(a, tangents[0][0]), rotate(a, tangents[0][1])
    db = rotate(b, tangents[1][0]), rotate(b, tangents[1][1])
    dk_alpha = da[0] @ alpha * b.k + da[1] @ alpha * b.s
    dk_alpha += a.k[:, None] * alpha @ db[0] + a.s[:, None] * alpha @ db[1]
    d_alpha = inverse * (a.w.T @ tangents[2] @ b.w - dk_alpha)

    def axis(own: Basis, other: Basis, d_own: Pair, d_other: Pair, flip: bool, like: Pair) -> Pair:
        x, dx, e = (m.T if flip else m for m in (alpha, d_alpha, inverse))
        d_diagonal = jnp.outer(own.k, jnp.diag(d_other[0])) + jnp.outer(own.s, jnp.diag(d_other[1]))

        def matrix(weight: Array, d_weight: Array, like: Array) -> Array:
            cross = dx * weight @ x.T
            inner = cross + cross.T + x @ d_weight @ x.T
            inner += d_own[0] * (e * (weight * other.k) @ e.T)
            inner += d_own[1] * (e * (weight * other.s) @ e.T)
            inner += jnp.diag(e**2 * d_diagonal @ weight - e @ jnp.diag(d_weight))
            left = 0.5 * own.w @ inner
            return jnp.sum(left * own.w, axis=1) if like.ndim == 1 else left @ own.w.T

        return matrix(other.k, d_other[0], like[0]), matrix(other.s, d_other[1], like[1])

    d_gradient = (
        axis(a, b, da, db, False, wavelength),
        axis(b, a, db, da, True, time),
        -a.w @ d_alpha @ b.w.T,
    )
    return (value, gradient), (directional_derivative(gradient, tangents), d_gradient)
