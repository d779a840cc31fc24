"""Columns that mark good or bad points."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.text_table import TextTable
from kronspec.errors import KronspecError

POLARITIES = ("good", "bad", "mask")  # what a value other than 0 marks; a mask does not say
_GOOD = {"good", "ok", "okay", "valid", "use", "used", "usable", "keep", "include", "included"}
_GOOD |= {"accept", "accepted", "unmasked"}
_BAD = {"bad", "dq", "invalid", "outlier", "outliers", "reject", "rejected", "exclude", "excluded"}
_BAD |= {"masked", "flagged", "clipped", "discard", "ignore", "skip", "saturated", "cosmic"}
_FAULTS = {"cr", "sat", "saturation", "cloud", "clouds", "clip"}  # bad, if called a flag
_NEUTRAL = {"mask", "flag", "flags", "quality", "qual"}
_FILLERS = {"is", "not", "data", "flux", "lc", "point", "points", "pixel", "pixels", "pix", "q"}
_FILLERS |= {"frame", "exposure", "time", "channel", "wavelength", "ray"}
_KNOWN = _GOOD | _BAD | _FAULTS | _NEUTRAL | _FILLERS
_WORD = "|".join(sorted(_KNOWN, key=len, reverse=True))
_TRUTHS = dict.fromkeys(("yes", "y", "t", "x"), "1") | dict.fromkeys(("no", "n", "f"), "0")
_CLEAR = 0.25  # the largest share of points that is a clear minority


def _words(name: str) -> set[str]:
    """With run-together ones, such as badpix, taken apart."""
    runs = re.findall("[a-z]+", name)
    return {w for r in runs for w in (re.findall(_WORD, r) if not re.sub(_WORD, "", r) else [r])}


def polarity(name: str) -> str:
    """One of `POLARITIES`, or nothing for a name that is not a flag's."""
    words = _words(name)
    good, bad = bool(words & _GOOD), bool(words & _BAD or (words & _FAULTS and words & _NEUTRAL))
    if words & {"n", "num", "number", "count"}:
        return ""
    if good != bad:
        return "good" if good != ("not" in words) else "bad"
    return "mask" if words & _NEUTRAL and words <= _KNOWN else ""


def doubts(names: Iterable[str]) -> list[str]:
    """Warnings of columns that may be flags, although their names do not say of what."""
    return [
        assumed(f"{name} marks no bad points. If it does, give --column bad={name} or good={name}.")
        for name in names
        if _words(name) & _NEUTRAL and not _words(name) & {"transit", "oot", "eclipse", "scan"}
    ]


def flag_cells(table: TextTable, name: str, flags: dict[str, str], key: str) -> NDArray:
    """A column of flags as numbers. Cells such as "good" and "bad" settle ``flags[key]``."""
    cells = [cell.lower() for cell in table.cells[name]]
    meanings = _TRUTHS
    if not (_GOOD | _BAD).isdisjoint(cells):
        flags[key] = "good"
        meanings = dict.fromkeys(_GOOD, "1") | dict.fromkeys(_BAD, "0")
        meanings[""] = "1" if _GOOD.isdisjoint(cells) else "0"
    elif flags[key] == "good" and "x" in cells:  # a tick, or a cross?
        meanings = {}
    column = {name: [meanings.get(cell, cell) for cell in cells]}
    return replace(table, cells=column).numbers(name, gaps=True)


def without_flagged(
    where: object,
    flux: NDArray,
    flags: dict[str, str],
    get: Callable[[str], NDArray],
    notes: list[str],
    channel: NDArray | None = None,
) -> NDArray:
    """The flux, with NaN wherever any flag is against it. Mere namesakes leave ``flags``.

    The flux is a grid, or else a column with a ``channel`` for each point.
    """
    measured = np.isfinite(flux)
    rows = (np.indices(flux.shape)[0] if channel is None else channel)[measured]
    for name in list(flags):
        values = np.nan_to_num(get(name))
        if np.any(values % 1) and not (flags[name] == "good" and _words(name) <= _KNOWN):
            del flags[name]  # a measurement, such as clipped_mean
            notes.append(assumed(f"{name} marks no bad points, since it holds fractions."))
            continue
        marked, keeps = np.broadcast_to(values != 0, flux.shape), flags[name] == "good"
        if flags[name] == "mask":
            share = marked[measured].mean() if measured.any() else 0
            remedy = f"--column bad={name} if those are the bad points, or --column good={name}"
            if not _is_clear(marked[measured], rows):
                raise KronspecError(
                    f"{where}: {name} marks {share:.0%} of the points, and its name does not say "
                    f"as what. Give {remedy}."
                )
            keeps = share > 0.5
            if 0.1 < share < 0.9 or (keeps and name != "mask"):
                notes.append(
                    assumed(
                        f"the {share:.0%} of points whose {name} is not 0 are "
                        f"{'good' if keeps else 'bad'}. Give {remedy}."
                    )
                )
        flux = np.where(marked == keeps, flux, np.nan)
        notes.append(f"Points whose {name} is {'' if keeps else 'not '}0 are left out.")
    return flux


def _is_clear(marked: NDArray, channel: NDArray) -> bool:
    """Whether one value is a clear minority, at least outside channels that are flagged whole."""
    rare = marked if 2 * marked.sum() < len(marked) else ~marked
    mixed = np.isin(channel, channel[rare]) & np.isin(channel, channel[~rare])
    return rare.sum() <= _CLEAR * len(rare) or bool(mixed.any() and rare[mixed].mean() <= _CLEAR)
