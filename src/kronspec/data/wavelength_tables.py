"""The small tables that options name: bins, and a companion's light."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.lightcurves import are_half_widths, channel_edges
from kronspec.data.readers.names import SENSES, names_of, unit_in
from kronspec.data.text_table import NoHeadingError, TextTable, read_numbers, read_table, read_text
from kronspec.data.units import TO_ANGSTROM, TO_FRACTION, wavelength_text
from kronspec.errors import KronspecError

ROUNDING = 0.1
"""Of the narrower one's width: bins that overlap by less are taken to meet."""


def _spelt(*words: str) -> list[str]:
    return [*words, *(f"{word}_{unit}" for word in words for unit in TO_ANGSTROM)]


_CENTRE = [*names_of("wavelength"), *_spelt("centralwavelng", "centre", "center", "edge", "edges")]
_CENTRE += _spelt("bin_centre", "bin_center", "bin_edge", "bin_edges")
_LOW = [*names_of("wavelength_low"), *_spelt("low", "lo", "lower", "min", "start", "left")]
_HIGH = [*names_of("wavelength_high"), *_spelt("high", "hi", "upper", "max", "end", "right")]
_HALVES = SENSES["half_width"][1]
_RATIO = "dilution|(flux_|contamination_|cont)?ratio|contrast|companion(_flux)?|contamination"
_MEANINGS = {  # of a column of dilution, by its name
    _RATIO: lambda ratio: ratio,
    r"crowdsap|mdilution(_\w+)?|target_(share|fraction)": lambda share: 1 / share - 1,
    "third_light|l3|companion_(share|fraction)": lambda share: share / (1 - share),
}


def angstroms_in(unit: str, values: NDArray, where: object) -> float:
    """With no unit, wavelengths are judged by their size, as those of light curves are."""
    if not unit:
        return 1e4 if values.max() < 100 else 10 if values.min() < 2800 else 1
    if unit.lower() not in TO_ANGSTROM:
        raise KronspecError(f"{where}: the wavelengths are in {unit!r}. Use angstrom, nm or um.")
    return TO_ANGSTROM[unit.lower()]


def overlap(edges: NDArray, others: NDArray) -> NDArray:
    """The wavelengths that each of (M, 2) channels has in common with each of (K, 2) others."""
    high = np.minimum.outer(edges[:, 1], others[:, 1])
    return np.clip(high - np.maximum.outer(edges[:, 0], others[:, 0]), 0, None)


def read_bins(path: Path) -> tuple[NDArray, list[str]]:
    """(K, 2) increasing edges in Å, and notes. Only those of our own spectra may overlap."""
    notes: list[str] = []
    if table := _headed(path, [*_CENTRE, *_LOW]):
        edges = _named_bins(table, notes)
    else:
        numbers = _bare(path)
        if len(numbers) == 1 or numbers.shape[1] == 1:
            edges = _between(numbers.ravel())
        else:
            edges = np.sort(numbers[:, :2])
            if np.all(numbers[:, 1] < numbers[:, 0] / 2):
                edges = _about(path, numbers[:, 0], numbers[:, 1], "the second column", notes)
        edges = edges * angstroms_in("", edges, path) if len(edges) else edges
    if not len(edges) or not np.all((edges[:, 0] > 0) & (edges[:, 0] < edges[:, 1])):
        raise KronspecError(
            f"{path}: has no bins, or one whose edges are missing or do not increase. Give a "
            "column of edges, pairs of low and high, or centres and widths."
        )
    edges = np.unique(edges.round(7), axis=0)
    widths = np.ptp(edges, axis=1)
    twice = edges[:-1, 1] - edges[1:, 0] > ROUNDING * np.minimum(widths[:-1], widths[1:])
    if twice.any() and not (table and "format_version" in table.meta):
        raise KronspecError(
            f"{path}: bins overlap at {wavelength_text(edges[1:][twice][0, 0])}, and would count "
            "the same light twice. Keep one set of bins, and check whether the widths are full "
            "ones."
        )
    return edges, notes


