"""Filling the gaps of a grid, given the rest of each exposure."""

import numpy as np
from numpy.typing import NDArray


def corrections(
    whiten: NDArray,
    residual: NDArray,
    channels: NDArray,
    exposures: NDArray,
    rng: np.random.Generator | None,
) -> NDArray:
    """Return what to add to some points for them to be their conditional mean, or with rng a draw.

    The residuals of each exposure are Gaussian and independent of the other exposures'.

    Args:
        whiten: Shaped (M, M). It turns an exposure's residuals into unit normals.
        residual: Shaped (M, N), already multiplied by ``whiten``.
        channels, exposures: Of the points, in order of exposure.
    """
    change, columns = np.zeros(len(channels)), np.ascontiguousarray(whiten.T)
    counts = np.bincount(exposures)[exposures]
    for count in np.unique(counts):  # Exposures with equally many gaps are solved together.
        points = np.flatnonzero(counts == count).reshape(-1, count)
        own = columns[channels[points]]
        precision = own @ own.mT
        pull = -own @ residual.T[exposures[points[:, 0]], :, None]
        if rng is not None:
            pull += np.linalg.cholesky(precision) @ rng.normal(size=pull.shape)
        change[points] = np.linalg.solve(precision, pull)[..., 0]
    return change
