"""What light curves say about their own noise and gaps, with no model."""

import numpy as np
from astropy.stats import mad_std
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves
from kronspec.errors import KronspecError

NOISY = 10
"""A channel is very noisy above this many times the lower quartile of the channels' scatter."""


def scatter(flux: NDArray) -> NDArray:
    """Each channel's white noise, from the spread of point-to-point differences."""
    found = np.full(len(flux), np.nan)
    is_whole = np.isfinite(flux).all(axis=1) & (flux.shape[1] > 1)
    found[is_whole] = mad_std(np.diff(flux[is_whole]), axis=1)
    for index in np.flatnonzero(~is_whole):
        if len(steps := np.diff(flux[index, np.isfinite(flux[index])])):
            found[index] = mad_std(steps)
    return found / np.sqrt(2)


def quiet(flux: NDArray) -> NDArray:
    """A mask of the channels that are not very noisy. Only they set what all channels share."""
    noise = scatter(flux)
    if not (measured := noise > 0).any():
        return np.ones(len(flux), bool)
    return ~(noise > NOISY * np.percentile(noise[measured], 25, method="lower"))


def copied(flux: NDArray) -> NDArray:
    """Return a mask of the channels that repeat an earlier one, noise and all."""
    some = np.nan_to_num(flux[:, :: flux.shape[1] // 200 + 1]).round(10)
    is_copy = np.ones(len(flux), bool)
    is_copy[np.unique(some, axis=0, return_index=True)[1]] = False
    is_copy[is_copy] = scatter(flux[is_copy]) > 1e-6
    return is_copy


def stated_errors(curves: LightCurves) -> NDArray:
    """With its channel's median for an error that is missing or 0. A channel with none has 0."""
    given = np.zeros_like(curves.flux) if curves.flux_err is None else curves.flux_err
    usable = np.ma.masked_array(given, ~(given > 0))
    return np.where(given > 0, given, np.ma.median(usable, axis=1, keepdims=True).filled(0))


def error_factors(curves: LightCurves) -> tuple[NDArray, NDArray]:
    """The stated errors as (M,) channel factors times (N,) exposure factors with a median of 1.

    A median polish of their logarithms, which single odd errors do not move.
    """
    assert curves.flux_err is not None
    usable = np.isfinite(curves.flux) & (curves.flux_err > 0)
    if not usable.any(axis=1).all():
        raise KronspecError(
            f"{curves.name}: a channel has no stated error above 0. Set errors to ignore."
        )
    log_error = np.ma.masked_array(np.log(np.where(usable, curves.flux_err, 1)), ~usable)
    exposure = np.zeros(len(curves.time))
    for _ in range(4):
        channel = np.ma.median(log_error - exposure, axis=1).filled(0)
        exposure = np.ma.median(log_error - channel[:, None], axis=0).filled(0)
    return np.exp(channel + np.median(exposure)), np.exp(
        np.round(exposure - np.median(exposure), 6)
    )


def bridged(flux: NDArray, time: NDArray) -> NDArray:
    """The flux, with each gap following the quiet channels' mean at an offset interpolated in time.

    For starting points and for the white light curve. No channel's fit rests on these values.
    """
    present = np.isfinite(flux)
    if present.all():
        return flux
    used = quiet(flux)
    seen = present[used].any(axis=0)
    change = (flux - np.nanmedian(flux, axis=1, keepdims=True))[used][:, seen]
    common = np.interp(time, time[seen], np.nanmean(change, axis=0))
    filled, gapped = flux.copy(), np.flatnonzero(~present.all(axis=1))
    for _ in range(20):  # the mean, in turn, depends on the gaps
        offsets = zip(flux[gapped] - common, present[gapped], strict=True)
        filled[gapped] = common + np.array([np.interp(time, time[k], row[k]) for row, k in offsets])
        common = filled[used].mean(axis=0)
    return np.where(present, flux, filled)
