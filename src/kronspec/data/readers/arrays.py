"""NumPy arrays, and bare matrices of text, whose axes may be given separately."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import POINTS, check_shape
from kronspec.data.readers.columns import OF_CHANNELS, channels_of, flux_of, regressor_name
from kronspec.data.readers.names import ROLES, roles_in
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.text_table import NoHeadingError, normalise, read_numbers, read_table
from kronspec.errors import KronspecError

_GRIDS = ("flux", "flux_err", "comparison", "comparison_err", "mask")


def load_arrays(path: Path) -> dict[str, Any]:
    """By name. The array of an .npy file takes the file's, and stays on disk until it is used."""
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.stem: loaded}
        with loaded:
            if any(entry.file_size > 8 * POINTS + 1000 for entry in loaded.zip.infolist()):
                raise KronspecError(f"{path}: has an array of over {POINTS:,} points. Bin it.")
            return dict(loaded)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise KronspecError(
            f"{path}: cannot be read as plain arrays ({error}). Save numbers with numpy.savez."
        ) from error


def read_arrays(where: object, arrays: Mapping[str, Any], hints: Hints) -> Raw:
    """A lone array is the flux. Others are known by their names, as columns are."""
    named = {normalise(name): np.asanyarray(array) for name, array in arrays.items()}
    named = {name: array for name, array in named.items() if array.dtype.kind in "biuf"}
    roles = {"flux": min(named)} if len(named) == 1 else roles_in(where, named, hints.columns)
    if "flux" not in roles or named[roles["flux"]].ndim not in (1, 2):
        raise KronspecError(
            f"{where}: has no 2D array of numbers that is known as the flux"
            f"{''.join(f'; {name} is {array.shape}' for name, array in named.items())}. "
            "Name it with --column flux=NAME."
        )
    shape = np.atleast_2d(named[roles["flux"]]).shape
    check_shape(where, *sorted(shape))
    values: dict[str, NDArray] = {
        r: np.ma.filled(np.ma.asarray(named[n], dtype=float), np.nan) for r, n in roles.items()
    }
    time, label = values.get("time"), roles.get("time", "")
    if hints.times is not None:
        time, label = separate_times(hints.times)
    if time is None or time.squeeze().ndim > 1:
        raise KronspecError(f"{where}: has no list of times. Give one with --times FILE.")
    time = time.ravel()
    turn = _is_time_first(where, shape, len(time), hints.first_axis)
    count = shape[1 if turn else 0]
    for role, array in values.items():
        wanted = {**dict.fromkeys(_GRIDS, shape), "limb_darkening": (count, 2)}.get(
            role, (1, count)
        )
        if role != "time" and np.atleast_2d(array).shape != wanted:
            raise KronspecError(
                f"{where}: {roles[role]} has shape {array.shape}, but there are {count} channels "
                f"and the flux has shape {shape}. Correct it, or give --column {role}=none."
            )
    notes = [f"Layout: arrays, with {'time' if turn else 'wavelength'} along the first axis."]
    grids = {
        r: np.atleast_2d(values[r]).T if turn else np.atleast_2d(values[r])
        for r in _GRIDS
        if r in values
    }
    flux, error = flux_of(grids, roles, notes)
    return Raw(
        flux=flux,
        error=error,
        time=time,
        time_label=label,
        channels=channels_of({r: np.atleast_1d(v) for r, v in values.items()}, roles, {}),
        regressors={
            regressor_name(name): np.asarray(array, dtype=float)
            for name, array in named.items()
            if name not in roles.values() and array.shape == time.shape
        },
        notes=notes,
    )


def separate_times(given: Any) -> tuple[NDArray, str]:
    """The values of the option ``times``, and their label."""
    values, roles, units = _separate(given, "time")
    return values["time"], f"{roles['time']} {units.get(roles['time'], '')}"


def separate_channels(given: Any) -> Channels:
    """The option ``wavelengths``. A table may add limits and limb darkening to the centres."""
    if (channels := channels_of(*_separate(given, "wavelength"))) is None:
        raise KronspecError(f"{given}: has no wavelengths. Name a column `wavelength (nm)`.")
    return channels


def _separate(given: Any, role: str) -> tuple[dict[str, NDArray], dict[str, str], dict[str, str]]:
    """Values by role, their names, and the units of those names."""
    if not isinstance(given, str | Path):
        unit = str(getattr(given, "unit", ""))
        return {role: np.asarray(given, dtype=float).ravel()}, {role: role}, {role: unit}
    if (path := Path(given)).suffix.lower() == ".npy":
        numbers = np.asarray(load_arrays(path).popitem()[1], dtype=float)
    else:
        try:
            table = read_table(path, keys=[*ROLES[role], *ROLES["wavelength_low"]], width=1)
        except NoHeadingError:
            numbers = read_numbers(path)
        else:
            roles = roles_in(path, table.cells, {})
            wanted = OF_CHANNELS if role == "wavelength" else roles.keys() & {role}
            return {r: table.numbers(roles[r]) for r in wanted if r in roles}, roles, table.units
    if numbers.squeeze().ndim > 1:
        raise KronspecError(f"{path}: has several columns and no heading. Name one `{role}`.")
    return {role: numbers.ravel()}, {role: role}, {}


def _is_time_first(where: object, shape: tuple[int, ...], times: int, first: str | None) -> bool:
    possible = [axis for axis, n in zip(("time", "wavelength"), shape, strict=True) if n == times]
    if len(possible) == 2 and not first:
        raise KronspecError(
            f"{where}: the flux is square, so either axis could be time. "
            "Give --first-axis time or --first-axis wavelength."
        )
    if not possible or (first and first not in possible):
        raise KronspecError(
            f"{where}: the flux has shape {shape}, which does not fit {times} times. "
            "Check --times and --first-axis."
        )
    return (first or possible[0]) == "time"
