"""One grid out of several, whose channels or exposures differ."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.limits import check_readable
from kronspec.data.readers.raw import Channels, Raw, instrument_in
from kronspec.data.readers.times import rezeroed
from kronspec.data.readers.wavelengths import halfway
from kronspec.errors import KronspecError


def times_on(raw: Raw, other: Raw) -> NDArray | None:
    """The times of ``raw`` on the clock of ``other``. None if they cannot be compared."""
    assert raw.clock is not None and other.clock is not None
    if raw.clock.zero is not None and other.clock.zero is not None:
        return raw.time + (raw.clock.zero - other.clock.zero)
    both = (raw.clock, other.clock)
    return raw.time if len({(c.zero, c.axis == "phase") for c in both}) == 1 else None


def tolerance(raw: Raw) -> float:
    """Times this close are one exposure's, rounded apart: a second, or 1% of the cadence."""
    cadence = float(np.median(np.diff(raw.time))) if len(raw.time) > 1 else 0
    return max(0.01 * cadence, min(1 / 86400, 0.2 * cadence))


def joined(raws: list[Raw]) -> Raw:
    """In order of wavelength and time, and with edges. What no grid covers is missing."""
    first = raws[0]
    grid = replace(first, files=tuple(dict.fromkeys(path for raw in raws for path in raw.files)))
    grid.notes = list(dict.fromkeys(note for raw in raws for note in raw.notes))
    times = []
    for raw in raws:
        if (own := times_on(raw, first)) is None:
            raise KronspecError(
                f"{raw.label}: its times are of another kind than those of {first.label}. "
                "Give dates in both, or make them separate data sets."
            )
        times.append(own)
    distinct = np.unique(np.hstack(times))
    close = tolerance(max(raws, key=lambda raw: len(raw.time))) if len(raws) > 1 else 0
    grid.time = distinct[np.diff(distinct, prepend=-np.inf) > close]
    grid.channels, owners = _channels(raws, grid.notes)
    check_readable(grid.label, *(shape := (len(owners), len(grid.time))))
    grid.flux, error, taken = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool)
    sums = {name: np.zeros((2, shape[1])) for raw in raws for name in raw.regressors}
    for raw, time in zip(raws, times, strict=True):
        assert raw.channels is not None
        columns = np.searchsorted(grid.time, time, side="right") - 1
        cells = np.ix_(np.searchsorted(grid.channels.centre, raw.channels.centre), columns)
        if taken[cells].any() or not np.diff(columns).all():
            raise KronspecError(
                f"{raw.label}: has a point at the same time and wavelength as another. "
                "Remove one, or make the files separate data sets."
            )
        grid.flux[cells], taken[cells] = raw.flux, True
        error[cells] = np.nan if raw.error is None else raw.error
        for name, values in raw.regressors.items():
            known = np.isfinite(values)
            sums[name][:, columns] += len(raw.flux) * np.array([np.where(known, values, 0), known])
    grid.regressors = {name: total / np.where(n, n, np.nan) for name, (total, n) in sums.items()}
    grid.error = error if _all_have("errors", [r.error for r in raws], grid.notes) else None
    grid.relative = any(raw.relative for raw in raws)
    grid.instrument = instrument_in(*(raw.instrument for raw in raws))
    grid.origins = first.origins and tuple(np.hstack([r.origins for r in raws])[owners].tolist())
    if len({raw.clock[1:] for raw in raws if raw.clock}) > 1 and grid.clock:
        grid.notes.append(f"The files count time differently. --t0 follows {first.label}.")
    return rezeroed(grid)


def _channels(raws: list[Raw], notes: list[str]) -> tuple[Channels, NDArray]:
    """The distinct channels, and where each is first found among those of all the grids."""
    every = [raw.channels for raw in raws if raw.channels]
    centre, owners = np.unique(np.hstack([c.centre for c in every]), return_index=True)
    # The spacing within a file tells its widths best, since another detector may lie close by.
    edges = np.vstack([halfway(c.centre) if c.edges is None else c.edges for c in every])[owners]
    if any(c.edges is None for c in every):
        edges = np.where(np.isnan(edges), halfway(centre), edges)
        if np.isnan(edges).any():
            notes.append("Channel widths are unknown: no file gives them, nor does the spacing.")
        else:
            notes.append("No widths are given, so neighbouring channels meet halfway.")
    channels = Channels(centre=centre, unit="Å", edges=edges)
    given = [c.limb_darkening for c in every]
    if _all_have("limb darkening", given, notes):
        if len({c.law for c in every}) > 1:
            notes.append(assumed("no file states limb darkening, since their laws differ."))
        else:
            channels.limb_darkening = np.vstack([c for c in given if c is not None])[owners]
            channels.law = every[0].law
    return channels, owners


def _all_have(what: str, arrays: list[NDArray | None], notes: list[str]) -> bool:
    given = {array is not None for array in arrays}
    if len(given) > 1:
        notes.append(assumed(f"no file states {what}, since only some of them do."))
    return given == {True}
