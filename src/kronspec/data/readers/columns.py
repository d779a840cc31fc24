"""From named columns of numbers, whether a table's or a set of arrays, to fluxes and channels."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from kronspec.data.readers.names import unit_in
from kronspec.data.readers.raw import Channels
from kronspec.data.text_table import TextTable
from kronspec.data.units import TO_ANGSTROM
from kronspec.errors import KronspecError

OF_CHANNELS = ("wavelength", "wavelength_low", "wavelength_high", "width", "c1", "c2")


def flux_of(
    values: Mapping[str, NDArray], roles: Mapping[str, str], notes: list[str]
) -> tuple[NDArray, NDArray | None]:
    """The flux and its error, from values by role: divided by any comparison star, and masked."""
    flux, error = values["flux"], values.get("flux_err")
    notes.append(
        f"Flux: {roles['flux']}" + (" / " + roles["comparison"] if "comparison" in values else "")
    )
    notes[-1] += (
        f", with errors from {roles['flux_err']}." if error is not None else ", with no errors."
    )
    if "comparison" in values:
        star = np.where(values["comparison"] > 0, values["comparison"], np.nan)
        flux = flux / star
        if error is not None:
            error = np.hypot(error, flux * values.get("comparison_err", 0)) / star
    if "mask" in values:
        marked = np.nan_to_num(values["mask"]) != 0
        keeps = bool(marked.mean() > 0.5)  # conventions differ, and most points are good
        flux = np.where(marked == keeps, flux, np.nan)
        notes.append(f"Points whose {roles['mask']} is {'' if keeps else 'not '}0 are left out.")
    return flux, error


def channels_of(
    values: Mapping[str, NDArray], roles: Mapping[str, str], units: Mapping[str, str]
) -> Channels | None:
    """From one value a channel, by role. Limits and widths with no unit take the centre's."""
    stated = {r: units.get(roles[r]) or unit_in(roles[r]) for r in OF_CHANNELS[:4] if r in values}
    unit = next(filter(None, stated.values()), "")
    scaled = {
        role: values[role]
        * TO_ANGSTROM.get((own or unit).lower(), 1)
        / TO_ANGSTROM.get(unit.lower(), 1)
        for role, own in stated.items()
    }
    edges = None
    if "wavelength_low" in scaled and "wavelength_high" in scaled:
        edges = np.column_stack([scaled["wavelength_low"], scaled["wavelength_high"]])
        scaled.setdefault("wavelength", edges.mean(axis=1))
    if "wavelength" not in scaled:
        return None
    if edges is None and "width" in scaled:
        edges = scaled["wavelength"][:, None] + np.outer(scaled["width"], [-0.5, 0.5])
    darkening = values.get("limb_darkening")
    if "c1" in values and "c2" in values:
        darkening = np.column_stack([values["c1"], values["c2"]])
    return Channels(centre=scaled["wavelength"], unit=unit, edges=edges, limb_darkening=darkening)


def regressor_name(name: str) -> str:
    """One that can be part of a parameter's name."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")


def other_columns(table: TextTable, used: set[str]) -> dict[str, NDArray]:
    """The remaining columns that hold numbers, as candidate regressors."""
    found = {}
    for name in (name for name in table.cells if name not in used and regressor_name(name)):
        try:
            found[regressor_name(name)] = table.numbers(name, gaps=True)
        except KronspecError:
            continue  # a column of text
    return found
