"""Tables with a column for each channel, or for each exposure."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data.limits import check_readable
from kronspec.data.numbers import iso_date, number
from kronspec.data.readers.columns import channels_of, find_law, other_columns
from kronspec.data.readers.flags import flag_cells, polarity, without_flagged
from kronspec.data.readers.fluxes import flux_of, is_relative
from kronspec.data.readers.names import ERROR_WORDS, ROLES, Roles, role_of, roles_in
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.text_table import TextTable
from kronspec.data.units import TO_ANGSTROM, TO_FRACTION, TO_MAGNITUDE
from kronspec.errors import KronspecError

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_NUMBERED = re.compile(rf"(\D*?)({_NUMBER})(?:\s*(?:[-–_]|to)\s*({_NUMBER}))?(\D*)")
_FILLERS = {*ROLES["flux"], *ROLES["wavelength"], *ROLES["channel"], "w", "x"}
_ERRORS = {*ERROR_WORDS, *ROLES["flux_err"], "magerr"}
_SCALES = TO_FRACTION | TO_MAGNITUDE


class _Heading(NamedTuple):
    numbers: tuple[float, ...]  # a centre or two limits, or the channel's number
    unit: str
    family: str  # the name that its column would have in a long table
    scale: str  # of the flux, such as ppm
    counts: bool  # it is plainly the channel's number


def read_wide(table: TextTable, hints: Hints) -> Raw:
    """A row for each exposure. Headings are like 550, flux_550nm, 0.54-0.56 um or ch3."""
    chosen = {name.lower() for name in hints.columns.values()}
    parsed = {n: h for n, text in table.headings.items() if n not in chosen and (h := _parse(text))}
    families = _families(table, parsed)
    single = [n for n in table.cells if not any(n in family for family in families.values())]
    if "flux" not in families and hints.wavelengths is not None:
        known = {role: name for role, name in hints.columns.items() if name.lower() != "flux"}
        used = roles_in(table.path, single, known, table.units).used
        families = {"flux": [name for name in single if name not in used]}
        single = [name for name in single if name in used]
    if not (fluxes := families.get("flux")):
        raise KronspecError(
            f"{table.path}: none of {', '.join(single[:8])} is known as the flux, or names a "
            "wavelength. Give --column flux=NAME, or --wavelengths if each column is a channel."
        )
    units = table.units | {f: _scale(table, names, parsed) for f, names in families.items()}
    roles = roles_in(table.path, [*single, *families], hints.columns, units)
    for star in (star for star in roles.stars if star in single):
        raise KronspecError(
            f"{table.path}: has one {star} column for all channels. Apply it yourself, "
            "or ignore it with --column comparison=none."
        )
    if "flux" not in roles.names or "time" not in roles.names:
        raise KronspecError(f"{table.path}: has no time or flux. Give --column time=NAME.")
    check_readable(table.path, len(fluxes), len(table.lines))

    def get(name: str) -> NDArray:
        columns = families.get(name, [name])
        if name in roles.flags:
            return np.array([flag_cells(table, column, roles.flags, name) for column in columns])
        return _stack(table, columns)

    notes = [f"Layout: a table with a column for each channel, {fluxes[0]} to {fluxes[-1]}."]
    flux, error = flux_of(table.path, roles, get, notes)
    used = {column for name in roles.used for column in families.get(name, [name])}
    return Raw(
        flux=flux,
        error=None if error is None else np.broadcast_to(error, flux.shape),
        time=table.times(roles.names["time"]),
        time_label=roles.time_label,
        channels=_channels([parsed[name] for name in fluxes if name in parsed]),
        regressors=other_columns(table, used, notes),
        relative=is_relative(roles),
        notes=notes,
        files=(table.path,),
    )


def read_transposed(table: TextTable, roles: Roles) -> Raw:
    """A row for each channel, under headings that are times."""
    headings = {name: text for name, text in table.headings.items() if name not in roles.used}
    times = {name: iso_date(text) or number(text) for name, text in headings.items()}
    for name in (name for name, time in times.items() if time is None):
        raise KronspecError(
            f"{table.path}: has no time column, and the heading {name} is not a time. "
            "Name the column with --column time=NAME."
        )
    check_readable(table.path, len(table.lines), len(times))
    notes = ["Layout: a table with a column for each exposure, without errors."]

    find_law(table, roles)

    def flags(name: str) -> NDArray:
        return flag_cells(table, name, roles.flags, name)[:, None]

    return Raw(
        flux=without_flagged(table.path, _stack(table, list(times)).T, roles.flags, flags, notes),
        time=np.array(list(times.values()), dtype=float),
        channels=channels_of(roles, table.numbers, notes),
        notes=notes,
        files=(table.path,),
    )


def _stack(table: TextTable, names: list[str]) -> NDArray:
    return np.array([table.numbers(name, gaps=True) for name in names])


def _parse(heading: str) -> _Heading | None:
    if not (found := _NUMBERED.fullmatch(heading.lower().strip())):
        return None
    before, after = (re.findall(r"[^\W_]+|%", found[i]) for i in (1, 4))
    unit = next((word for word in after if word in TO_ANGSTROM), "")
    scale = next((word for word in [*after, *before] if word in _SCALES), "")
    words = [word for word in [*before, *after] if word != unit and word not in _SCALES]
    family = "_".join(word for word in words if word not in _FILLERS)
    if words == ["x"] and len(found[2]) < 3:
        return None
    if set(words) <= _FILLERS | _ERRORS:
        family = "flux_err" if _ERRORS.intersection(words) else "flux"
        if family == "flux_err" and TO_MAGNITUDE.get(scale) == 1 and not set("([") & set(heading):
            family, scale = "mag_err", ""  # in the unit of its magnitudes
    elif not role_of(family).startswith(("flux_err", "comparison")) and not polarity(family):
        return None  # a regressor, such as pos2
    numbers = tuple(float(text.replace(",", ".")) for text in found.group(2, 3) if text)
    counts = not unit and bool(set(words) & set(ROLES["channel"]))
    return _Heading(numbers, unit, family, scale, counts)


def _families(table: TextTable, parsed: dict[str, _Heading]) -> dict[str, list[str]]:
    """The columns of the flux, of its errors and of its flags, each in the order of the flux."""
    members: dict[str, dict[tuple[float, ...], str]] = {}
    for name, heading in parsed.items():
        if (
            rival := members.setdefault(heading.family, {}).setdefault(heading.numbers, name)
        ) != name:
            raise KronspecError(f"{table.path}: {rival} and {name} are one channel. Remove one.")
    channels = members.get("flux", {})
    whole = {family: own for family, own in members.items() if own.keys() == channels.keys()}
    for family in members.keys() - whole.keys() if channels else ():
        if role_of(family) == "flux_err" or members[family].keys() < channels.keys():
            kind = "flag" if polarity(family) else "error" if "err" in family else family
            raise KronspecError(
                f"{table.path}: not every channel has one {kind} column. Give all or none."
            )
    return {family: [own[numbers] for numbers in channels] for family, own in whole.items()}


def _scale(table: TextTable, names: list[str], parsed: dict[str, _Heading]) -> str:
    scales = {parsed[name].scale if name in parsed else table.units.get(name, "") for name in names}
    if len(scales) > 1 and scales & _SCALES.keys():
        raise KronspecError(f"{table.path}: its channels differ in their units. Give them one.")
    return min(scales)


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
