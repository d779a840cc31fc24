"""Tables with a row for each point: one long table, or one file for each channel."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import check_shape
from kronspec.data.readers.columns import OF_CHANNELS, channels_of, flux_of, other_columns
from kronspec.data.readers.names import roles_in
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.text_table import TextTable
from kronspec.errors import KronspecError

_KEYS = ("time", "wavelength", "wavelength_low", "channel")  # columns that may have no gaps
_IN_FILE_NAME = re.compile(r"(\d+(?:\.\d+)?)[ _]?(nm|um|µm|microns?|aa|angstroms?)(?![a-z])", re.I)


def read_long(tables: list[TextTable], hints: Hints) -> Raw:
    """Rows go to channels by their wavelength, or else their channel number, or else their file."""
    first, where = tables[0], tables[0].path
    roles = roles_in(where, first.cells, hints.columns)
    for table in tables[1:]:
        if set(table.cells) != set(first.cells) or table.units != first.units:
            raise KronspecError(
                f"{table.path}: has other columns or units than {where}. Give files of one kind."
            )
    for role in ("time", "flux"):
        if role not in roles:
            raise KronspecError(
                f"{where}: none of {', '.join(first.cells)} is known as the {role}. "
                f"Name it with --column {role}=NAME."
            )
    values = {
        role: np.concatenate([t.numbers(name, gaps=role not in _KEYS) for t in tables])
        for role, name in roles.items()
    }
    file = np.repeat(np.arange(len(tables)), [len(table.lines) for table in tables])
    key = next((role for role in _KEYS[1:] if role in values), None)
    _, rows, channel = np.unique(
        values[key] if key else file, return_index=True, return_inverse=True
    )
    time, exposure = _exposures(values["time"], channel)
    check_shape(where, len(rows), len(time))
    place = channel * len(time) + exposure
    _refuse_repeats(tables, file, place, has_key=bool(key))

    def grid(column: NDArray) -> NDArray:
        flat = np.full(len(rows) * len(time), np.nan)
        flat[place] = column
        return flat.reshape(len(rows), -1)

    by = f"rows grouped by {roles[key]}" if key else "one channel in each"
    notes = [f"Layout: {len(tables)} table{'s' * (len(tables) > 1)} with a row a point; {by}."]
    flux, error = flux_of(values, roles, notes)
    others = [other_columns(table, set(roles.values())) for table in tables]
    shared = [name for name in others[0] if all(name in own for own in others)]
    channels = channels_of(
        {r: values[r][rows] for r in OF_CHANNELS if r in values}, roles, first.units
    )
    return Raw(
        flux=grid(flux),
        error=None if error is None else grid(error),
        time=time,
        time_label=f"{roles['time']} {first.units.get(roles['time'], '')}",
        channels=channels or (None if key else _from_names([t.path for t in tables], notes)),
        regressors={name: grid(np.concatenate([o[name] for o in others])) for name in shared},
        notes=notes,
    )


def _exposures(time: NDArray, channel: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct times, and each row's. Times within 1% of the cadence are one, rounded apart."""
    own = np.unique(time[channel == np.bincount(channel).argmax()])
    distinct, index = np.unique(time, return_inverse=True)
    tolerance = 0.01 * np.median(np.diff(own)) if len(own) > 1 else 0
    new = np.diff(distinct, prepend=-np.inf) > tolerance
    return distinct[new], (np.cumsum(new) - 1)[index]


def _refuse_repeats(tables: list[TextTable], file: NDArray, place: NDArray, has_key: bool) -> None:
    order = np.argsort(place, kind="stable")
    for at in np.flatnonzero(np.diff(place[order]) == 0)[:1]:
        lines = np.concatenate([table.lines for table in tables])
        one, other = order[at], order[at + 1]
        remedy = "Remove one, or write the times with more digits."
        if not has_key:
            remedy += " If the file holds several channels, give --column wavelength=NAME."
        earlier = "" if file[one] == file[other] else f" of {tables[file[one]].path}"
        raise KronspecError(
            f"{tables[file[other]].path}: line {lines[other]} has the same time and channel as "
            f"line {lines[one]}{earlier}. {remedy}"
        )


def _from_names(paths: list[Path], notes: list[str]) -> Channels | None:
    """Wavelengths from names such as lc_550nm.csv. Those of ranges, as 540-560nm, are not read."""
    found = [m for path in paths if (m := _IN_FILE_NAME.search(path.stem))]
    ranges = any(re.search(r"\d[-_]$", m.string[: m.start()]) for m in found)
    if len(found) < len(paths) or ranges or len({m[2].lower() for m in found}) > 1:
        return None
    notes.append("The wavelengths are those in the files' names.")
    return Channels(centre=np.array([float(m[1]) for m in found]), unit=found[0][2])
