"""Fluxes and their errors, from magnitudes, parts per million, variances or plain counts."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from astropy.units import Unit
from numpy.typing import NDArray

from kronspec.data.readers.flags import without_flagged
from kronspec.data.readers.names import Roles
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
    if "comparison" in names:
        own = _scale(roles, "comparison") or ("" if "comparison" in roles.units else scale)
        star, star_error = _linear(roles, "comparison", own, get)
        star = np.where(star > 0, star, np.nan)
        flux, note = flux / star, f"{note} / {names['comparison']}"
        if error is not None:
            error = np.hypot(error, 0 if star_error is None else flux * star_error) / star
    if error is None:
        notes.append(f"{note}, with no errors.")
    else:
        sense = roles.senses["flux_err"].replace("_", " ")
        kind = f"the {sense} " if "variance" in sense else ""
        notes.append(f"{note}, with errors from {kind}{names['flux_err']}.")
    notes += roles.notes
    return without_flagged(where, flux, roles.flags, get, notes, channel), error


def is_relative(roles: Roles) -> bool:
    """Whether the flux is a ratio, or is made from one."""
    return "comparison" in roles.names or bool(_scale(roles, "flux"))


def _scale(roles: Roles, role: str) -> str:
    """A key of TO_FRACTION or TO_MAGNITUDE, from the unit, the name or the role; or nothing."""
    unit = roles.units.get(role, "").lower()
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
    error, sense = get(roles.names[role]), roles.senses[role]
    if "variance" in sense:
        error = np.where(error > 0, error, np.nan) ** (0.5 if sense == "variance" else -0.5)
    own = _scale(roles, role)
    if not own or (own in TO_MAGNITUDE and scale in TO_MAGNITUDE and role not in roles.units):
        own = own if own.startswith("mm") else scale  # a name such as mag_err gives no unit
    if own in TO_MAGNITUDE:
        return flux, error * _SCALES[own] * 0.4 * np.log(10) * flux
    if own:
        is_ratio = scale not in TO_MAGNITUDE and 0.9 < _typical(flux) < 1.1
        return flux, error * _SCALES[own] * (1 if is_ratio else flux)
    with suppress(KeyError, ValueError):  # such as mJy beside Jy
        error = error * Unit(roles.units[role]).to(roles.units[role.removesuffix("_err")])
    return flux, error


def _typical(values: NDArray) -> float:
    return float(np.median(finite)) if len(finite := values[np.isfinite(values)]) else np.nan
