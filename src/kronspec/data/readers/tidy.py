"""From fluxes as they were found to `LightCurves`: sorted, normalised, and without empty parts."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves
from kronspec.data.limits import check_shape
from kronspec.data.quality import scatter
from kronspec.data.readers import axes
from kronspec.data.readers.arrays import separate_channels
from kronspec.data.readers.raw import Hints, Raw
from kronspec.errors import KronspecError


def tidy(name: str, raw: Raw, hints: Hints) -> LightCurves:
    """Every decision becomes one of the light curves' notes."""
    check_shape(name, *raw.flux.shape)
    notes = list(raw.notes)
    channels = raw.channels if hints.wavelengths is None else separate_channels(hints.wavelengths)
    if channels is None or len(channels.centre) != len(raw.flux):
        count = len(channels.centre) if channels else "no"
        raise KronspecError(
            f"{name}: has {len(raw.flux)} channels, and {count} wavelengths. "
            "Give one for each with --wavelengths, as a list or a file."
        )
    channels = axes.angstroms(name, channels, hints, notes)
    time, zero = axes.days(name, raw.time, raw.time_label, hints, notes)
    if len(repeats := np.flatnonzero(np.diff(np.sort(raw.time)) == 0)):
        raise KronspecError(
            f"{name}: two exposures have the time {np.sort(raw.time)[repeats[0]]}. "
            "Remove one, or write the times with more digits."
        )
    rows, columns = np.argsort(channels.centre), np.argsort(time)
    grid = np.ix_(rows, columns)
    assert channels.edges is not None
    curves = LightCurves(
        time=time[columns],
        time_zero=zero,
        wavelength=channels.centre[rows],
        edges=channels.edges[rows],
        flux=_positive(name, raw.flux[grid], notes),
        flux_err=None if raw.error is None else raw.error[grid],
        limb_darkening=None if channels.limb_darkening is None else channels.limb_darkening[rows],
        name=name,
        notes=tuple(notes),
    )
    measured = np.isfinite(curves.flux).any(axis=0)
    regressors = {k: _one_series(v)[columns] for k, v in raw.regressors.items()}
    usable = {k: np.nan_to_num(v) for k, v in regressors.items() if np.isfinite(v[measured]).all()}
    if gappy := [key for key in regressors if key not in usable]:
        curves = noted(curves, f"With gaps, and so no regressors: {', '.join(gappy)}.")
    return _normalised(without_empty(replace(curves, regressors=usable), hints))


def without_empty(curves: LightCurves, hints: Hints) -> LightCurves:
    """Drop the channels that the user names, and the channels and exposures with no points."""
    count = len(curves.flux)
    for index in (index for index in hints.drop_channels if not 0 <= index < count):
        raise KronspecError(
            f"{curves.name}: has no channel {index} to drop. They count from 0, the bluest, to "
            f"{count - 1}."
        )
    present, asked = np.isfinite(curves.flux), np.isin(np.arange(count), hints.drop_channels)
    for reason, dropped in (("as asked", asked), ("as empty", ~asked & ~present.any(axis=1))):
        if dropped.any():
            listed = ", ".join(f"{w:.0f}" for w in curves.wavelength[dropped])
            curves = noted(curves, f"Dropped {reason}: the channels at {listed} Å.")
    channels = ~asked & present.any(axis=1)
    exposures = present[channels].any(axis=0)
    if not exposures.any():
        raise KronspecError(f"{curves.name}: no point is left. Check the flux and its mask.")
    if not exposures.all():
        curves = noted(curves, f"Dropped as empty: {np.sum(~exposures)} of the exposures.")
    return curves.select(channels=channels, exposures=exposures)


def noted(curves: LightCurves, note: str) -> LightCurves:
    return replace(curves, notes=(*curves.notes, note))


def _positive(name: str, flux: NDArray, notes: list[str]) -> NDArray:
    """Fill values such as 0 and −999 are gaps. A flux that lies about 0 is no ratio at all."""
    if count := np.count_nonzero(flux <= 0):
        if len(np.unique(flux[flux <= 0])) > max(3, 0.05 * np.isfinite(flux).sum()):
            raise KronspecError(
                f"{name}: {count} fluxes are 0 or less. Give counts or a ratio near 1, not "
                "magnitudes, ppm or residuals."
            )
        notes.append(f"{count} fluxes of 0 or less count as missing.")
    return np.where(flux > 0, flux, np.nan)


def _one_series(values: NDArray) -> NDArray:
    """A regressor that differs between channels is their mean."""
    return np.ma.masked_invalid(np.atleast_2d(values)).mean(axis=0).filled(np.nan)


def _normalised(curves: LightCurves) -> LightCurves:
    level = np.nanpercentile(curves.flux, 75, axis=1, keepdims=True)
    if np.all(scatter(curves.flux / level) > 0.3):
        raise KronspecError(
            f"{curves.name}: the flux scatters by over 30% in every channel. Check --column flux, "
            "and that its numbers are written in one way."
        )
    error = None if curves.flux_err is None else curves.flux_err / level
    curves = replace(curves, flux=curves.flux / level, flux_err=error)
    return noted(curves, "Each channel is divided by its upper quartile.")
