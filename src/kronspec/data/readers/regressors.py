"""Which of a file's other series are regressors, and the names by which a fit knows them."""

import re

import numpy as np
from numpy.typing import NDArray

from kronspec.data.readers.raw import unused

_POSITION = "pos|position|positions|cen|cent|center|centre|centroid|shift|drift|driftpos|offset"
_WIDTH = "width|driftwidth|fwhm|sigma|psfwidth"
_SPELLINGS = {  # with no underscores
    "scandir": "scan|scandir|scandirection|direction|scanning|(is)?(forward|reverse)(scan)?",
    "centroid_x": f"d?x|x({_POSITION})|({_POSITION})x|driftxpos|drift1d",
    "centroid_y": f"d?y|y({_POSITION})|({_POSITION})y|driftypos",
    "centroid_sx": f"sx|x({_WIDTH})|({_WIDTH})x|driftxwidth|centroidsx",
    "centroid_sy": f"sy|y({_WIDTH})|({_WIDTH})y|driftywidth|centroidsy",
}
_COUNTERS = re.compile("(i|hst)?(visit|vis|orbit|orb)(n|no|num|number|id|index)?")
_DIRECTIONS = dict.fromkeys(("forward", "fwd", "f", "up"), 0.0)
_DIRECTIONS |= dict.fromkeys(("reverse", "rev", "r", "backward", "b", "down"), 1.0)


def regressor_name(name: str) -> str:
    """One that can be part of a parameter's name."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")


def standard_name(name: str) -> str:
    """Such as scandir for scan_direction; or nothing."""
    plain = name.replace("_", "")
    return next((key for key, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), "")


def scan_words(name: str, cells: list[str]) -> NDArray | None:
    """A column of scan directions that are written as words, such as forward and reverse."""
    if standard_name(regressor_name(name)) != "scandir":
        return None
    found = [_DIRECTIONS.get(cell.lower()) for cell in cells]
    return None if None in found else np.array(found)


def usable(
    series: dict[str, NDArray], time: NDArray, measured: NDArray, notes: list[str]
) -> dict[str, NDArray]:
    """Those with a value at each ``measured`` exposure, under their standard names as well."""
    whole = {k: np.nan_to_num(v) for k, v in series.items() if np.isfinite(v[measured]).all()}
    if gappy := [name for name in series if name not in whole]:
        notes.append(f"With gaps, and so no regressors: {', '.join(gappy)}.")
    kept = {k: v for k, v in whole.items() if not _is_bookkeeping(k, v[measured], time[measured])}
    notes += unused(name for name in whole if name not in kept)
    if kept:
        notes.append(f"Kept as possible regressors: {', '.join(kept)}.")
    for name, values in list(kept.items()):
        if not (standard := standard_name(name)) or (standard != name and standard in kept):
            continue
        if standard == "scandir":
            if len(levels := np.unique(values[measured])) > 2:
                continue
            if not np.isin(levels, (0, 1)).all():
                values = 1.0 * (values > levels[0])
        kept[standard] = values
        if standard != name:
            notes.append(f"{name} also serves as {standard}.")
    return kept


def _is_bookkeeping(name: str, values: NDArray, time: NDArray) -> bool:
    """The number of a visit or orbit, or the planet's phase. HST's own does not follow the time."""
    if _COUNTERS.fullmatch(name.replace("_", "")):
        return not np.any(values % 1)
    if name not in ("phase", "orbital_phase") or len(time) < 3 or not np.ptp(values):
        return False
    turns = (values, (values - values[0] + 0.01) % 1)
    return any(abs(np.corrcoef(time, phase)[0, 1]) > 0.99999 for phase in turns)
