"""Every grid's channels in Å, with a note on how they were understood."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.units import TO_ANGSTROM
from kronspec.errors import KronspecError

_GAP = 1.6  # times the spacing on either side
_BROAD = 0.15  # of the wavelength: the spacing of photometric filters


def paired(raws: list[Raw], given: Channels) -> bool:
    """Deal out the channels of ``--wavelengths``, if there is one for each of these grids' own."""
    counts = [len(raw.flux) for raw in raws]
    numbers = [raw.numbers for raw in raws if raw.numbers is not None]
    if len(numbers) == len(raws) and len(known := np.unique(np.hstack(numbers))) == len(
        given.centre
    ):
        rows = [np.searchsorted(known, own) for own in numbers]
    elif sum(counts) == len(given.centre):
        rows = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    else:
        return False
    for raw, own in zip(raws, rows, strict=True):
        if raw.channels is not None:
            raw.notes.append("--wavelengths replaces all that the file says of its channels.")
        raw.channels = given[own]
    return True


def to_angstroms(raws: list[Raw], hints: Hints) -> None:
    """Convert in place. A unit that no file states is judged from all of them together."""
    bare = [raw.channels.centre for raw in raws if raw.channels and not raw.channels.unit]
    unstated = np.unique(np.hstack(bare)) if bare else np.ones(0)
    for raw in (raw for raw in raws if raw.stored is None):
        assert raw.channels is not None
        centre, edges, stated = raw.channels.centre, raw.channels.edges, raw.channels.unit
        unit = (hints.wavelength_unit or stated).lower()
        if not unit and unstated[0] in (0, 1) and np.all(np.diff(unstated) == 1):
            raise KronspecError(
                f"{raw.label}: the channels are numbered {unstated[0]:g} to {unstated[-1]:g}, and "
                "have no wavelengths. Give them with --wavelengths."
            )
        if not np.all(np.isfinite(centre) & (centre > 0)) or len(set(centre)) < len(centre):
            raise KronspecError(
                f"{raw.label}: a wavelength is missing, repeated or not above 0. "
                "Give each channel its own."
            )
        if not unit:
            unit = "µm" if unstated[-1] < 100 else "nm" if unstated[0] < 2800 else "Å"
            raw.notes.append(
                assumed(
                    f"the wavelengths, {unstated[0]:g} to {unstated[-1]:g}, are in {unit}. "
                    "No unit is stated: give --wavelength-unit."
                )
            )
        if (factor := TO_ANGSTROM.get(unit.lower())) is None:
            raise KronspecError(
                f"{raw.label}: the wavelengths are in {unit!r}. "
                "Give --wavelength-unit angstrom, nm or um."
            )
        if TO_ANGSTROM.get(stated.lower(), factor) != factor:
            raw.notes.append(assumed(f"--wavelength-unit is right, and the file's {stated} wrong."))
        edges = None if edges is None else np.round(factor * np.sort(edges, axis=1), 7)
        centre = np.round(factor * centre, 7)
        raw.channels = replace(raw.channels, centre=centre, unit="Å", edges=edges)


def halfway(centre: NDArray) -> NDArray:
    """Return (M, 2) edges for channels, in any order, that meet halfway between their centres.

    A channel beside a gap keeps the width of its neighbours. Edges are NaN where the spacing does
    not tell them: for a lone channel, and for broad bands that are spaced unevenly.
    """
    rising, unknown = np.sort(centre), np.full((len(centre), 2), np.nan)
    if not len(steps := np.diff(rising)):
        return unknown
    is_even = _is_whole(steps / steps.min()).all() and np.sum(steps < 1.1 * steps.min()) > 1
    if np.median(steps / rising[1:]) > _BROAD and not is_even:
        return unknown
    near = np.pad(steps, 2, constant_values=np.nan)
    below, above = np.fmin(near[:-4], near[1:-3]), np.fmin(near[3:-1], near[4:])
    is_gap = steps > _GAP * (usual := np.fmax(below, above))
    reach = np.r_[np.nan, np.where(is_gap, np.nan, steps / 2), np.nan]
    sides = np.column_stack([reach[:-1], reach[1:]])
    sides = np.where(np.isnan(sides), sides[:, ::-1], sides)
    # A channel with no neighbour has the usual width if it lies on the same even grid.
    grid = np.r_[np.nan, np.where(_is_whole(steps / usual), usual / 2, np.nan), np.nan]
    sides = np.where(np.isnan(sides), np.fmin(grid[:-1], grid[1:])[:, None], sides)
    edges = np.maximum(rising[:, None] + sides * [-1, 1], rising[:, None] / 2)
    return np.round(edges, 7)[np.argsort(np.argsort(centre))]


def _is_whole(ratios: NDArray) -> NDArray:
    return np.abs(ratios - np.round(ratios)) < 0.05
