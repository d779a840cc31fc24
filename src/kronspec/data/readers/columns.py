"""From named columns, whether a table's or a set of arrays, to channels and regressors."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.lightcurves import are_half_widths
from kronspec.data.readers.exposure_time import exposure_in, is_exposure
from kronspec.data.readers.laws import SIZES, law_of, with_darkening
from kronspec.data.readers.names import COEFFICIENTS, Roles, unit_in
from kronspec.data.readers.raw import Channels, unused
from kronspec.data.readers.regressors import regressor_name, scan_words
from kronspec.data.text_table import UNNAMED, TextTable
from kronspec.data.units import TO_ANGSTROM
from kronspec.errors import KronspecError

OF_CHANNELS = ("wavelength", "wavelength_low", "wavelength_high", "width", *COEFFICIENTS)


def channels_of(roles: Roles, get: Callable[[str], NDArray], notes: list[str]) -> Channels | None:
    """``get`` gives a name's value in each channel. Limits with no unit take the centre's."""
    names = roles.names
    stated = {r: roles.units.get(n) or unit_in(n) for r in OF_CHANNELS[:4] if (n := names.get(r))}
    unit = next(filter(None, stated.values()), "")
    scaled = {
        role: get(names[role])
        * TO_ANGSTROM.get((own or unit).lower(), 1)
        / TO_ANGSTROM.get(unit.lower(), 1)
        for role, own in stated.items()
    }
    edges = None
    if "wavelength_low" in scaled and "wavelength_high" in scaled:
        edges = np.column_stack([scaled["wavelength_low"], scaled["wavelength_high"]])
        scaled.setdefault("wavelength", edges.mean(axis=1))
    if "wavelength" not in scaled:
        notes += unused(names[r] for r in (*OF_CHANNELS, "limb_darkening") if r in names)
        return None
    if edges is None and "width" in scaled:
        reach = _reach(roles, scaled["wavelength"], scaled["width"], notes)
        edges = scaled["wavelength"][:, None] + np.outer(reach, [-1, 1])
    elif edges is None:
        notes += unused(names[role] for role in OF_CHANNELS[1:3] if role in names)
    channels = Channels(centre=scaled["wavelength"], unit=unit, edges=edges)
    if (coefficients := _coefficients(roles, get, notes)) is None:
        return channels
    return with_darkening(channels, coefficients, roles.law, notes, roles.where)


def _coefficients(roles: Roles, get: Callable[[str], NDArray], notes: list[str]) -> NDArray | None:
    """A table may have more columns than its law uses. A lone c1 may be something else."""
    given = [role for role in COEFFICIENTS if role in roles.names][: SIZES.get(roles.law)]
    names = [roles.names[role] for role in given]
    is_run = given in (list(COEFFICIENTS[: len(given)]), list(COEFFICIENTS[1:]))
    if names and is_run and (roles.law or names != ["c1"]):
        return np.column_stack([get(name) for name in names])
    notes += unused(names)
    return get(roles.names["limb_darkening"]) if "limb_darkening" in roles.names else None


def _reach(roles: Roles, centre: NDArray, width: NDArray, notes: list[str]) -> NDArray:
    """Half widths. Eureka! heads its own `bin_width`, so the channels' spacing decides."""
    name, sense = roles.names["width"], roles.senses["width"]
    if sense == "half_width" or (not sense and roles.names.get("flux") == "lcdata"):
        notes.append(f"{name} holds half widths.")
        return width
    if not sense and "full" not in name and are_half_widths(centre, width):
        notes.append(
            assumed(
                f"{name} holds half widths, since the channels then just meet. "
                f"Give --column half_width={name}, or --column width={name} if they are full ones."
            )
        )
        return width
    return width / 2


def find_law(table: TextTable, roles: Roles) -> None:
    """Tell the roles which law the table's coefficients belong to, if it says."""
    if not roles.names.keys().isdisjoint(COEFFICIENTS):
        roles.law = law_of(table)


def other_columns(table: TextTable, used: Collection[str], notes: list[str]) -> dict[str, NDArray]:
    """The remaining columns that hold numbers, as candidate regressors; and the exposure time."""
    found: dict[str, NDArray] = {}
    left = []
    for name in (name for name in table.cells if name not in used):
        try:
            values: NDArray | None = table.numbers(name, gaps=True)
        except KronspecError:  # a column of text
            if is_exposure(name):
                raise
            values = scan_words(name, table.cells[name])
        if (
            values is None
            or table.headings.get(name, "").startswith(UNNAMED)
            or regressor_name(name) in ("", *found)
        ):
            left.append(name)
        else:
            found[regressor_name(name)] = values
    notes += unused(left)
    count = len(table.lines)
    return found | (exposure_in(found, count, table.units) or exposure_in(table.meta, count))
