"""Fitting a night's bins to the wavelengths that its stars have on the detector."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.errors import KronspecError

_TRIM = 0.25  # the part of the first or last bin that may be cut off to keep a star in it


def fit_bins(
    stars: xr.Dataset, bins: NDArray, shift: NDArray
) -> tuple[NDArray, NDArray, NDArray, list[str]]:
    """The numbers of the bins that remain, their limits, which star covers which, and remarks.

    The first star is the target, and ``shift`` is over (star, exposure). A star covers a bin only
    if it does so in every exposure, so that a channel's comparisons never change.
    """
    names, columns = stars["star"].values, np.arange(stars.sizes["column"])
    blue, red = np.transpose(
        [
            np.interp([-s.min(), columns[-1] - s.max()], columns, wavelength)
            for wavelength, s in zip(stars["wavelength"].values, shift, strict=True)
        ]
    )
    margin = _TRIM * np.diff(bins)
    limits = np.clip(
        bins,
        blue.max(where=blue <= bins[0] + margin[0], initial=bins[0]),
        red.min(where=red >= bins[-1] - margin[-1], initial=bins[-1]),
    )
    covered = (blue[:, None] <= limits[:-1]) & (limits[1:] <= red[:, None])
    channels = np.flatnonzero(covered[1:].any(axis=0))
    if not covered[0].all() or not len(channels) or np.any(np.diff(channels) > 1):
        spans = (f"{n} {b:.0f} to {r:.0f} Å" for n, b, r in zip(names, blue, red, strict=True))
        raise KronspecError(
            f"{stars.attrs['name']}: the bins run from {bins[0]:g} to {bins[-1]:g} Å, but the "
            f"stars share only part of that ({', '.join(spans)}). Change the bins, or the "
            "comparisons."
        )
    limits, covered = limits[channels[0] : channels[-1] + 2], covered[:, channels]
    remarks = [
        f"{name} is a comparison in {row.sum()} of {len(row)} bins: it covers {b:.0f}–{r:.0f} Å."
        for name, row, b, r in zip(names, covered, blue, red, strict=True)
        if not row.all()
    ]
    if not np.array_equal(limits, bins):
        remarks.append(
            f"The detector cuts the bins to {limits[0]:.1f}–{limits[-1]:.1f} Å; "
            f"{len(channels)} of {len(margin)} remain."
        )
    return channels, limits, covered, remarks
