"""Leaving exposures out, and averaging them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.binning import without_noise
from kronspec.data.findings import Doubt
from kronspec.data.lightcurves import LightCurves
from kronspec.data.quality import scatter, stated_errors
from kronspec.data.readers.raw import Hints
from kronspec.data.readers.tidy import noted, without_empty
from kronspec.data.units import PER_DAY, julian
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec
from kronspec.spec.preparation import span

_GAP = 2.5  # cadences
_FEWEST = 5  # exposures
_ROUNDING = 1e-9  # days: that of a Julian date


def check_masks(entries: Sequence[DataSpec]) -> None:
    """Refuse a mask that holds no exposure of any data set that it is given for."""
    for text in dict.fromkeys(text for entry in entries for text in entry.mask_time):
        grids = [entry.curves for entry in entries if text in entry.mask_time]
        if not any(_inside(curves, text).any() for curves in grids):
            spans = "; ".join(f"{curves.name} spans {_spanned(curves)}" for curves in grids[:4])
            raise KronspecError(
                f"--mask-time {text} holds no exposure: {spans}. Give times on that axis."
            )


def masked(entry: DataSpec) -> DataSpec:
    """Apply ``mask_time``."""
    curves = entry.curves
    for text in entry.mask_time:
        if (inside := _inside(curves, text)).any():
            _check_count(curves, np.sum(~inside), f"--mask-time {text}")
            note = f"Left out by --mask-time {text}: {inside.sum()} of the exposures."
            curves = without_empty(noted(curves.select(exposures=~inside), note), Hints())
    return entry.model_copy(update={"curves": curves})


def averaged(entry: DataSpec, period: float | None) -> DataSpec:
    """Apply ``bin_time``, and set the ``exposure_time`` over which the model is averaged."""
    curves = entry.curves
    if entry.bin_time is None:
        return entry
    if not (days := period if curves.time_axis == "phase" else 1.0):
        note = "The times are phases, so --bin-time waits for the period of the fit."
        return entry.model_copy(update={"curves": noted(curves, note)})
    _check_count(curves, len(curves.time), "--bin-time")
    seconds = 86400 * days * (curves.time - curves.time[0])
    scan = curves.regressors.get("scandir", np.zeros(len(seconds)))
    groups = [
        own[group]
        for own in (np.flatnonzero(scan == direction) for direction in np.unique(scan))
        for group in _groups(seconds[own], entry.bin_time)
    ]
    if len(groups) == len(seconds):
        note = f"--bin-time {entry.bin_time:g} joins no exposures, since they are too far apart."
        return entry.model_copy(update={"curves": noted(curves, note)})
    _check_count(curves, len(groups), f"--bin-time {entry.bin_time:g}")
    groups.sort(key=lambda group: seconds[group].mean())
    sizes = np.array([len(group) for group in groups])
    usual = np.percentile(np.repeat(sizes, sizes), 50, method="higher")
    # The one long exposure whose instants have the same variance as those of a usual bin.
    spread = np.median([seconds[group].var() for group in groups if len(group) == usual])
    single = entry.exposure_time or curves.exposure_time or np.median(np.diff(seconds))
    length = float(np.hypot(np.sqrt(12 * spread), single))
    curves = noted(
        replace(_means(curves, groups), exposure_time=length),
        f"By --bin-time, {len(seconds)} exposures are averaged into {len(groups)}, and the model "
        f"over {length:.0f} s. Bins with fewer than {usual}, and larger errors: "
        f"{np.sum(sizes < usual)}.",
    )
    if entry.errors == "ignore" and np.any(sizes < usual / 2):
        curves = noted(curves, Doubt("--errors ignore gives short bins in time too much weight."))
    curves = without_empty(curves, Hints())
    return entry.model_copy(update={"curves": curves, "exposure_time": min(length, 1e4)})


def _inside(curves: LightCurves, text: str) -> NDArray:
    """The range is in dates, BJD or MJD; or else on the file's own axis."""
    low, high, _ = span(text)
    ends, time = np.array([low, high]), curves.time
    if curves.time_axis == "phase":
        if np.isfinite(ends).all() and abs(low) < 2:  # 0.99 is −0.01
            ends -= round(ends.mean() - np.median(time))
    else:
        own = ends / PER_DAY[curves.time_axis] + _origin(curves)
        dates = [julian(end) if np.isfinite(end) else end for end in ends]
        during = np.any((time[0] <= own) & (own <= time[-1]))  # 45000 s could pass for an MJD
        if curves.time_zero is None or None in dates or during:
            ends = own
        else:
            ends = np.array(dates) - curves.time_zero
    return (ends[0] - _ROUNDING <= time) & (time <= ends[1] + _ROUNDING)


