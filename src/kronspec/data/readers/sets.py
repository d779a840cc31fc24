"""What pipelines' files share: several sets in one file, and pixels that are off the trace."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.wavelengths import halfway
from kronspec.errors import KronspecError, suggest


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
            options=("dataset",) * any(names),
        )
        for raw in lit
    ]


def on_trace(raw: Raw) -> Raw:
    """Without the pixels that have no wavelength of their own, or errors that were never set."""
    assert raw.channels is not None
    centre = raw.channels.centre
    _, index, repeats = np.unique(centre, return_inverse=True, return_counts=True)
    raw = _with_wavelengths(raw, np.isfinite(centre) & (centre > 0) & (repeats[index] == 1))
    assert raw.channels is not None
    centre, edges = raw.channels.centre, raw.channels.edges
    if edges is not None and not np.all(edges > 0):
        vague = ~np.all(edges > 0, axis=1, keepdims=True)
        raw.channels = replace(raw.channels, edges=np.where(vague, halfway(centre), edges))
    if raw.error is not None and not np.any(raw.error > 0):
        raw.error = None
        raw.notes.append("The file's errors are empty.")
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
