"""Following a star's spectrum across the detector."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import ndimage

from kronspec.errors import KronspecError

BLOCK = 16
"""Columns that are merged to measure a spatial profile."""

_FAINTEST = 200.0  # electrons at the peak of a profile that can be followed
_LARGEST_RMS = 0.3  # rows


def block_medians(image: NDArray) -> NDArray:
    """(rows, blocks): the median of each `BLOCK` columns, which cosmic rays do not survive."""
    blocks = np.sort(image[:, : image.shape[1] // BLOCK * BLOCK].reshape(len(image), -1, BLOCK))
    return (blocks[..., BLOCK // 2 - 1] + blocks[..., BLOCK // 2]) / 2


def block_centres(count: int) -> NDArray:
    """The middle column of each block."""
    return BLOCK * np.arange(count) + (BLOCK - 1) / 2


def moments(profiles: NDArray, start: NDArray) -> tuple[NDArray, NDArray]:
    """Centre and σ of the Gaussian that best matches each column of (rows, n) profiles."""
    rows = np.arange(len(profiles))[:, None]
    centre, variance = np.asarray(start, dtype=float), np.full(len(start), 4.0)
    for _ in range(10):
        distance = rows - centre
        weighted = np.maximum(profiles, 1e-9) * (np.exp(-0.5 * distance**2 / variance) + 1e-30)
        weighted /= weighted.sum(axis=0)
        step = (weighted * distance).sum(axis=0)
        centre = centre + step
        variance = np.clip(2 * ((weighted * distance**2).sum(axis=0) - step**2), 0.25, 100)
    return centre, np.sqrt(variance)


def find_star(profiles: NDArray, band: tuple[int, int]) -> int | None:
    """The row of the brightest star in a slit, at the middle column; None if the slit is empty."""
    middle = profiles.shape[1] // 2
    profile = np.median(profiles[band[0] : band[1] + 1, middle - 2 : middle + 3], axis=1)
    profile = ndimage.median_filter(profile - np.median(profile), 3)
    return band[0] + int(profile.argmax()) if profile.max() > _FAINTEST else None


def fit_trace(profiles: NDArray, row: int, columns: int) -> tuple[NDArray, float]:
    """The star's row at every column, and the rms of the measured centres about it."""
    count = profiles.shape[1]
    centres = np.full(count, np.nan)
    for blocks in (range(count // 2, count), range(count // 2 - 1, -1, -1)):
        guess = float(row)
        for block in blocks:
            low = max(round(guess) - 15, 0)
            profile = profiles[low : round(guess) + 16, block]
            profile = profile - np.percentile(profile, 20)
            if profile.max() > _FAINTEST / 4:
                centre = low + moments(profile[:, None], np.array([guess - low]))[0][0]
                if abs(centre - guess) < 2:
                    centres[block] = guess = centre
    x, good = block_centres(count), np.isfinite(centres)
    if good.sum() < count / 3:
        raise KronspecError(f"the trace is lost in {1 - good.mean():.0%} of the columns")
    for _ in range(3):
        curve = Polynomial.fit(x[good], centres[good], 3)
        errors = np.abs(centres - curve(x))
        good = errors < max(6 * np.nanmedian(errors), 0.1)
    if (rms := float(np.sqrt(np.mean(errors[good] ** 2)))) > _LARGEST_RMS:
        raise KronspecError(f"the trace is lost: its centres scatter by {rms:.2f} rows")
    return curve(np.arange(columns)), rms
