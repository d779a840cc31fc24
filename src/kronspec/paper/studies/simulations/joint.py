"""One GP for all light curves, summed over a lattice that adapts to the posterior."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.bases import FINEST, Bases
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.design import Priors
from kronspec.paper.studies.simulations.lattice import Lattice
from kronspec.paper.studies.simulations.mixture import (
    RATIO,
    TIME,
    WAVELENGTH,
    Mixture,
    integrate_sigma,
    normalised_weights,
    ratio_at,
)

MAX_NODES = 30_000
_MARGIN, _ROUGH_MARGIN = 9.0, 4.0  # in log density below the peak
_CURVATURE = 3.0  # (step / width)². At this the trapezoid rule misses 0.3% of a Gaussian.
_CHUNK = 2**17  # array elements to work on at once


class UnresolvedError(Exception):
    """The lattice cannot cover or resolve the posterior."""


class JointQuadrature:
    """The sum over l_t, η = h/σ and, unless it is fixed, l_λ."""

    def __init__(self, curves: Curves, time: Bases, wavelength: Bases, priors: Priors) -> None:
        self.curves, self.priors = curves, priors
        self._time, self._wavelength = time, wavelength
        # The first visit scans the whole prior. Later ones start where the last found weight.
        self._step = FINEST // np.array([16, 16, 16] if wavelength.fixed else [8, 4, 8])
        axes = [np.arange(0, FINEST + 1, step) for step in self._step]
        if wavelength.fixed:
            self._step[WAVELENGTH], axes[WAVELENGTH] = 0, np.array([0])
        self._start = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)

    def integrate(self, centre: NDArray, *, rough: bool = False) -> Mixture:
        """The posterior, with the transit expanded about the depths ``centre``."""
        lattice = Lattice(self._evaluator(centre), self._start, self._step)
        margin = _ROUGH_MARGIN if rough else _MARGIN
        if not np.isfinite(lattice.log_density.max()):
            raise UnresolvedError
        slack = 0.0
        while lattice.spread(margin + slack, limit=MAX_NODES):
            # A peak between nodes can stand an eighth of the curvature above them.
            slack = lattice.curvature(most=100).sum() / 8
            self._start, self._step = lattice.within(margin + slack + 5), lattice.step
            coarse = lattice.curvature(most=20) > _CURVATURE
            if not coarse.any():
                mixture = self._mixture(lattice)
                if rough or not (coarse := mixture.unresolved()[0]).any():
                    return mixture
            if np.any(lattice.step[coarse] == 1):
                break
            lattice.step = np.where(coarse, lattice.step // 2, lattice.step)
            slack /= 4
        raise UnresolvedError

    def misfit(self, nodes: NDArray, residual: NDArray) -> NDArray:
        """rᵀC⁻¹r, shaped (..., D), for nodes (D, 3) and residuals (..., D, M, N)."""
        result = np.empty(residual.shape[:-2])
        for node in np.unique(nodes[:, TIME]):
            here = np.flatnonzero(nodes[:, TIME] == node)
            q, values = self._eigensystem(nodes[here])
            rotated = q.mT @ residual[..., here, :, :] @ self._time.at(node)[1]
            result[..., here] = np.sum(rotated**2 / values, axis=(-2, -1))
        return result

    def fitted_flux(self, mixture: Mixture) -> NDArray:
        """The transit plus the GP's mean, (M, N), at the most probable node."""
        best = mixture.weight[0].argmax()
        residual = self.curves.flux - self.curves.model(np.abs(mixture.mean[0, best]))
        (q,), (values,) = self._eigensystem(mixture.nodes[[best]])
        vectors = self._time.at(mixture.nodes[best, TIME])[1]
        return self.curves.flux - q @ (q.T @ residual @ vectors / values) @ vectors.T

    def _eigensystem(self, nodes: NDArray) -> tuple[NDArray, NDArray]:
        """Kλ's eigenvectors (K, M, M) and C's eigenvalues (K, M, N), at nodes that share l_t."""
        a, q = zip(*map(self._wavelength.at, nodes[:, WAVELENGTH].tolist()), strict=True)
        signal = ratio_at(nodes[:, RATIO, None], self.priors) ** 2 * np.array(a)
        return np.array(q), 1 + signal[..., None] * self._time.at(nodes[0, TIME])[0]

    def _evaluator(self, centre: NDArray) -> Callable[[NDArray], list[NDArray]]:
        residual, slope = self.curves.linearise(centre)
        m, n = residual.shape
        rows, columns = np.triu_indices(m)
        chunk = max(1, _CHUNK // (m * max(n, len(rows))))

        @functools.lru_cache(maxsize=32)
        def rotated(node: int) -> tuple[NDArray, NDArray, NDArray]:
            vectors = self._time.at(node)[1]
            j = slope @ vectors
            return residual @ vectors, j, (j[rows] * j[columns]).T

        def sums(nodes: NDArray) -> tuple[NDArray, ...]:
            """rᵀC⁻¹r, JᵀC⁻¹r, the upper triangle of JᵀC⁻¹J, and log |C|."""
            r, j, pairs = rotated(nodes[0, TIME])
            q, values = self._eigensystem(nodes)
            inverse, r = 1 / values, q.mT @ r
            weighted = inverse * r
            by_mode = (inverse.reshape(-1, n) @ pairs).reshape(len(nodes), m, -1)
            return (
                np.einsum("kin,kin->k", weighted, r),
                np.einsum("kmi,kmi->km", j @ weighted.mT, q),
                np.einsum("kip,kpi->kp", by_mode, q[:, rows] * q[:, columns]),
                np.log(values).sum(axis=(1, 2)),
            )

        def evaluate(nodes: NDArray) -> list[NDArray]:
            rr, log_det = np.empty((2, len(nodes)))
            rj, upper = np.empty((len(nodes), m)), np.empty((len(nodes), len(rows)))
            for node in np.unique(nodes[:, TIME]):
                same = np.flatnonzero(nodes[:, TIME] == node)
                for here in (same[i : i + chunk] for i in range(0, len(same), chunk)):
                    rr[here], rj[here], upper[here], log_det[here] = sums(nodes[here])
            jj = np.empty((len(nodes), m, m))
            jj[:, rows, columns] = jj[:, columns, rows] = upper
            shift = np.linalg.solve(jj, rj[..., None])[..., 0]
            ratio = ratio_at(nodes[:, RATIO], self.priors)
            misfit = rr - np.sum(rj * shift, axis=1)
            log_density, variance = integrate_sigma(misfit, ratio, m * n - m, self.priors)
            log_density -= 0.5 * (log_det + np.linalg.slogdet(jj)[1])
            return [log_density, centre + shift, jj, variance]

        return evaluate

    def _mixture(self, lattice: Lattice) -> Mixture:
        kept = lattice.log_density > lattice.log_density.max() - 2 * _MARGIN
        log_density, mean, precision, variance = (value[kept] for value in lattice.values)
        return Mixture(
            nodes=lattice.nodes[kept],
            step=lattice.step,
            weight=normalised_weights(log_density, lattice.nodes[kept])[None],
            mean=mean[None],
            unit_covariance=np.linalg.inv(precision)[None],
            variance=variance[None],
            dof=self.curves.flux.size - mean.shape[1],
        )