def read_dilution(path: Path) -> tuple[NDArray, NDArray]:
    """Increasing wavelengths in Å, and the companion's flux over the star's at each."""
    remedy = (
        "Beside `wavelength`, give one column: `ratio`, the companion's flux over the target's; "
        "`crowdsap`, the target's share of the light; or `third_light`, the companion's share."
    )
    if (table := _headed(path, _CENTRE)) is None:
        numbers, top = _bare(path), read_text(path).split(maxsplit=1)[0]
        if numbers.shape[1] < 2 or top[0].isalpha():
            raise KronspecError(f"{path}: is no table of dilution. {remedy}")
        wavelength, ratio = numbers[:, 0] * angstroms_in("", numbers[:, 0], path), numbers[:, 1]
    else:
        found = [
            (name, match["unit"] or "", convert)
            for names, convert in _MEANINGS.items()
            for name in table.cells
            if (match := re.fullmatch(rf"({names})(_(?P<unit>{'|'.join(TO_FRACTION)}))?", name))
        ]
        if len(found) != 1:
            columns = ", ".join(table.cells)
            raise KronspecError(f"{path}: has no flux ratio of one meaning in {columns}. {remedy}")
        ((name, unit, convert),), scales = found, {"": 1, "fraction": 1} | TO_FRACTION
        if (unit := table.units.get(name, unit).lower()) not in scales:
            raise KronspecError(f"{path}: {name} is no flux ratio. Give a fraction, or %.")
        wavelength = _in_angstroms(table, _column(table, _CENTRE))
        with np.errstate(divide="ignore"):
            ratio = convert(table.numbers(name) * scales[unit])
    is_sound = (wavelength > 0) & (ratio >= 0) & np.isfinite(ratio)
    if not is_sound.all() or len(set(wavelength)) < len(ratio):
        raise KronspecError(
            f"{path}: has a negative value, a share beyond 1, or a wavelength twice. {remedy}"
        )
    order = np.argsort(wavelength)
    return wavelength[order], ratio[order]


def _headed(path: Path, keys: list[str]) -> TextTable | None:
    try:
        return read_table(path, keys=keys, width=1)
    except NoHeadingError:
        return None


def _bare(path: Path) -> NDArray:
    numbers = read_numbers(path)
    if not np.isfinite(numbers[:, :2]).all():
        raise KronspecError(f"{path}: a number is missing. Correct or remove its line.")
    return numbers


def _column(table: TextTable, names: Iterable[str]) -> str:
    return next((name for name in names if name in table.cells), "")


def _in_angstroms(table: TextTable, name: str, like: str = "") -> NDArray:
    """A column with no unit has that of the column ``like``."""
    like = like or name
    unit = table.units.get(name) or unit_in(name) or table.units.get(like) or unit_in(like)
    return table.numbers(name) * angstroms_in(unit, table.numbers(like), table.path)


def _named_bins(table: TextTable, notes: list[str]) -> NDArray:
    centre, low, high = (_column(table, names) for names in (_CENTRE, _LOW, _HIGH))
    if low and high:
        return np.column_stack([_in_angstroms(table, e, centre or low) for e in (low, high)])
    half, width = _column(table, _HALVES), _column(table, names_of("width"))
    if not centre or (not half and not width and len(table.cells) > 1 and "edge" not in centre):
        raise KronspecError(
            f"{table.path}: has the columns {', '.join(table.cells)}. Give `edge`; "
            "`wavelength_low` and `wavelength_high`; or `wavelength` and `width`."
        )
    middle = _in_angstroms(table, centre)
    if half:
        return middle[:, None] + np.outer(_in_angstroms(table, half, centre), [-1, 1])
    if width:
        return _about(table.path, middle, _in_angstroms(table, width, centre), width, notes)
    return _between(middle)


def _between(boundaries: NDArray) -> NDArray:
    return channel_edges(boundaries[::-1] if boundaries[0] > boundaries[-1] else boundaries)


def _about(path: Path, centre: NDArray, width: NDArray, name: str, notes: list[str]) -> NDArray:
    if halves := "full" not in name and are_half_widths(centre, width):
        notes.append(f"In {path.name}, {name} holds half widths, since the bins then just meet.")
    elif "width" not in name and not are_half_widths(centre, width / 2):
        notes.append(assumed(f"in {path.name}, {name} holds full widths. Head it `half_width`."))
    return centre[:, None] + np.outer(width if halves else width / 2, [-1, 1])
