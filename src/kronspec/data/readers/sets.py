"""What pipelines' files share: several sets in one file, and pixels with no true wavelength."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.wavelengths import halfway
from kronspec.errors import KronspecError, suggest

_FEWEST_PIXELS = 7  # that can show a fold
_ROUGHEST = 4  # times the usual step in wavelength


def chosen(raws: list[Raw], hints: Hints) -> list[Raw]:
    """Of sets that are named by their ``part``, those that hold light, or the one asked for."""
    names = list(dict.fromkeys(raw.part for raw in raws))
    if hints.dataset and any(names):
        wanted = hints.dataset.lower()
        if not (found := [raw for raw in raws if raw.part in (wanted, f"order{wanted}")]):
            raise KronspecError(
                f"{raws[0].label}: choose a data set with --dataset. {suggest(wanted, names)}"
            )
        raws = found
    traced = [on_trace(raw) for raw in raws]
    if not (lit := [raw for raw in traced if np.any(raw.flux > 0)]):
        raise KronspecError(f"{raws[0].label}: holds no flux above 0. Extract the spectra again.")
    empty = ", ".join(raw.part or raw.label for raw in traced if not np.any(raw.flux > 0))
    several = len({raw.part for raw in lit}) > 1
    return [
        replace(
            raw,
            part=raw.part * several,
            apart=raw.apart and several,
            notes=raw.notes + [f"Dropped as empty: {empty}."] * bool(empty),
            options=(*raw.options, "dataset") if any(names) else raw.options,
        )
        for raw in lit
    ]


def on_trace(raw: Raw) -> Raw:
    """Without the pixels that have no wavelength of their own, or errors that were never set."""
    raw = unfolded(raw)
    assert raw.channels is not None
    centre = raw.channels.centre
    _, index, repeats = np.unique(centre, return_inverse=True, return_counts=True)
    known = np.isfinite(centre) & (centre > 0) & (repeats[index] == 1)
    raw = _with_wavelengths(raw, known)
    if (channels := raw.channels) and (edges := channels.edges) is not None:
        # Beside a pixel with no wavelength, a pipeline's edge may reach halfway to its placeholder.
        beside = ~(np.r_[True, known[:-1]] & np.r_[known[1:], True])[known]
        guessed = halfway(channels.centre)
        is_wide = np.ptp(edges, axis=1) > 1.5 * np.ptp(guessed, axis=1)
        vague = ~np.all(edges > 0, axis=1) | (beside & is_wide)
        raw.channels = replace(channels, edges=np.where(vague[:, None], guessed, edges))
    if raw.error is not None and not np.any(raw.error > 0):
        raw.error = None
        raw.notes.append("The file's errors are empty.")
    return raw


def unfolded(raw: Raw) -> Raw:
    """Drop the pixels in which the dispersion turns back over wavelengths that it has passed.

    Channels that are merely out of order jump about, and so they all stay.
    """
    assert raw.channels is not None
    wave = raw.channels.centre[known := np.flatnonzero(raw.channels.centre > 0)]
    if len(steps := np.diff(wave)) < _FEWEST_PIXELS:
        return raw
    rising = wave if np.median(steps) > 0 else -wave
    start, stop = rising.argmin(), len(rising) - rising[::-1].argmax()
    is_kept = np.zeros(len(wave), bool)
    is_kept[start:stop] = rising[start:stop] == np.maximum.accumulate(rising[start:stop])
    is_smooth = np.diff(rising).min() > -_ROUGHEST * abs(np.median(steps))
    if not is_smooth or is_kept.all() or is_kept.mean() < 0.5:
        return raw
    raw = raw.select(np.delete(np.arange(len(raw.flux)), known[~is_kept]))
    raw.notes.append(f"Dropped where the dispersion folds over: {np.sum(~is_kept)} of the pixels.")
    return raw


def without_unlit(raw: Raw) -> Raw:
    """Users' own arrays may lack the wavelengths of channels that hold next to no light."""
    assert raw.channels is not None
    if (known := raw.channels.centre > 0).all():
        return raw
    level = np.median(np.nan_to_num(raw.flux), axis=1)
    return _with_wavelengths(raw, known | (level >= level.max() / 100))


def _with_wavelengths(raw: Raw, known: NDArray) -> Raw:
    if not known.all():
        raw = raw.select(known)
        raw.notes.append(f"Dropped for want of a wavelength: {np.sum(~known)} of the channels.")
    return raw
