"""What light curves say of one more term in their mean, whatever their white and red noise.

The mean is linear, and is integrated out. So are the white noise, and the red noise's kernel, time
scale and height.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, logsumexp, softmax

from kronspec.prepare.linear import LinearModel
from kronspec.prepare.series import Series

_NEGLIGIBLE = 14.0  # in the log evidence
_FEWEST = 10  # degrees of freedom
_RED = np.geomspace(0.03, 1000, 24) ** 2  # variances, over the white noise's


class _Kernel(NamedTuple):
    """One kernel at each of the heights in `_RED`, along its eigenvectors, the ``modes``."""

    modes: NDArray  # (N, N)
    weights: NDArray  # (red, N)
    values: NDArray  # (curves, N)
    misfit: NDArray  # (curves, red)
    log_evidence: NDArray  # (curves, red)


class RedNoise:
    """Each of a series' curves has noise of its own.

    Args:
        kernels: Correlation matrices, all equally likely. By default they are smooth and rough
            ones of all time scales: with the smooth alone, a random walk would seem to have steps.
    """

    def __init__(self, series: Series, kernels: Iterable[NDArray] | None = None) -> None:
        self._model = model = LinearModel(series.design.T, series.error)
        values, self._kernels = model.residuals(series.values), list[_Kernel]()
        for kernel in kernels or _usual_kernels(series):
            variances, modes = np.linalg.eigh(model.residuals(model.residuals(kernel).T))
            weights = 1 / (1 + _RED[:, None] * np.maximum(variances, 0))
            misfit = np.maximum((values @ modes) ** 2 @ weights.T, 1e-300)
            evidence = (np.log(weights).sum(axis=1) - model.freedom * np.log(misfit)) / 2
            self._kernels.append(_Kernel(modes, weights, values @ modes, misfit, evidence))

    @property
    def can_judge(self) -> bool:
        """Whether the mean leaves enough freedom to measure the noise."""
        return self._model.freedom >= _FEWEST

    @property
    def log_evidence(self) -> NDArray:
        """That of each kernel in each curve, to within a constant, shaped (kernels, curves)."""
        return logsumexp([own.log_evidence for own in self._kernels], axis=2)

    def bayes_factors(self, templates: NDArray, priors: NDArray, sign: int = 0) -> NDArray:
        """Return the log Bayes factor of each template (N, T) in each curve, (curves, T).

        Args:
            priors: Shaped (curves, choices): equally likely widths of the height's prior, over
                the white noise.
            sign: The sign that the height must have in the first curve, or 0 for either.
        """
        if not self.can_judge:
            return np.zeros((len(priors), templates.shape[1]))
        count, within = self._model.freedom, np.full((len(priors), templates.shape[1]), -np.inf)
        without = logsumexp(self.log_evidence, axis=0)[:, None]
        for own, xx, xy in self._products(templates):
            # Heights of the red noise that no template could make likely are left out.
            squares = xy**2 / own.misfit[..., None]
            most = np.minimum(np.max(squares / (xx + 1e-300), axis=2), 1 - 1e-12)
            is_likely = own.log_evidence - count * np.log1p(-most) / 2 > without - _NEGLIGIBLE
            for curve in np.flatnonzero(is_likely.any(axis=1)):
                red, variances = is_likely[curve], priors[curve, :, None, None] ** 2
                shrink = 1 + variances * xx[red]
                explained = squares[curve, red] * variances / shrink
                gain = -(np.log(shrink) + count * np.log1p(-explained)) / 2
                if sign and not curve:
                    z = sign * np.sign(xy[0, red]) * np.sqrt(count * explained / (1 - explained))
                    gain += np.log(2) + log_ndtr(z)
                gain += own.log_evidence[curve, red, None]
                top = gain.max(axis=(0, 1))
                total = top + np.log(np.exp(gain - top).sum(axis=(0, 1)))
                within[curve] = np.logaddexp(within[curve], total)
        return within - without - np.log(priors.shape[1])

    def height(self, template: NDArray) -> tuple[NDArray, NDArray]:
        """Return the mean and the variance of a template's height in each curve.

        Its prior is flat. The variance is vast if the data cannot measure it.
        """
        count, found = max(self._model.freedom - 1, 3), []
        for own, xx, xy in self._products(template[:, None]):
            xx, xy = np.maximum(xx[:, 0], 1e-100), xy[..., 0]
            misfit = np.maximum(own.misfit - xy**2 / xx, 1e-12 * own.misfit)
            evidence = (np.log(own.weights).sum(axis=1) - np.log(xx) - count * np.log(misfit)) / 2
            found.append([evidence, xy / xx, misfit / xx / (count - 2)])
        evidence, means, variances = np.concatenate(found, axis=-1)
        chances = softmax(evidence, axis=1)
        mean = np.sum(chances * means, axis=1)
        variance = np.sum(chances * (variances + (means - mean[:, None]) ** 2), axis=1)
        return mean, variance if self.can_judge else np.full_like(mean, 1e100)

    def _products(self, templates: NDArray) -> Iterator[tuple[_Kernel, NDArray, NDArray]]:
        """Yield the templates' squares (red, T), and their products with the curves."""
        templates = self._model.residuals(templates.T).T
        for own in self._kernels:
            x = own.modes.T @ templates
            yield own, own.weights @ x**2, (own.values[:, None] * own.weights) @ x


def _usual_kernels(series: Series) -> Iterator[NDArray]:
    lag = np.abs(series.time[:, None] - series.time)
    for scale in np.geomspace(series.cadence, lag.max(), 8):
        yield (1 + np.sqrt(3) * lag / scale) * np.exp(-np.sqrt(3) * lag / scale)
    for scale in np.geomspace(2 * series.cadence, lag.max(), 4):
        yield np.exp(-lag / scale)
