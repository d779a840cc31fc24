"""Prediction and random draws for a GP built from kernels."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.gp.kernels import Kernel, White
from kronspec.gp.kronecker import KroneckerSolver, diagonalise, eigenvalues


class Prediction(NamedTuple):
    """The conditional mean and variance at each point of a grid."""

    mean: Array
    variance: Array


class GaussianProcess(eqx.Module):
    """A zero-mean GP with K = Kλ⊗Kt + Σλ⊗Σt on M wavelengths × N times.

    Multiplied out, K is a sum of terms, each a wavelength kernel times a time kernel. Terms
    that are white along both axes are the noise; the others are the signal. Methods predict on
    the data's grid unless given another ``wavelength`` or ``time``.
    """

    wavelength: ArrayLike
    time: ArrayLike
    k_wavelength: Kernel = eqx.field(kw_only=True)
    k_time: Kernel = eqx.field(kw_only=True)
    sigma_wavelength: Kernel = eqx.field(kw_only=True)
    sigma_time: Kernel = eqx.field(kw_only=True, default_factory=White)

    @float64
    def log_probability(self, residual: ArrayLike) -> Array:
        """The log density of an (M, N) residual."""
        return self._solver().log_probability(residual)

    @float64
    def mean_by_term(self, residual: ArrayLike) -> list[Array]:
        """Each term's share of the residual: those of Kλ⊗Kt as written, then those of Σλ⊗Σt.

        The noise is among them, so the shares add up to the residual.
        """
        alpha = self._solver().solve(residual)
        return [a(self.wavelength) @ alpha @ b(self.time) for a, b in self._terms()]

    @float64
    def predict(
        self,
        residual: ArrayLike,
        *,
        wavelength: ArrayLike | None = None,
        time: ArrayLike | None = None,
        noise: bool = False,
    ) -> Prediction:
        """The signal given the residual. With ``noise``, the variance is a new measurement's."""
        axis_a, axis_b, r = self._solver()._axes(residual)
        a, b = diagonalise(*axis_a), diagonalise(*axis_b)
        inverse = 1 / eigenvalues(a, b)
        alpha = inverse * (a.w.T @ r @ b.w)
        cross = [(left @ a.w, right @ b.w) for left, right in self._cross(wavelength, time)]
        x = self.wavelength if wavelength is None else wavelength
        t = self.time if time is None else time
        mean = variance = jnp.zeros((jnp.shape(x)[0], jnp.shape(t)[0]))
        for ka, kb in self._terms():
            if noise or not _is_noise(ka, kb):
                variance += jnp.outer(jnp.diag(ka(x)), jnp.diag(kb(t)))
        for left, right in cross:
            mean += left @ alpha @ right.T
            for other_left, other_right in cross:
                variance -= (left * other_left) @ inverse @ (right * other_right).T
        return Prediction(mean, variance)

    @float64
    def sample(self, key: Array, *, draws: int = 1, noise: bool = True) -> Array:
        """Draws from the prior, shaped (draws, M, N)."""
        signal, white = self._joint_draws(key, draws, None, None)
        return signal + white if noise else signal

    @float64
    def sample_conditional(
        self,
        key: Array,
        residual: ArrayLike,
        *,
        draws: int = 1,
        wavelength: ArrayLike | None = None,
        time: ArrayLike | None = None,
    ) -> Array:
        """Exact draws of the signal given the residual, shaped (draws, wavelengths, times).

        Matheron's rule: draw signal f and noise ε from the prior, then add K*K⁻¹(r − f − ε).
        """
        solver = self._solver()
        r = solver._axes(residual)[2]
        signal, white = self._joint_draws(key, draws, wavelength, time)
        alpha = jax.vmap(solver.solve)(r - signal[:, : r.shape[0], : r.shape[1]] - white)
        rows = slice(0 if wavelength is None else r.shape[0], None)
        columns = slice(0 if time is None else r.shape[1], None)
        updates = (left @ alpha @ right.T for left, right in self._cross(wavelength, time))
        return sum(updates, signal[:, rows, columns])

    def _solver(self) -> KroneckerSolver:
        sigma_time = self.sigma_time(self.time)
        return KroneckerSolver(
            self.k_wavelength(self.wavelength),
            self.k_time(self.time),
            self.sigma_wavelength(self.wavelength),
            1.0 if isinstance(self.sigma_time, White) else sigma_time,
        )

    def _terms(self) -> list[tuple[Kernel, Kernel]]:
        products = ((self.k_wavelength, self.k_time), (self.sigma_wavelength, self.sigma_time))
        return [(a, b) for ka, kb in products for a in ka.terms for b in kb.terms]

    def _cross(self, wavelength: ArrayLike | None, time: ArrayLike | None) -> list[tuple]:
        """The factors of K*, the signal's covariance between a new grid and the data's."""
        return [
            (_between(a, wavelength, self.wavelength), _between(b, time, self.time))
            for a, b in self._terms()
            if not _is_noise(a, b)
        ]

    def _joint_draws(
        self, key: Array, draws: int, wavelength: ArrayLike | None, time: ArrayLike | None
    ) -> tuple[Array, Array]:
        """The signal on the data's grid extended by the new points; the noise on the data's."""
        m, n = jnp.shape(self.wavelength)[0], jnp.shape(self.time)[0]
        extra = [0 if new is None else jnp.shape(new)[0] for new in (wavelength, time)]
        signal, white = jnp.zeros((draws, m + extra[0], n + extra[1])), jnp.zeros((draws, m, n))
        for index, (a, b) in enumerate(self._terms()):
            term_key = jax.random.fold_in(key, index)
            if _is_noise(a, b):
                white += _draw(term_key, draws, a(self.wavelength), b(self.time))
            else:
                left, right = _joint(a, self.wavelength, wavelength), _joint(b, self.time, time)
                signal += _draw(term_key, draws, left, right)
        return signal, white


def _is_noise(a: Kernel, b: Kernel) -> bool:
    return a.is_white and b.is_white


def _between(kernel: Kernel, new: ArrayLike | None, old: ArrayLike) -> Array:
    return kernel(old) if new is None else kernel(new, old)


def _joint(kernel: Kernel, old: ArrayLike, new: ArrayLike | None) -> Array:
    if new is None:
        return kernel(old)
    cross = kernel(new, old)
    return jnp.block([[kernel(old), cross.T], [cross, kernel(new)]])


def _draw(key: Array, draws: int, left: Array, right: Array) -> Array:
    def root(matrix: Array) -> Array:
        # The symmetric root exists for singular matrices and, unlike eigenvectors, is unique.
        values, vectors = jnp.linalg.eigh(matrix)
        return vectors * jnp.sqrt(jnp.maximum(values, 0)) @ vectors.T

    return root(left) @ jax.random.normal(key, (draws, len(left), len(right))) @ root(right)
