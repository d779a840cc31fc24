"""Summing channels, here called pixels, into wider ones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.bin_edges import Bins, bins_for, extent, kept_range, whole_channels, within
from kronspec.data.lightcurves import LightCurves
from kronspec.data.quality import scatter, stated_errors
from kronspec.data.readers.raw import Hints
from kronspec.data.readers.tidy import noted, without_empty
from kronspec.data.units import wavelength_text
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec


def binned(entries: Sequence[DataSpec]) -> list[DataSpec]:
    """Apply ``bin`` and ``wavelength_range``."""
    chosen = [None if entry.bin is None else _bins(entry, entries) for entry in entries]
    found = []
    for entry, bins in zip(entries, chosen, strict=True):
        if bins is None:
            curves = _in_range(entry)
        else:
            others = [other for other in chosen if other and other is not bins]
            curves = _summed(entry.curves, _centred_alike(bins, others))
        found.append(entry.model_copy(update={"curves": curves}))
    return found


def light_of(curves: LightCurves) -> tuple[NDArray, str]:
    """Return the star's light in each channel, on any scale, and the words for what measures it.

    The counts of normalised light curves go as the inverse of their variance.
    """
    if curves.counts is not None:
        return curves.counts, "their counts"
    noise, basis = np.median(stated_errors(curves), axis=1), "stated errors"
    if not np.all(noise > 0):
        noise, basis = scatter(curves.flux), "scatter"
    if not (measured := noise > 1e-12).any():
        return np.nan_to_num(np.ptp(curves.edges, axis=1), nan=1), "their widths"
    return np.where(measured, noise, np.inf) ** -2, f"the inverse square of their {basis}"


def without_noise(truth: dict[str, Any] | None) -> dict[str, Any] | None:
    """The injected values that binning keeps."""
    return truth and {k: v for k, v in truth.items() if not k.startswith(("sigma", "h_"))}


def weights_of(curves: LightCurves) -> NDArray:
    """Return each channel's light, scaled so that data sets compare by their precision."""
    light, noise = light_of(curves)[0], scatter(curves.flux)
    return light / light.sum() * len(curves.time) * np.sum(noise[noise > 0] ** -2)


def _in_range(entry: DataSpec) -> LightCurves:
    curves = entry.curves
    if entry.wavelength_range is None:
        return curves
    kept = within(curves.wavelength, kept_range(entry))
    note = f"Kept {kept.sum()} of {len(kept)} channels, in {entry.wavelength_range}."
    return without_empty(noted(curves.select(channels=kept), note), Hints())


def _bins(entry: DataSpec, entries: Sequence[DataSpec]) -> Bins:
    curves, (asked, notes) = entry.curves, bins_for(entry, entries)
    option = f"--bin {entry.bin.name if isinstance(entry.bin, Path) else entry.bin}"
    light, basis = light_of(curves)
    lit = np.flatnonzero(light > 0)
    bins = whole_channels(curves.wavelength[lit], curves.edges[lit], asked)
    if not bins.members:
        low, high = extent(curves.wavelength, curves.edges)
        raise KronspecError(
            f"{curves.name}: covers {wavelength_text(low, high)}, and so none of the bins of "
            f"{option}. Check their unit, and --wavelength-range."
        )
    notes.append(
        f"By {option}, {sum(map(len, bins.members))} of {len(light)} channels are summed whole "
        f"into {len(bins.members)}, weighted by {basis}."
    )
    return bins._replace(members=[lit[own] for own in bins.members], notes=notes + bins.notes)


def _centred_alike(bins: Bins, others: list[Bins]) -> Bins:
    """Data sets that fill one bin with whole pixels of their own all give it the centre asked for.

    A joint fit knows by that centre that they share its depth, although their edges differ.
    """

    def filled(bins: Bins) -> NDArray:
        pixel = np.ptp(bins.edges, axis=1) / [len(own) for own in bins.members]
        centre = bins.asked.mean(axis=1)
        is_near = np.abs(bins.edges - bins.asked).max(axis=1) < pixel
        return np.where(is_near & within(centre, bins.edges.T), centre, np.nan)

    is_shared = np.isin(own := filled(bins), np.concatenate([[], *map(filled, others)]))
    return bins._replace(centres=np.where(is_shared, own, bins.centres))


def _summed(curves: LightCurves, bins: Bins) -> LightCurves:
    counts, errors, time = light_of(curves)[0], stated_errors(curves), curves.time - curves.time[0]
    rows = [_sum(curves.flux[own], errors[own], counts[own], time) for own in bins.members]
    flux, error = np.swapaxes(rows, 0, 1)

    def means(values: Any) -> NDArray:
        values = np.asarray(values)
        return np.array([np.average(values[own], 0, counts[own]) for own in bins.members])

    truth = without_noise(curves.truth)
    brightest = [own[counts[own].argmax()] for own in bins.members]
    totals = np.array([counts[own].sum() for own in bins.members])
    summed = replace(
        curves,
        wavelength=bins.centres,
        edges=bins.edges,
        flux=flux,
        flux_err=None if curves.flux_err is None else error,
        counts=None if curves.counts is None else totals,
        limb_darkening=None if curves.limb_darkening is None else means(curves.limb_darkening),
        origins=curves.origins and tuple(curves.origins[index] for index in brightest),
        truth=truth
        and {k: means(v).tolist() if isinstance(v, list) else v for k, v in truth.items()},
        notes=(*curves.notes, *bins.notes),
    )
    return without_empty(summed, Hints())


def _sum(flux: NDArray, error: NDArray, counts: NDArray, time: NDArray) -> tuple[NDArray, NDArray]:
    """One bin's normalised flux and error. It is missing where half of its light is.

    A missing pixel follows the others, at the offset and drift that it has from them elsewhere.
    """
    present = np.isfinite(flux)
    used = present.sum(axis=1) >= present.sum(axis=1).max() / 2
    flux, error, present = np.nan_to_num(flux[used]), error[used], present[used]
    share = counts[used] / counts[used].sum()
    total = share @ present
    weights = share[:, None] * present / np.where(total > 0, total, 1)
    mean = np.sum(weights * flux, axis=0)
    if np.any(present != present[0]):
        centred = time - (present @ time / present.sum(axis=1))[:, None]
        spread = np.maximum(np.sum(present * centred**2, axis=1), 1e-300)
        for _ in range(10):  # the mean, in turn, depends on the offsets
            apart = (flux - mean) * present
            slope = np.sum(apart * centred, axis=1) / spread
            own = (apart.sum(axis=1) / present.sum(axis=1))[:, None] + slope[:, None] * centred
            mean = np.sum(weights * (flux - own), axis=0) + share @ own
    enough = np.where(total > 0.5 - 1e-9, 1, np.nan)
    return mean * enough, np.linalg.norm(weights * error, axis=0) * enough
