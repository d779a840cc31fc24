"""Times and wavelengths in kronspec's units, with a note on how each was understood."""

import re

import numpy as np
from numpy.typing import NDArray

from kronspec.data.lightcurves import channel_edges
from kronspec.data.readers.raw import ASSUMED, Channels, Hints
from kronspec.data.units import MJD_ZERO, PER_DAY, TO_ANGSTROM, julian
from kronspec.errors import KronspecError

_ZEROS = {"btjd": 2457000.0, "bkjd": 2454833.0, "rjd": 2400000.0}
_LONGEST = 1.5  # in an unstated unit. Any more is likelier to be hours than days


def days(
    where: object, time: NDArray, label: str, hints: Hints, notes: list[str]
) -> tuple[NDArray, float | None]:
    """Days after a zero point, and that point as a Julian date if it can be known."""
    if not np.all(np.isfinite(time)):
        raise KronspecError(f"{where}: some times are missing. Remove those exposures.")
    words = re.findall("[a-z]+", label.lower())
    unit = (hints.time_unit or next((word for word in words if word in PER_DAY), "")).lower()
    time, zero = time / PER_DAY.get(unit, 1), hints.time_zero
    written = re.search(r"24\d{5}(\.\d+)?", label.replace(",", "."))
    if zero is None and time.max() < 2.4e6:
        zero = (
            float(written[0]) if written else next((_ZEROS[w] for w in words if w in _ZEROS), None)
        )
    elif zero is not None and (zero := julian(zero)) is None:
        raise KronspecError(f"{where}: --time-zero is {hints.time_zero}. Give a Julian date.")

    if zero is not None:
        system = f"counted from BJD {zero}"
    elif julian(time.min()) is not None and (unit or np.ptp(time) < 1000):
        zero, system = (0.0, "Julian dates") if time.min() > 2.4e6 else (MJD_ZERO, "MJD")
        if zero and not re.search("mjd", label, re.I):
            system += ", to judge by their size (--time-zero 2400000 if they are BJD − 2400000)"
    elif not unit and np.ptp(time) > _LONGEST:
        raise KronspecError(
            f"{where}: times run from {time.min():g} to {time.max():g}, in no stated unit. "
            "Give --time-unit d, h, min or s."
        )
    else:
        system = "on an axis of their own, such as time from mid-transit"
    notes.append(f"Times: {system}; read in {unit or 'days'}.")
    if zero is None:
        return time, None
    if not any(word.startswith(("bjd", "bmjd", "btjd", "bkjd")) for word in words):
        notes[-1] += " They are used as BJD_TDB; another scale shifts T0 by up to 10 minutes."
    whole = np.floor(zero + time.min())
    return time + (zero - whole), float(whole)


def angstroms(where: object, channels: Channels, hints: Hints, notes: list[str]) -> Channels:
    """In Å, with edges."""
    centre, edges = np.asarray(channels.centre, dtype=float), channels.edges
    unit = (hints.wavelength_unit or channels.unit).lower()
    if not unit and centre.min() in (0, 1) and np.all(np.diff(np.sort(centre)) == 1):
        raise KronspecError(
            f"{where}: the channels are numbered {centre.min():g} to {centre.max():g}, and have "
            "no wavelengths. Give them with --wavelengths."
        )
    if not np.all(np.isfinite(centre) & (centre > 0)) or len(set(centre)) < len(centre):
        raise KronspecError(
            f"{where}: a wavelength is missing, repeated or not above 0. Give each channel its own."
        )
    if not unit:
        unit = "µm" if centre.max() < 100 else "nm" if centre.min() < 2800 else "Å"
        notes.append(
            f"{ASSUMED}the wavelengths, {centre.min():g} to {centre.max():g}, are in {unit}. "
            "No unit is stated: give --wavelength-unit."
        )
    if (factor := TO_ANGSTROM.get(unit.lower())) is None:
        raise KronspecError(
            f"{where}: the wavelengths are in {unit!r}. Give --wavelength-unit angstrom, nm or um."
        )
    if edges is None:
        edges = _halfway(np.sort(centre))[np.argsort(np.argsort(centre))]
        notes.append("No channel widths are given, so channels meet halfway between their centres.")
    centre, edges = (np.round(factor * x, 7) for x in (centre, np.sort(edges, axis=1)))
    return Channels(centre=centre, unit="Å", edges=edges, limb_darkening=channels.limb_darkening)


def _halfway(centre: NDArray) -> NDArray:
    if len(centre) == 1:
        return np.outer(centre, [0.99, 1.01])
    middle = (centre[1:] + centre[:-1]) / 2
    first = max(2 * centre[0] - middle[0], centre[0] / 2)
    return channel_edges([first, *middle, 2 * centre[-1] - middle[-1]])
