"""Tables with a row for each point: long tables, or one file for each channel."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.limits import check_readable
from kronspec.data.readers.columns import channels_of, find_law, other_columns
from kronspec.data.readers.flags import flag_cells
from kronspec.data.readers.fluxes import flux_of, is_relative
from kronspec.data.readers.names import Roles
from kronspec.data.readers.raw import Channels, Raw, instrument_in, instrument_of
from kronspec.data.readers.times import refuse_overlap
from kronspec.data.text_table import TextTable
from kronspec.errors import KronspecError

_KEYS = ("wavelength", "wavelength_low", "channel")  # columns that may have no gaps
_PARTS = ("visit", "ivisit", "night", "dataset", "instrument", "detector", "order")
_IN_FILE_NAME = re.compile(r"(\d+(?:\.\d+)?)[ _]?(nm|um|µm|microns?|aa|angstroms?)(?![a-z])", re.I)


def read_long(tables: list[TextTable], roles: Roles, split: bool) -> list[Raw]:
    """A grid for each table, and with ``split`` for each visit or order that a column names.

    The tables have the same columns, whose meanings are judged from all of them together.
    """
    first, where, names = tables[0], tables[0].path, roles.names
    for role in (role for role in ("time", "flux") if role not in names):
        raise KronspecError(
            f"{where}: none of {', '.join(first.cells)} is known as the {role}. "
            f"Name it with --column {role}=NAME."
        )
    find_law(first, roles)
    keys = [names[role] for role in _KEYS if role in names]

    def get(name: str) -> NDArray:
        if name in roles.flags:
            return np.concatenate([flag_cells(t, name, roles.flags, name) for t in tables])
        return np.concatenate([t.numbers(name, gaps=name not in keys) for t in tables])

    by = f"rows grouped by {keys[0]}" if keys else "one channel in each"
    notes = [f"Layout: {len(tables)} table{'s' * (len(tables) > 1)} with a row a point; {by}."]
    time = np.concatenate([table.times(names["time"]) for table in tables])
    file = np.repeat(np.arange(len(tables)), [len(table.lines) for table in tables])
    key = get(keys[0]) if keys else file
    flux, error = flux_of(where, roles, get, notes, key)
    points = channels_of(roles, get, notes)  # the channel of each row
    if points is None and not keys and (named := _from_names([t.path for t in tables], notes)):
        points = named[file]
    raws = []
    for table, start in zip(tables, np.searchsorted(file, range(len(tables))), strict=True):
        own = list(notes)
        others = other_columns(table, roles.used - {names.get("visit")}, own)
        span = slice(start, start + len(table.lines))
        timed = np.isfinite(time[span])
        if not timed.all():
            own.append(f"Dropped for want of a time: {np.sum(~timed)} of the rows.")
        labels = _labels(table, roles, key[span]) if split else np.full(len(timed), "")
        if split and not labels[0] and "jd" not in roles.time_label.lower():
            labels = _restarts(time[span], key[span], own)
        for part in np.unique(labels).tolist():
            rows = start + (local := np.flatnonzero((labels == part) & timed))
            if not len(rows):
                raise KronspecError(f"{table.path}: has no times. Check --column time=NAME.")
            numbers, firsts, channel = np.unique(key[rows], return_index=True, return_inverse=True)
            times, exposure = _exposures(time[rows], channel)
            check_readable(table.path, *(shape := (len(numbers), len(times))))
            place = channel * len(times) + exposure
            _refuse_repeats(table, local, place, has_key=bool(keys))
            fullest = local[channel == np.bincount(channel).argmax()]
            series = {name: values[fullest] for name, values in others.items()}
            refuse_overlap(table.path, time[start + fullest], series)
            if points and points.limb_darkening is not None:
                _refuse_varying(table.path, points.limb_darkening[rows], firsts[channel])
            raws.append(
                Raw(
                    flux=_grid(flux[rows], place, shape),
                    error=None if error is None else _grid(error[rows], place, shape),
                    time=times,
                    time_label=roles.time_label,
                    channels=points and points[rows[firsts]],
                    regressors={n: _mean(v[local], exposure) for n, v in others.items()},
                    instrument=_instrument(table, local),
                    relative=is_relative(roles),
                    notes=list(own),
                    numbers=numbers if keys else None,
                    files=(table.path,),
                    part=part.lstrip("_"),
                )
            )
    return raws


def _labels(table: TextTable, roles: Roles, key: NDArray) -> NDArray:
    """Each row's part, such as _visit2. A column that counts exposures names none."""
    count = len(table.lines)
    labels = np.full(count, "")
    columns = [roles.names["visit"]] if "visit" in roles.names else _PARTS
    for name in (name for name in columns if name in table.cells):
        cells = np.array([cell.removesuffix(".0") for cell in table.cells[name]])
        series = len(set(zip(cells.tolist(), key.tolist(), strict=True)))
        if len(set(cells)) > 1 and 5 * series <= count:
            prefix = np.where(np.char.isdigit(cells), f"_{name.replace('ivisit', 'visit')}", "_")
            labels = np.char.add(labels, np.char.add(prefix, cells))
    return labels


