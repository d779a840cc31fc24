"""Tables with a column for each channel, or for each exposure."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import check_shape
from kronspec.data.numbers import number
from kronspec.data.readers.columns import OF_CHANNELS, channels_of, other_columns
from kronspec.data.readers.names import ERROR_WORDS, ROLES
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.text_table import TextTable
from kronspec.data.units import TO_ANGSTROM
from kronspec.errors import KronspecError

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_NUMBERED = re.compile(rf"(\D*?)({_NUMBER})(?:\s*(?:[-–_]|to)\s*({_NUMBER}))?(\D*)")
_FILLERS = {*ROLES["flux"], *ROLES["wavelength"], *ROLES["channel"], "w", "x"}


class _Heading(NamedTuple):
    numbers: tuple[float, ...]  # a centre or two limits, or the channel's number
    unit: str
    is_error: bool
    counts: bool  # it is plainly the channel's number


def read_wide(table: TextTable, roles: dict[str, str], hints: Hints) -> Raw:
    """A row for each exposure. Headings are like 550, flux_550nm, 0.54-0.56 um or ch3."""
    others = [name for name in table.cells if name not in roles.values()]
    parsed = {name: found for name in others if (found := _parse(table.headings[name]))}
    for role in ("comparison", "mask"):
        if role in roles:
            raise KronspecError(
                f"{table.path}: has one {roles[role]} column for all channels. Apply it yourself, "
                f"or ignore it with --column {role}=none."
            )
    fluxes = [name for name, heading in parsed.items() if not heading.is_error]
    errors = {heading.numbers: name for name, heading in parsed.items() if heading.is_error}
    if not fluxes and hints.wavelengths is not None:
        fluxes = others
    if not fluxes:
        raise KronspecError(
            f"{table.path}: none of {', '.join(others[:8])} is known as the flux, or names a "
            "wavelength. Give --column flux=NAME, or --wavelengths if each column is a channel."
        )
    if errors and sorted(errors) != sorted(
        parsed[name].numbers for name in fluxes if name in parsed
    ):
        raise KronspecError(
            f"{table.path}: not every channel has one error column. Give all or none."
        )
    check_shape(table.path, len(fluxes), len(table.lines))
    layout = f"Layout: a table with a column for each channel, {fluxes[0]} to {fluxes[-1]}"
    return Raw(
        flux=_stack(table, fluxes),
        error=_stack(table, [errors[parsed[name].numbers] for name in fluxes]) if errors else None,
        time=table.numbers(roles["time"]),
        time_label=f"{roles['time']} {table.units.get(roles['time'], '')}",
        channels=_channels([parsed[name] for name in fluxes if name in parsed]),
        regressors=other_columns(table, {*roles.values(), *fluxes, *errors.values()}),
        notes=[f"{layout}, {'with' if errors else 'without'} errors."],
    )


def read_transposed(table: TextTable, roles: dict[str, str]) -> Raw:
    """A row for each channel, under headings that are times."""
    times = {
        name: number(text) for name, text in table.headings.items() if name not in roles.values()
    }
    for name in (name for name, time in times.items() if time is None):
        raise KronspecError(
            f"{table.path}: has no time column, and the heading {name} is not a time. "
            "Name the column with --column time=NAME."
        )
    check_shape(table.path, len(table.lines), len(times))
    values = {role: table.numbers(roles[role]) for role in OF_CHANNELS if role in roles}
    return Raw(
        flux=_stack(table, list(times)).T,
        time=np.array(list(times.values()), dtype=float),
        channels=channels_of(values, roles, table.units),
        notes=["Layout: a table with a column for each exposure, without errors."],
    )


def _stack(table: TextTable, names: list[str]) -> NDArray:
    return np.array([table.numbers(name, gaps=True) for name in names])


def _parse(heading: str) -> _Heading | None:
    if not (found := _NUMBERED.fullmatch(heading.lower().strip())):
        return None
    before, after = (re.findall(r"[^\W_]+", found[i]) for i in (1, 4))
    unit = next((word for word in after if word in TO_ANGSTROM), "")
    words = {*before, *after} - {unit}
    errors = words & {*ERROR_WORDS, *ROLES["flux_err"]}
    if not words - errors <= _FILLERS or (words == {"x"} and len(found[2]) < 3):
        return None  # a regressor, such as pos2
    numbers = tuple(float(text.replace(",", ".")) for text in found.group(2, 3) if text)
    return _Heading(numbers, unit, bool(errors), not unit and bool(words & set(ROLES["channel"])))


def _channels(headings: list[_Heading]) -> Channels | None:
    if (
        not headings
        or any(h.counts for h in headings)
        or len({len(h.numbers) for h in headings}) > 1
    ):
        return None
    numbers, units = np.array([h.numbers for h in headings]), {h.unit for h in headings}
    if len(units) > 1:
        if "" in units:
            return None
        numbers, units = numbers * [[TO_ANGSTROM[h.unit]] for h in headings], {"aa"}
    edges = numbers if numbers.shape[1] == 2 else None
    return Channels(centre=numbers.mean(axis=1), unit=units.pop(), edges=edges)
