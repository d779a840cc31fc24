"""Fluxes and their errors, from magnitudes, parts per million, variances or plain counts."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.units import Unit
from numpy.typing import NDArray

from kronspec.data.readers.flags import without_flagged
from kronspec.data.readers.names import Roles, is_ratio
from kronspec.data.units import TO_FRACTION, TO_MAGNITUDE

_SCALES = TO_FRACTION | TO_MAGNITUDE
_SPELLED_OUT = {"parts per million": "ppm", "parts per thousand": "ppt", "per cent": "percent"}


def flux_of(
    where: object,
    roles: Roles,
    get: Callable[[str], NDArray],
    notes: list[str],
    channel: NDArray | None = None,
) -> tuple[NDArray, NDArray | None]:
    """The flux and its error: divided by any comparison star, and masked. ``get`` takes a name."""
    names, scale = roles.names, _scale(roles, "flux")
    flux, error = _linear(roles, "flux", scale, get)
    note = f"Flux: {names['flux']}" + (f", converted from {scale}" if scale else "")
    if roles.stars:
        light, variance = _comparison(roles, scale, get)
        flux = flux / light
        if error is not None:
            error = np.sqrt(error**2 + flux**2 * variance) / light
        summed = "the sum of " if len(roles.stars) > 1 else ""
        note += f", divided by {summed}{', '.join(roles.stars)}"
    if error is None:
        notes.append(f"{note}, with no errors.")
    else:
        sense = roles.senses["flux_err"].replace("_", " ")
        kind = f"the {sense} " if "variance" in sense else ""
        notes.append(f"{note}, with errors from {kind}{names['flux_err']}.")
    notes += roles.notes
    return without_flagged(where, flux, roles.flags, get, notes, channel), error


def is_relative(roles: Roles) -> bool:
    """Whether the flux counts no photons: it is a ratio, or Eureka!'s mean over pixels."""
    name = roles.names["flux"]
    return bool(roles.stars or _scale(roles, "flux") or is_ratio(name) or name == "lcdata")


def _comparison(roles: Roles, scale: str, get: Callable[[str], NDArray]) -> tuple[Any, Any]:
    """Return the summed light of the comparison stars, and its variance."""
    light: Any = 0
    variance: Any = 0
    for star, error in roles.stars.items():
        names = {"comparison": star} | ({"comparison_err": error} if error else {})
        own = replace(roles, names=names, senses=dict.fromkeys(names, "") | roles.senses)
        unit = _scale(own, "comparison") or ("" if star in roles.units else scale)
        flux, noise = _linear(own, "comparison", unit, get)
        light += np.where(flux > 0, flux, np.nan)
        variance += 0 if noise is None else noise**2
    return light, variance


def _scale(roles: Roles, role: str) -> str:
    """A key of TO_FRACTION or TO_MAGNITUDE, from the unit, the name or the role; or nothing."""
    unit = roles.units.get(roles.names[role], "").lower()
    text = f"{_SPELLED_OUT.get(unit, unit)} {roles.names[role]}"
    words = [
        re.sub("^(?:d|δ|e)(?=m?mag)|(?<=mag)err(?:or)?$", "", word)
        for word in re.findall("[a-zδ]+|%", text)
    ]
    sense = roles.senses[role]
    if sense == "magnitude":
        return next((word for word in words if word in TO_MAGNITUDE), sense)
    merr = ["mag"] if "merr" in words and roles.senses["flux"] != "magnitude" else []
    return next((word for word in [sense, *words, *merr] if word in _SCALES), "")


def _linear(
    roles: Roles, role: str, scale: str, get: Callable[[str], NDArray]
) -> tuple[NDArray, NDArray | None]:
    """One star's flux and error."""
    flux = get(roles.names[role]) * _SCALES.get(scale, 1)
    if scale in TO_MAGNITUDE:
        flux = 10 ** (-0.4 * np.where(np.abs(flux) < 90, flux, np.nan))  # 99 marks a gap
    elif scale and _typical(flux) < 0.5:
        flux = 1 + flux
    if (role := f"{role}_err") not in roles.names:
        return flux, None
    error, sense = get(name := roles.names[role]), roles.senses[role]
    if "variance" in sense:
        error = np.where(error > 0, error, np.nan) ** (0.5 if sense == "variance" else -0.5)
    own = _scale(roles, role)
    if not own or (own in TO_MAGNITUDE and scale in TO_MAGNITUDE and name not in roles.units):
        own = own if own.startswith("mm") else scale  # a name such as mag_err gives no unit
    if own in TO_MAGNITUDE:
        return flux, error * _SCALES[own] * 0.4 * np.log(10) * flux
    if own:
        is_ratio = scale not in TO_MAGNITUDE and 0.9 < _typical(flux) < 1.1
        return flux, error * _SCALES[own] * (1 if is_ratio else flux)
    with suppress(KeyError, ValueError):  # such as mJy beside Jy
        error = error * Unit(roles.units[name]).to(roles.units[roles.names[role[:-4]]])
    return flux, error


def _typical(values: NDArray) -> float:
    return float(np.median(finite)) if len(finite := values[np.isfinite(values)]) else np.nan
