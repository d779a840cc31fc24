"""The likelihood of a grid, with its channels' amplitudes along a few curves integrated out.

It is the restricted likelihood of Patterson & Thompson (1971). It is written in NumPy, with its
gradient in closed form, so that nothing is compiled for a new size of data. The first axis of
every array, B, runs over sets of parameters that are evaluated together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Gradient(NamedTuple):
    """Of the log-likelihood, in the arguments of `Restricted` that have these names.

    That in the shares holds for changes that keep the number of exposures.
    """

    slow: NDArray
    fast: NDArray
    variances: NDArray
    shares: NDArray
    curves: NDArray
    known: NDArray


class Restricted:
    """Q coupled modes at n times, whose covariance is ``slow`` ⊗ diag(variances) + ``fast`` ⊗ I.

    The mean is the sum of amplitudes times curves. The amplitudes are the ``known`` ones, plus
    unknowns with flat priors along the first curves, plus ``design`` @ z along the next. The first
    unknowns are integrated out here. What is left is `constant` + zᵀ`pull` − ½ zᵀ`precision` z,
    so that data sets which share some of z can add theirs together.

    Args:
        slow, fast: Shaped (B, Q, Q).
        variances: Shaped (B, n).
        shares: Shaped (B, n): the weight of each time in the log-likelihood.
        counts: Shaped (n,): for how many exposures each time stands.
        data: Shaped (B, Q, n).
        curves: Shaped (B, c, n).
        known: Shaped (B, Q, c).
        ridge: Shaped (f,): for each curve with flat priors, a precision too small to matter unless
            the curve vanishes.
        design: Shaped (Q, t, K), for the t curves after those.
    """

    def __init__(
        self,
        *,
        slow: NDArray,
        fast: NDArray,
        variances: NDArray,
        shares: NDArray,
        counts: NDArray,
        data: NDArray,
        curves: NDArray,
        known: NDArray,
        ridge: NDArray,
        design: NDArray,
    ) -> None:
        batch, modes, _ = data.shape
        flat, size = len(ridge), len(ridge) + design.shape[1]
        self._variances, self._counts, self._curves = variances, counts, curves

        # This rotation turns `fast` into I and `slow` into diag(a), so the modes are independent.
        lower = np.linalg.cholesky(fast)
        whiten = np.linalg.inv(lower)
        ratios, vectors = np.linalg.eigh(whiten @ slow @ whiten.mT)
        self._ratios, self.rotation = np.maximum(ratios, 0), vectors.mT @ whiten
        self._known = self.rotation @ known
        self._residual = self.rotation @ data - self._known @ curves
        total = 1 + self._ratios[:, :, None] * variances[:, None]
        self._shares, self._inverse, self._logs = (
            shares[:, None],
            1 / total,
            np.log(total).sum(axis=1),
        )
        self._weights = self._shares * self._inverse
        weighted = self._residual * self._weights

        used = curves[:, :size]
        self._products = (used[:, :, None] * used[:, None]).reshape(batch, size**2, -1)
        gram = (self._weights @ self._products.mT).reshape(batch, modes, size, size)
        along = (weighted @ used.mT)[..., None]
        own = gram[..., :flat, :flat] + np.diag(ridge)
        self._flat_root = np.linalg.inv(np.linalg.cholesky(own)).mT
        self._flat_covariance = self._flat_root @ self._flat_root.mT
        self._flat_mean = self._flat_covariance @ along[:, :, :flat]
        self._gain = self._flat_covariance @ gram[..., :flat, flat:]

        rotated = self.rotation @ design.reshape(modes, -1)
        self._design = rotated.reshape(batch, *design.shape)
        rest = gram[..., flat:, flat:] - gram[..., flat:, :flat] @ self._gain
        self._weighted_design = rest @ self._design
        rows = (batch, modes * design.shape[1], design.shape[2])
        stacked = self._design.reshape(rows).mT
        self.precision = stacked @ self._weighted_design.reshape(rows)
        left = along[:, :, flat:] - self._gain.mT @ along[:, :, :flat]
        self.pull = (stacked @ left.reshape(*rows[:2], 1))[..., 0]

        misfit = _total(self._residual * weighted) - _total(along[:, :, :flat] * self._flat_mean)
        volume = (self._logs * shares) @ counts - 2 * _log_determinant(self._flat_root)
        white = (shares @ counts - flat) * _log_determinant(lower)
        self.constant = -(misfit + volume) / 2 - white

    def amplitudes(self, z: NDArray, rng: np.random.Generator | None = None) -> NDArray:
        """Return the unknown amplitudes given z, (B, Q, f + t): their mean, or with rng a draw.

        They are those of the independent modes, to which `rotation` leads.
        """
        tied = self._design @ z[:, None, :, None]
        flat = self._flat_mean - self._gain @ tied
        if rng is not None:
            flat = flat + self._flat_root @ rng.normal(size=flat.shape)
        return np.concatenate([flat, tied], axis=2)[..., 0]

    def systematics(self, amplitudes: NDArray, rng: np.random.Generator | None = None) -> NDArray:
        """Return the slow term of the independent modes, (B, Q, n): its mean, or a draw.

        Each time has only its share of it.
        """
        share = 1 - self._inverse
        mean = share * (self._residual - amplitudes @ self._curves[:, : amplitudes.shape[2]])
        noise = 0 if rng is None else np.sqrt(share * self._shares) * rng.normal(size=mean.shape)
        return self._shares * mean + noise

    def gradient(self, z: NDArray, covariance: NDArray) -> Gradient:
        """Return the gradient with z integrated out too, given its mean and covariance."""
        inverse, variances, ratios = self._inverse, self._variances, self._ratios
        amplitudes = self.amplitudes(z)
        batch, modes, size = amplitudes.shape
        flat, used = self._gain.shape[2], self._curves[:, :size]
        residual = self._residual - amplitudes @ used
        alpha, weighted = inverse * residual, self._weights * residual

        # The posterior covariance of each mode's own amplitudes.
        rows = (batch, modes * (size - flat), z.shape[1])
        spread = (self._design.reshape(rows) @ covariance).reshape(self._design.shape)
        identity = np.broadcast_to(np.eye(size - flat), (batch, modes, size - flat, size - flat))
        response = np.concatenate([-self._gain, identity], axis=2)
        own = response @ (spread @ self._design.mT) @ response.mT
        own[..., :flat, :flat] += self._flat_covariance
        own = own.reshape(batch, modes, size**2)
        misfit = inverse * (residual**2 + own @ self._products)
        each = self._weights * (misfit - self._counts)

        # Between two modes, the sums over time are divided differences of the Gram matrices.
        rows = (batch, modes, (size - flat) * z.shape[1])
        linked = self._weighted_design.reshape(rows) @ spread.reshape(rows).mT
        apart = ratios[:, None] - ratios[:, :, None]
        across = (linked - linked.mT) * apart / (apart**2 + 1e-18 * (1 + ratios[:, None]) ** 2)
        by_slow = (weighted * variances[:, None]) @ alpha.mT + across
        by_fast = weighted @ alpha.mT + linked - ratios[:, None] * across
        diagonal = np.arange(modes)
        by_slow[:, diagonal, diagonal] = (each @ variances[:, :, None])[..., 0]
        by_fast[:, diagonal, diagonal] = each.sum(axis=2)

        by_curves = self._known.mT @ weighted
        uncertain = (own.mT @ self._weights).reshape(batch, size, size, alpha.shape[2])
        by_curves[:, :size] += amplitudes.mT @ weighted - np.einsum(
            "bpqn,bqn->bpn", uncertain, used
        )
        back = self.rotation.mT
        return Gradient(
            slow=back @ by_slow @ self.rotation / 2,
            fast=back @ by_fast @ self.rotation / 2,
            variances=(ratios[:, None] @ each)[:, 0] / 2,
            shares=-(misfit.sum(axis=1) + self._logs * self._counts) / 2,
            curves=by_curves,
            known=back @ (weighted @ self._curves.mT),
        )


def _total(values: NDArray) -> NDArray:
    return values.reshape(len(values), -1).sum(axis=1)


def _log_determinant(triangles: NDArray) -> NDArray:
    return _total(np.log(np.diagonal(triangles, axis1=-2, axis2=-1)))