def _instrument(table: TextTable, rows: NDArray) -> str:
    cells = table.cells.get("instrument")
    return instrument_in(*{cells[row] for row in rows}) if cells else instrument_of(table.meta)


def _restarts(time: NDArray, key: NDArray, notes: list[str]) -> NDArray:
    """Each row's visit, where times that are not dates run over the same span several times."""
    run, whole = np.zeros(len(time), int), np.full(len(time), "")
    for rows in np.split(
        order := np.argsort(key, kind="stable"), np.flatnonzero(np.diff(key[order])) + 1
    ):
        run[rows[1:]] = np.cumsum(np.diff(time[rows]) < 0)
        if np.bincount(run[rows]).min() < 10 or not 0 < run[rows[-1]] == run.max():
            return whole
    spans = np.array([np.nanpercentile(time[run == i], [10, 90]) for i in range(run.max() + 1)])
    if spans.max() > 40_000 or spans[:, 0].max() > spans[:, 1].min():
        return whole
    notes.append(
        assumed("a new visit begins wherever the times start again. If not, sort the rows.")
    )
    return np.char.add("_visit", (run + 1).astype(str))


def _grid(column: NDArray, place: NDArray, shape: tuple[int, int]) -> NDArray:
    grid = np.full(shape, np.nan)
    grid.flat[place] = column
    return grid


def _mean(column: NDArray, exposure: NDArray) -> NDArray:
    """A regressor that differs between channels is their mean."""
    counts = np.bincount(exposure, known := np.isfinite(column))
    return np.bincount(exposure, np.where(known, column, 0)) / np.where(counts, counts, np.nan)


def _exposures(time: NDArray, channel: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct times, and each row's. Times within 1% of the cadence are one, rounded apart."""
    own = np.unique(time[channel == np.bincount(channel).argmax()])
    distinct, index = np.unique(time, return_inverse=True)
    tolerance = 0.01 * np.median(np.diff(own)) if len(own) > 1 else 0
    new = np.diff(distinct, prepend=-np.inf) > tolerance
    return distinct[new], (np.cumsum(new) - 1)[index]


def _refuse_repeats(table: TextTable, rows: NDArray, place: NDArray, has_key: bool) -> None:
    order = np.argsort(place, kind="stable")
    for at in np.flatnonzero(np.diff(place[order]) == 0)[:1]:
        one, other = (table.lines[row] for row in rows[order[at : at + 2]])
        holds = "visits, give --column visit" if has_key else "channels, give --column wavelength"
        raise KronspecError(
            f"{table.path}: line {other} has the same time and channel as line {one}. Remove one, "
            f"or write the times with more digits. If the file holds several {holds}=NAME."
        )


def _refuse_varying(path: Path, coefficients: NDArray, firsts: NDArray) -> None:
    if np.any(np.abs(coefficients - coefficients[firsts]) > 1e-3):
        raise KronspecError(
            f"{path}: its limb darkening changes with time. If those columns are something else, "
            "give --column c1=none."
        )


def _from_names(paths: list[Path], notes: list[str]) -> Channels | None:
    """Wavelengths from names such as lc_550nm.csv. Those of ranges, as 540-560nm, are not read."""
    found = [m for path in paths if (m := _IN_FILE_NAME.search(path.stem))]
    ranges = any(re.search(r"\d[-_]$", m.string[: m.start()]) for m in found)
    if len(found) < len(paths) or ranges or len({m[2].lower() for m in found}) > 1:
        return None
    notes.append("The wavelengths are those in the files' names.")
    return Channels(centre=np.array([float(m[1]) for m in found]), unit=found[0][2])
