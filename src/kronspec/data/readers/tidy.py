"""From the grids of one data set to `LightCurves`: normalised, and without empty parts."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.lightcurves import LightCurves
from kronspec.data.quality import copied, scatter
from kronspec.data.readers.exposure_time import take_exposure_time
from kronspec.data.readers.joining import joined
from kronspec.data.readers.raw import INSTRUMENTS, Hints, Raw, instrument_in
from kronspec.data.readers.regressors import usable
from kronspec.data.units import ShownUnit
from kronspec.errors import KronspecError

_DETECTED = 4  # errors of its mean, by which a channel's level must be above 0


def tidy(raws: list[Raw], hints: Hints, notes: list[str]) -> LightCurves:
    """Every decision becomes one of the light curves' notes. Stored ones stay as they are."""
    stored = [raw.stored for raw in raws if raw.stored]
    if len(raws) == 1 and stored and stored[0].flux.shape == raws[0].flux.shape:
        curves = replace(stored[0], notes=(*stored[0].notes, *notes))
        return without_empty(of_instrument(curves, hints.instrument), hints)
    raw = joined(raws)
    assert raw.clock is not None and raw.channels is not None and raw.channels.edges is not None
    flux = _measured(raw.label, raw.flux, raw.notes)
    exposure_time = take_exposure_time(raw)
    regressors = usable(raw.regressors, raw.time, np.isfinite(flux).any(axis=0), raw.notes)
    curves = LightCurves(
        time=raw.time,
        time_zero=raw.clock.zero,
        time_axis=raw.clock.axis,
        time_origin=raw.clock.origin,
        exposure_time=exposure_time,
        wavelength=raw.channels.centre,
        edges=raw.channels.edges,
        flux=flux,
        flux_err=raw.error,
        limb_darkening=raw.channels.limb_darkening,
        law=raw.channels.law,
        regressors=regressors,
        instrument=raw.instrument or next((own.instrument for own in stored), ""),
        origins=raw.origins,
        name=raw.label,
        source="simulated" if any(own.source == "simulated" for own in stored) else "user",
        credit=" ".join(dict.fromkeys(own.credit for own in stored)),
        notes=tuple(map(_in_utf8, (*raw.notes, *notes))),
    )
    curves = without_empty(of_instrument(curves, hints.instrument), hints)
    return _copies_named(_normalised(curves, raw.relative))


def _in_utf8(note: str) -> str:
    """Return the same kind of note, with a ? for each byte of a name that is not UTF-8."""
    return type(note)(note.encode(errors="replace").decode())


def of_instrument(curves: LightCurves, given: str | None) -> LightCurves:
    """With the instrument that the user names, if any."""
    if not given or (name := instrument_in(given) or given.lower()) == curves.instrument:
        return curves
    if name not in INSTRUMENTS:
        curves = noted(curves, assumed(f"{name} is none of {', '.join(INSTRUMENTS)}."))
    if curves.instrument:
        curves = noted(
            curves, assumed(f"--instrument is right, and the file's {curves.instrument} wrong.")
        )
    return replace(curves, instrument=name)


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
            listed = _listed(curves.wavelength, dropped)
            curves = noted(curves, f"Dropped {reason}: the channels at {listed}.")
    channels = ~asked & present.any(axis=1)
    exposures = present[channels].any(axis=0)
    if not exposures.any():
        raise KronspecError(f"{curves.name}: no point is left. Check the flux and its mask.")
    if not exposures.all():
        curves = noted(curves, f"Dropped as empty: {np.sum(~exposures)} of the exposures.")
    return curves.select(channels=channels, exposures=exposures)


def _copies_named(curves: LightCurves) -> LightCurves:
    if not (is_copy := copied(curves.flux)).any():
        return curves
    listed = _listed(curves.wavelength, is_copy)
    return noted(curves, f"The channels at {listed} are copies of bluer ones, noise and all.")


def _listed(wavelength: NDArray, chosen: NDArray) -> str:
    """With long runs as ranges, and no more than a line of them."""
    runs = np.split(index := np.flatnonzero(chosen), np.flatnonzero(np.diff(index) > 1) + 1)
    unit = ShownUnit.of(wavelength)
    texts = [[unit.number(w) for w in wavelength[run]] for run in runs]
    parts = [", ".join(run) if len(run) < 4 else f"{run[0]} to {run[-1]}" for run in texts]
    listed = ", ".join(parts if len(parts) < 9 else [*parts[:4], "…", *parts[-3:]])
    return f"{listed} {unit.name}" + f" ({len(index)} of {len(chosen)})" * (len(index) > 3)


def noted(curves: LightCurves, note: str) -> LightCurves:
    return replace(curves, notes=(*curves.notes, note))


def _measured(name: str, flux: NDArray, notes: list[str]) -> NDArray:
    """Fill values such as 0 and −999 are gaps, and so are channels that hold nothing but noise.

    A flux that lies about 0 wherever it is large is no ratio at all.
    """
    if not np.any(low := flux <= 0):
        return flux
    rows = [row[np.isfinite(row) & (row != 0)] for row in flux]
    sizes = np.isfinite(flux).sum(axis=1)
    about_zero = np.array([len(np.unique(row[row <= 0])) for row in flux]) > np.maximum(
        3, sizes / 20
    )
    size = np.array([np.median(np.abs(row)) if len(row) else 0 for row in rows])
    brightest = size[~about_zero].max(initial=0)
    mostly = about_zero.sum() > 0.75 * np.count_nonzero(sizes)
    if mostly and brightest < 5 * np.median(size[about_zero]):
        raise KronspecError(
            f"{name}: {low.sum()} fluxes are 0 or less. Give counts or a ratio near 1, not "
            "magnitudes, ppm or residuals; or say what they are, with --column magnitude=NAME, "
            "mmag=NAME, ppm=NAME, ppt=NAME or percent=NAME."
        )
    dark = np.zeros(len(flux), bool)
    for row in np.flatnonzero((flux < 0).any(axis=1)):
        if len(values := rows[row] if about_zero[row] else rows[row][rows[row] > 0]) > 3:
            level, noise = np.median(values), scatter(values[None])[0]
            unseen = level < _DETECTED * noise / np.sqrt(len(values))
            dark[row] = level <= 0 or (unseen and size[row] < brightest / 5)
            # To cut off a faint channel's noise would bias it.
            low[row] &= (flux[row] == 0) | (flux[row] < level - 6 * noise)
    if gaps := low[~dark].sum():
        notes.append(f"{gaps} fluxes of 0 or less count as missing.")
    if dark.any():
        notes.append(f"With a flux about or below 0, and so empty: {dark.sum()} of the channels.")
    return np.where(low | dark[:, None], np.nan, flux)


def _normalised(curves: LightCurves, relative: bool) -> LightCurves:
    level = np.nanpercentile(curves.flux, 75, axis=1, keepdims=True)
    scan = curves.regressors.get("scandir", np.zeros(len(curves.time)))
    if np.all(scatter((curves.flux / level)[:, np.argsort(scan, kind="stable")]) > 0.3):
        raise KronspecError(
            f"{curves.name}: the flux scatters by over 30% in every channel. Check --column flux, "
            "and that its numbers are written in one way."
        )
    error = None if curves.flux_err is None else curves.flux_err / level
    relative |= bool(np.mean(np.abs(np.nanmedian(curves.flux, axis=1) - 1) < 0.05) > 0.3)
    counts = None if relative else level[:, 0]
    curves = replace(curves, flux=curves.flux / level, flux_err=error, counts=counts)
    return noted(curves, "Each channel is divided by its upper quartile.")