def _origin(curves: LightCurves) -> float:
    """Where the file's own times read 0, on the axis of ``curves.time``. NaN for dates."""
    return 0.0 if curves.time_zero is None else (curves.time_origin or np.nan) - curves.time_zero


def _spanned(curves: LightCurves) -> str:
    ends, axis = curves.time[[0, -1]], curves.time_axis
    if axis == "phase":
        return "phase {:.5f} to {:.5f}".format(*ends)
    if np.isnan(origin := _origin(curves)):
        return "BJD {:.4f} to {:.4f}".format(*ends + curves.time_zero)
    first, last = (ends - origin) * PER_DAY[axis]
    return f"{first:.4f} to {last:.4f} {axis}"


def _check_count(curves: LightCurves, count: int, option: str) -> None:
    if count < _FEWEST:
        raise KronspecError(
            f"{curves.name}: {option} leaves {count} of {len(curves.time)} exposures, too few to "
            "fit. Shorten it, or leave this data set out."
        )


def _groups(seconds: NDArray, length: float) -> list[NDArray]:
    """Runs of exposures that last about ``length`` and span no gap."""
    cadence = np.median(np.diff(seconds)) if len(seconds) > 1 else length
    reach, starts = (round(length / cadence) - 0.5) * cadence, [0]
    for index in range(1, len(seconds)):
        after_gap = seconds[index] - seconds[index - 1] > _GAP * cadence
        if after_gap or seconds[index] - seconds[starts[-1]] > reach:
            starts.append(index)
    return np.split(np.arange(len(seconds)), starts[1:])


def _means(curves: LightCurves, groups: list[NDArray]) -> LightCurves:
    """A missing point follows the other channels, so that a bin keeps its time on an ingress."""
    sizes = np.array([len(group) for group in groups])
    order, starts = np.concatenate(groups), np.cumsum(sizes) - sizes

    def mean(values: NDArray) -> NDArray:
        return np.add.reduceat(values[..., order], starts, axis=-1) / sizes

    present = np.isfinite(curves.flux)
    change = np.ma.masked_invalid(curves.flux - np.nanmedian(curves.flux, axis=1, keepdims=True))
    common = np.ma.median(change, axis=0).filled(0)
    part = mean(present.astype(float))
    part[part < 0.5] = np.nan
    error = stated_errors(curves)
    if curves.flux_err is None:
        error = scatter(curves.flux)[:, None]
    error = np.sqrt(mean(error**2 * present) / sizes) / part
    time = mean(curves.time)
    time[1:] += _ROUNDING * np.cumsum(np.diff(time) < _ROUNDING / 2)  # scans' bins may coincide
    return replace(
        curves,
        time=time,
        flux=mean(np.nan_to_num(curves.flux - common)) / part + mean(common),
        flux_err=None if curves.flux_err is None and np.ptp(sizes) == 0 else error,
        white=None if curves.white is None else mean(curves.white),
        regressors={name: mean(values) for name, values in curves.regressors.items()},
        truth=without_noise(curves.truth),
    )
