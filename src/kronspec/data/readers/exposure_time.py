"""How long each exposure lasts, where a column, an array or a header says so."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.readers.raw import Raw
from kronspec.data.units import PER_DAY

SECONDS = "exposure time (s)"
"""Its key among a grid's regressors, with which it is selected and joined."""

_PER_DAY = PER_DAY | {"ms": 86_400_000}
_NAME = re.compile(
    rf"(?:effinttm|t_?exp|itime|(?:exp|exposure|int|integration)_?time)(?:_({'|'.join(_PER_DAY)}))?"
)


def is_exposure(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def exposure_in(
    named: Mapping[Any, Any], count: int, units: Mapping[str, str] = {}
) -> dict[str, NDArray]:
    """Return the series `SECONDS` for ``count`` exposures, or nothing if none is named."""
    for name in named:
        if not (found := _NAME.fullmatch(str(name).lower())):
            continue
        value = named[name]
        unit = units.get(name) or str(getattr(value, "unit", None) or found[1] or "s")
        with suppress(KeyError, TypeError, ValueError):
            if np.size(value) in (1, count):
                seconds = np.asarray(value, float).ravel() * 86400 / _PER_DAY[unit.lower()]
                return {SECONDS: np.broadcast_to(seconds, count)}
    return {}


def take_exposure_time(raw: Raw) -> float | None:
    """Remove the series from the grid, and return the one length that smears a transit as much."""
    seconds = raw.regressors.pop(SECONDS, np.zeros(0))
    if not len(seconds := seconds[seconds > 0]):
        return None
    length = float(np.sqrt(np.mean(seconds**2)) if np.ptp(seconds) else seconds[0])
    if raw.clock and raw.clock.axis != "phase" and len(raw.time) > 1:
        cadence = 86400 * np.median(np.diff(raw.time))
        if np.median(seconds) > 1.1 * cadence:
            raw.notes.append(
                assumed(
                    f"the stated exposure time, {length:g} s, is wrong, since exposures begin "
                    f"every {cadence:.3g} s. Give --exposure-time."
                )
            )
            return None
        if length < 0.1 and 0.3 < 86400 * length / cadence < 1.1:
            raw.notes.append("The exposure time is in days, to judge by the cadence.")
            return 86400 * length
    if seconds.max() > 1.05 * seconds.min():
        raw.notes.append(
            f"Exposures last {seconds.min():g} to {seconds.max():g} s. Their root mean square, "
            f"{length:.4g} s, stands for all of them."
        )
    return length
