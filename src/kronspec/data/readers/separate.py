"""Times and wavelengths that are given apart from the fluxes."""

from collections.abc import Mapping
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from kronspec.data.lightcurves import are_half_widths
from kronspec.data.limits import POINTS
from kronspec.data.numbers import iso_date
from kronspec.data.readers.columns import OF_CHANNELS, channels_of, find_law
from kronspec.data.readers.laws import LAW_NAMES
from kronspec.data.readers.names import names_of, roles_in
from kronspec.data.readers.numpy_files import load_arrays
from kronspec.data.readers.raw import Channels, Hints, unused
from kronspec.data.text_table import NoHeadingError, TextTable, normalise, read_numbers, read_table
from kronspec.errors import KronspecError


def as_numbers(where: object, array: Any) -> NDArray:
    """With NaN for what is masked, and Julian dates for dates."""
    if isinstance(array, Time):
        array = array.jd
    array = np.asanyarray(getattr(array, "value", array))
    if array.dtype.kind == "M":
        return (array - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") + 2440587.5
    if array.dtype.kind in "US":
        array = np.array([iso_date(text) or text or "nan" for text in array.astype(str).ravel()])
    try:
        return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise KronspecError(
            f"{where}: holds something other than numbers. Give numbers."
        ) from error


def separate_times(given: Any) -> tuple[NDArray, str]:
    """The values of the option ``times``, and their label."""
    if not isinstance(found := _load(given, "time", names_of("time")), TextTable):
        if found.ndim > 1:
            raise KronspecError(f"{given}: has several columns and no heading. Name one `time`.")
        return found, str(getattr(given, "unit", ""))
    roles = roles_in(given, found.cells, {}, found.units)
    return found.times(roles.names["time"]), roles.time_label


def separate_channels(hints: Hints, notes: list[str]) -> tuple[Channels | None, Hints]:
    """The option ``wavelengths``, and the hints that are left for the files of fluxes.

    A table may add limits and limb darkening to the centres.
    """
    if (given := hints.wavelengths) is None:
        return None, hints
    found = _load(given, "wavelength", names_of("wavelength", "wavelength_low"))
    if not isinstance(found, TextTable):
        if found.ndim > 1:
            return _bare_channels(given, found, notes), hints
        return Channels(centre=found, unit=str(getattr(given, "unit", ""))), hints
    chosen: Mapping[str, str] = {
        role: name
        for role, name in hints.columns.items()
        if role in (*OF_CHANNELS[1:], "half_width") and normalise(name) in (*found.cells, "none")
    }
    roles = roles_in(given, found.cells, chosen, found.units)
    find_law(found, roles)
    if (channels := channels_of(roles, found.numbers, notes)) is None:
        raise KronspecError(f"{given}: has no wavelengths. Name a column `wavelength (nm)`.")
    used = {roles.names.get(role) for role in OF_CHANNELS} | {*(LAW_NAMES if roles.law else ())}
    notes += unused(name for name in found.cells if name not in used)
    left = {r: name for r, name in hints.columns.items() if r not in chosen or name == "none"}
    return channels, replace(hints, columns=left)


def _bare_channels(path: object, rows: NDArray, notes: list[str]) -> Channels:
    """Two first columns that make the channels just meet, as those of a published spectrum do."""
    first, second = rows.reshape(len(rows), -1)[:, :2].T
    around = np.outer(second, [-1, 1])
    meanings = {
        "lower and upper limits": np.column_stack([first, second]),
        "centres and half widths": first[:, None] + around,
        "centres and full widths": first[:, None] + around / 2,
    }
    for meaning, edges in meanings.items():
        centre, reach = edges.mean(axis=1), np.diff(edges)[:, 0] / 2
        if np.all(edges > 0) and np.all(reach > 0) and are_half_widths(centre, reach):
            notes.append(
                f"The first two columns of --wavelengths are {meaning}, since the channels then "
                "just meet."
            )
            return Channels(centre=centre, edges=edges)
    raise KronspecError(
        f"{path}: has several columns and no heading. Name one `wavelength`, and any other "
        "`width` or `half_width`."
    )


def _load(given: Any, role: str, keys: list[str]) -> NDArray | TextTable:
    if not isinstance(given, str | Path):
        return as_numbers(f"--{role}s", given).ravel()
    if (path := Path(given)).suffix.lower() == ".npy":
        numbers = load_arrays(path)[path.stem]
        if prod(numbers.shape) > POINTS:
            raise KronspecError(f"{path}: has shape {numbers.shape}. Give one list of {role}s.")
    else:
        try:
            table = read_table(path, keys=keys, width=1)
        except NoHeadingError:
            numbers = read_numbers(path)
        else:
            if table.cells.keys() & keys:
                return table
            raise KronspecError(f"{path}: has no {role}s. Name a column `{role}`.")
    return np.atleast_1d(as_numbers(path, numbers).squeeze())
