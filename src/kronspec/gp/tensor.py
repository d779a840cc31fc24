"""The Kronecker solver on a grid of any number of axes: K = K₁⊗K₂⊗… + Σ₁⊗Σ₂⊗…

As in two dimensions, each axis has a basis that makes both of its matrices diagonal, and the
gradient is a closed form in the product of those bases.
"""

import functools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.gp.kronecker import Basis, Pair, as_pair, diagonalise, directional_derivative


class TensorSolver(eqx.Module):
    """Exact inference for data shaped (n₁, n₂, …), such as (nights, channels, exposures).

    Attributes:
        k: a positive semi-definite (nᵢ, nᵢ) matrix for each axis.
        sigma: for each axis, such a matrix, a positive diagonal, or one positive variance.
    """

    k: Sequence[ArrayLike]
    sigma: Sequence[ArrayLike]

    @float64
    def log_probability(self, residual: ArrayLike) -> Array:
        """The log density. Its gradient is exact; for a Hessian, take differences of that."""
        return _log_probability(*self._axes(residual))

    @float64
    def solve(self, residual: ArrayLike) -> Array:
        """K⁻¹r, shaped like the residual."""
        bases, _, alpha, _ = _solve(*self._axes(residual))
        return _apply([basis.w for basis in bases], alpha)

    def _axes(self, residual: ArrayLike) -> tuple[list[Pair], Array]:
        shape = tuple(jnp.shape(k)[0] for k in self.k if jnp.ndim(k))
        if not len(self.k) == len(self.sigma) == len(shape) or jnp.shape(residual) != shape:
            raise ValueError(
                f"The residual has shape {jnp.shape(residual)}, but k describes {shape} and sigma "
                f"has {len(self.sigma)} entries. Give one of each for every axis."
            )
        pairs = enumerate(zip(self.k, self.sigma, strict=True))
        return [as_pair(*pair, str(i)) for i, pair in pairs], jnp.asarray(residual, dtype=float)


def _apply(matrices: list[Array], x: Array) -> Array:
    """(A₁⊗A₂⊗…) x. Each product moves its axis to the end, so that they finish in order."""
    return functools.reduce(lambda x, a: jnp.tensordot(x, a, (0, 1)), matrices, x)


def _outer(vectors: list[Array]) -> Array:
    """The diagonal of a Kronecker product of diagonal matrices."""
    return functools.reduce(jnp.kron, vectors, jnp.ones(1))


def _solve(axes: list[Pair], r: Array) -> tuple[list[Basis], Array, Array, Array]:
    """The bases; 1/D and K⁻¹r in their product; and the log density."""
    bases = [diagonalise(*pair) for pair in axes]
    first = jnp.stack([bases[0].k, bases[0].s], axis=1)
    rest = jnp.stack([_outer([b.k for b in bases[1:]]), _outer([b.s for b in bases[1:]])])
    d = (first @ rest).reshape(r.shape)  # a matrix product, for the reason in `eigenvalues`
    rotated = _apply([basis.w.T for basis in bases], r)
    log_det = jnp.log(d).sum() + sum(r.size / len(b.w) * b.log_det for b in bases)
    value = -0.5 * (jnp.sum(rotated**2 / d) + log_det + r.size * jnp.log(2 * jnp.pi))
    return bases, 1 / d, rotated / d, value


@jax.custom_jvp
def _log_probability(axes: list[Pair], r: Array) -> Array:
    return _solve(axes, r)[-1]


@_log_probability.defjvp
def _derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """∂logL = ½ αᵀ ∂K α − ½ tr(K⁻¹ ∂K), summed over all the other axes for each matrix."""
    axes, r = primals
    bases, inverse, alpha, value = _solve(axes, r)

    def matrix(axis: int, term: int) -> Array:
        w = bases[axis].w
        weight = _outer([(b.k, b.s)[term] for i, b in enumerate(bases) if i != axis])
        a, e = (jnp.moveaxis(x, axis, 0).reshape(len(w), -1) for x in (alpha, inverse))
        full = 0.5 * w @ (a * weight @ a.T - jnp.diag(e @ weight)) @ w.T
        return jnp.diag(full) if axes[axis][term].ndim == 1 else full

    by_matrix = [(matrix(axis, 0), matrix(axis, 1)) for axis in range(r.ndim)]
    gradient = by_matrix, -_apply([basis.w for basis in bases], alpha)
    return value, directional_derivative(gradient, tangents)
