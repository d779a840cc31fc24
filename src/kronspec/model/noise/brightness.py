"""How the noise that neighbouring channels share changes along the spectrum.

A detector's 1/f noise is a number of counts, so in relative flux it grows where the spectrum is
faint, as the channels' scatter does. Noise from the atmosphere or the pointing does not.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import softmax

from kronspec.data import LightCurves
from kronspec.data.quality import bridged
from kronspec.model.priors import Normal
from kronspec.model.scales import scales_of

POWER = Normal(0.5, 0.5)
"""The prior of the power of a channel's scatter to which that noise is proportional."""

_POWERS = np.linspace(0, 1.5, 31)
_SMOOTHED = 16  # The engine's coupled modes must be able to follow the pattern.
_NEIGHBOURS = 3
_CLIP = 4.0


@functools.lru_cache(maxsize=64)
def shared_noise_pattern(curves: LightCurves) -> NDArray:
    """Return the smoothed scatter over its median, to the power that the light curves favour."""
    noise = scales_of(curves).noise
    width = max(len(noise) // _SMOOTHED, 1)
    logs = gaussian_filter1d(median_filter(np.log(noise), 2 * (width // 2) + 1), width)
    logs -= np.median(logs)
    correlations, count = _neighbours_correlations(curves, noise)
    heights = np.exp(np.outer(_POWERS, logs)) / noise
    expected = (heights[:, 1:] * heights[:, :-1])[:, : len(correlations)]
    # This is the log-likelihood of each power, with the best common height for it.
    match = np.maximum(expected @ correlations, 0) / (np.linalg.norm(expected, axis=1) + 1e-300)
    weights = softmax((count * match**2 - ((_POWERS - POWER.mean) / POWER.sd) ** 2) / 2)
    return np.exp(weights @ _POWERS * logs)


def _neighbours_correlations(curves: LightCurves, noise: NDArray) -> tuple[NDArray, float]:
    """Return each channel's mean correlation with the next few, and how many pairs that is worth.

    Differences in time remove what is slow. What follows the white light curve is removed too,
    which takes out the transit's contacts and any noise that is the same in all channels.
    """
    steps = np.diff(bridged(curves.flux, curves.time)) / noise[:, None] / np.sqrt(2)
    white = np.average(steps * noise[:, None], axis=0, weights=noise**-2)
    steps = np.clip(steps - np.outer(steps @ white, white) / (white @ white), -_CLIP, _CLIP)
    following = sum(np.roll(steps, -lag, axis=0) for lag in range(1, _NEIGHBOURS + 1))
    products = np.mean(steps * following, axis=1)[:-_NEIGHBOURS] / _NEIGHBOURS
    return products, steps.shape[1] / 1.5  # Neighbouring differences share an exposure.
