"""A data set's white light curve and colours, as the quick searches take them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, quiet, scatter
from kronspec.model.components.step import across_band

GAP = 20 / 1440
"""Days. Across a longer gap, such as HST's, a step is like any drift."""

_COLOURS = 3


class Series(NamedTuple):
    """Light curves that share their times and the terms of their mean.

    Attributes:
        values: Shaped (curves, N).
        error: Shaped (N,): each point's relative noise.
        design: Shaped (N, terms).
        shape: Shaped (N,): the transit, from 0 outside it to 1.
    """

    time: NDArray
    values: NDArray
    error: NDArray
    design: NDArray
    shape: NDArray

    @property
    def cadence(self) -> float:
        return float(np.median(np.diff(self.time)))

    def given(self, *terms: NDArray) -> Self:
        """Return it with more terms in the mean."""
        return self._replace(design=np.column_stack([self.design, *terms]))

    def binned(self, most: int) -> tuple["Series", NDArray]:
        """Return it in about so many bins at most, and their lengths in days. None spans a gap."""
        time, size = self.time, -(-len(self.time) // most)
        starts = np.r_[0, 1 + np.flatnonzero(np.diff(time) > max(GAP, 2 * size * self.cadence))]
        ends = np.r_[starts[1:], len(time)]
        starts = np.concatenate([np.arange(a, b, size) for a, b in zip(starts, ends, strict=True)])
        weight = self.error**-2
        total = np.add.reduceat(weight, starts)

        def mean(x: NDArray) -> NDArray:
            return np.add.reduceat(x * weight, starts, axis=-1) / total

        error = np.sqrt(np.median(total) / total)
        binned = Series(
            mean(time), mean(self.values), error, mean(self.design.T).T, mean(self.shape)
        )
        return binned, np.diff(starts, append=len(time)) * self.cadence


def series_of(curves: LightCurves, slopes: NDArray, dip: NDArray) -> Series:
    """Return the white light curve and its colours, less a rough fit of their mean.

    Outliers have less weight, and so have times when the scatter rises, as it does under cloud.

    Args:
        slopes: Shaped (terms, N): the white light curve's mean, and its slope in each parameter.
        dip: Shaped (N,): the white transit or eclipse, at any scale.
    """
    shape = np.clip(dip / (dip[np.abs(dip).argmax()] or 1), 0, 1)
    # An error in the limb darkening's law, or in a held orbit, must not pass for a feature.
    design = np.column_stack(
        [*slopes, *(shape**x for x in (1.5, 2, 3)), np.gradient(shape, curves.time)]
    )
    values = _colours(curves)
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    # Fitted to the differences, or else slow noise would leave the transit's corners in the rest.
    rest = values - (design @ np.linalg.lstsq(np.diff(design.T).T, np.diff(values).T, 1e-6)[0]).T
    noise = np.maximum(scatter(rest), 1e-12)[:, None]
    kept = mostly_present(curves)
    away = departures(rest)[kept]
    steps = np.clip(np.diff(rest[:, kept]), -5 * noise, 5 * noise)
    # Each is freed of the noise that it shares with the later ones. A grey feature stays whole.
    root = np.linalg.cholesky(steps[::-1] @ steps[::-1].T + 1e-6 * np.diag(noise[::-1, 0] ** 2))
    rest = np.linalg.solve(root / np.diag(root), rest[::-1, kept])[::-1]
    jumps = np.abs(np.diff(rest[0], prepend=rest[0, 1]))
    local = uniform_filter1d(median_filter(jumps, 15, mode="mirror"), 15, mode="mirror")
    error = np.maximum(np.where(away > 4, away, 1), local / (1.5 * np.median(jumps)))
    return Series(curves.time[kept], rest, error, design[kept], shape[kept])


def departures(residuals: NDArray) -> NDArray:
    """Return each exposure's largest distance from a curve's running median, over its scatter."""
    level = median_filter(residuals, (1, 5), mode="mirror")
    return np.abs((residuals - level) / np.maximum(scatter(residuals), 1e-12)[:, None]).max(axis=0)


def mostly_present(curves: LightCurves) -> NDArray:
    """Return a mask of the usable exposures. Where many channels lack, their mean can jump."""
    present = np.isfinite(curves.flux).mean(axis=0)
    return present > 0.75 * np.median(present)


def _colours(curves: LightCurves) -> NDArray:
    """Return the channels' weighted mean, and their slope and curvature in wavelength."""
    used = quiet(curves.flux)
    flux = bridged(curves.flux, curves.time)[used]
    own = flux - np.median(flux, axis=0) if len(flux) > 3 else flux
    root = 1 / np.maximum(scatter(own), scatter(flux) / 3)
    powers = np.vander(across_band(curves.wavelength[used]), min(_COLOURS, len(flux)), True)
    weights = np.linalg.qr(powers * root[:, None])[0].T * root
    colours = weights / np.abs(weights).sum(axis=1, keepdims=True) @ flux * np.sign(weights[0, 0])
    noise = scatter(colours)
    return colours[noise >= 1e-3 * noise[0]]
