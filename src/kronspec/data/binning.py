"""Summing channels, here called pixels, into wider ones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kronspec.data.bin_edges import bins_for, kept_range, pixel_edges, within
from kronspec.data.lightcurves import LightCurves
from kronspec.data.notes import WARNING
from kronspec.data.quality import scatter, stated_errors
from kronspec.data.readers.raw import Hints
from kronspec.data.readers.tidy import noted, without_empty
from kronspec.data.wavelength_tables import ROUNDING, overlap
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec

_NARROW = 1.5  # pixels. A narrower bin splits none, since its neighbour would repeat its noise
_CORRELATED = 0.1  # the mean correlation of neighbours at which broad features' errors are 10% low


def binned(entries: Sequence[DataSpec]) -> list[DataSpec]:
    """Apply ``bin`` and ``wavelength_range``."""
    return [entry.model_copy(update={"curves": _curves(entry, entries)}) for entry in entries]


def without_noise(truth: dict[str, Any] | None) -> dict[str, Any] | None:
    """The injected values that binning keeps."""
    return truth and {k: v for k, v in truth.items() if not k.startswith(("sigma", "h_"))}


def _curves(entry: DataSpec, entries: Sequence[DataSpec]) -> LightCurves:
    curves = entry.curves
    if entry.bin is not None:
        bins, notes = bins_for(entry, entries)
        name = entry.bin.name if isinstance(entry.bin, Path) else entry.bin
        return _summed(replace(curves, notes=(*curves.notes, *notes)), bins, f"--bin {name}")
    if entry.wavelength_range is None:
        return curves
    kept = within(curves.wavelength, kept_range(entry))
    note = f"Kept {kept.sum()} of {len(kept)} channels, in {entry.wavelength_range}."
    return without_empty(noted(curves.select(channels=kept), note), Hints())


def _summed(curves: LightCurves, bins: NDArray, option: str) -> LightCurves:
    pixels, (counts, basis) = pixel_edges(curves), _counts(curves)
    shares, edges, notes = _shares(pixels, counts > 0, bins)
    if not len(edges):
        raise KronspecError(
            f"{curves.name}: covers {pixels.min():.0f} to {pixels.max():.0f} Å, and so none of the "
            f"bins of {option}. Check their unit, and --wavelength-range."
        )
    errors, rows = stated_errors(curves), []
    for row in shares:
        own = row.indices
        rows.append(
            _sum(
                curves.flux[own], errors[own], row.data * counts[own], curves.time - curves.time[0]
            )
        )
    flux, error = np.swapaxes(rows, 0, 1)
    totals = shares @ counts
    weights = sparse.diags(1 / totals) @ shares @ sparse.diags(counts)
    truth = without_noise(curves.truth)
    first = (
        f"By {option}, {len(np.unique(shares.indices))} of {len(pixels)} channels are summed into "
        f"{len(edges)}, weighted by {basis}."
    )
    summed = replace(
        curves,
        wavelength=edges.mean(axis=1),
        edges=edges,
        flux=flux,
        flux_err=None if curves.flux_err is None else error,
        counts=None if curves.counts is None else totals,
        limb_darkening=None if curves.limb_darkening is None else weights @ curves.limb_darkening,
        origins=curves.origins and tuple(curves.origins[row.argmax()] for row in weights),
        truth=truth
        and {k: (weights @ v).tolist() if isinstance(v, list) else v for k, v in truth.items()},
        notes=(*curves.notes, first, *notes, *_correlation(shares, counts)),
    )
    return without_empty(summed, Hints())


def _counts(curves: LightCurves) -> tuple[NDArray, str]:
    """Those of normalised light curves go as the inverse of their variance."""
    if curves.counts is not None:
        return curves.counts, "their counts"
    noise, basis = np.median(stated_errors(curves), axis=1), "stated errors"
    if not np.all(noise > 0):
        noise, basis = scatter(curves.flux), "scatter"
    if not (measured := noise > 1e-12).any():
        return np.ptp(pixel_edges(curves), axis=1), "their widths"
    return np.where(measured, noise, np.inf) ** -2, f"the inverse square of their {basis}"


def _shares(
    pixels: NDArray, usable: NDArray, bins: NDArray
) -> tuple[sparse.csr_matrix, NDArray, list[str]]:
    """The (K, M) part of each pixel that goes to each bin that is kept; their true edges; notes."""
    widths = np.maximum(np.ptp(pixels, axis=1), 1e-6)
    pixels = np.column_stack([pixels[:, 0], pixels[:, 0] + widths])
    asked, bins = bins, _snapped(pixels, bins)
    touched = (asked[:, 1] > pixels.min()) & (asked[:, 0] < pixels.max())
    moved = np.any(np.abs(bins - asked) > 0.05 * np.ptp(asked, axis=1)[:, None], axis=1) & touched
    found: list[tuple[float, NDArray, sparse.csr_matrix]] = []
    for wanted in bins[touched & (bins[:, 1] > bins[:, 0])]:
        common = overlap(wanted[None], pixels)[0] * usable
        common[common < 1e-6 * widths] = 0
        covered = common.sum() / min(np.ptp(wanted), widths.sum())
        if covered >= 0.5:
            true = np.clip(wanted, pixels[common > 0].min(), pixels[common > 0].max())
            found.append((covered, true, sparse.csr_matrix(common / widths)))
    # Bins overlap in a joint fit's spectrum. Each data set takes those that suit it best.
    found.sort(key=lambda each: (-round(each[0], 2), -np.ptp(each[1])))
    edges, rows = np.zeros((0, 2)), list[sparse.csr_matrix]()
    for _, true, row in found:
        least = np.minimum(np.ptp(edges, axis=1), np.ptp(true))
        if np.all(overlap(true[None], edges)[0] <= ROUNDING * least):
            edges, rows = np.vstack([edges, true]), [*rows, row]
    notes = []
    if moved.any():
        notes.append(
            f"{moved.sum()} bins are under {_NARROW} channels wide, or beside one that is, and "
            "take whole channels instead."
        )
    elif dropped := touched.sum() - len(found):
        notes.append(f"Dropped as less than half covered: {dropped} of the bins.")
    order = np.argsort(edges[:, 0])
    shares = sparse.vstack([rows[i] for i in order] or [sparse.csr_matrix(widths)], format="csr")
    return shares, edges[order].round(7), notes


def _snapped(pixels: NDArray, bins: NDArray) -> NDArray:
    """An edge in a pixel that is wide beside a bin which reaches it moves to the pixel's own."""
    bins, widths = bins.copy(), np.ptp(bins, axis=1)
    asked = bins.copy()
    for low, high in pixels:
        inside = (low < asked) & (asked < high)
        if inside.any() and widths[inside.any(axis=1)].min() < _NARROW * (high - low):
            bins[inside] = np.where(asked[inside] <= (low + high) / 2, low, high)
    return bins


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


def _correlation(shares: sparse.csr_matrix, counts: NDArray) -> list[str]:
    """Of the photon noise of neighbours, through the pixels that they share."""
    covariance = shares @ sparse.diags(counts) @ shares.T
    sd = np.sqrt(covariance.diagonal())
    if len(sd) < 2 or (mean := np.mean(covariance.diagonal(1) / sd[1:] / sd[:-1])) < 0.005:
        return []
    text = f"Neighbouring bins share a pixel, which correlates their white noise by {mean:.0%}"
    if mean < _CORRELATED:
        return [f"{text}."]
    return [f"{WARNING}{text}, and broad features' errors may be as much too low. Use wider bins."]
