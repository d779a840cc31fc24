"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

MISSING = {"", "-", "--", ".", "*", "?", "na", "n/a", "nan", "none", "null", "masked"}
MISSING |= {"#n/a", "#div/0!", "#num!", "#value!", "—", "–"}
_GROUPS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def number(cell: str, mark: str = ".") -> float | None:
    """A cell's value, given the decimal mark; NaN if it marks a gap; None if it is no number."""
    text = _SPACES.sub("", cell.strip().lstrip("'").lower()).replace("−", "-")
    if text in MISSING:
        return np.nan
    if _GROUPS[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d+$)", "e", text.replace(",", "."))  # Fortran's exponent
    with suppress(ValueError):
        return {"true": 1.0, "false": 0.0}[text] if text in ("true", "false") else float(text)
    return None


def iso_date(cell: str) -> float | None:
    """The Julian date of a cell such as 2020-05-30T21:36:00. None if it is no such date."""
    if re.match(r"\d{4}[-/]\d\d[-/]\d\d", cell := cell.strip()):
        with suppress(ValueError):
            moment = datetime.fromisoformat(re.sub(r"\s*UTC?$", "", cell.upper().replace("/", "-")))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86400 + 2440587.5
    return None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that these cells prove, if any. Neither 1,234 nor 1.234 proves one."""
    for cell in cells:
        if number(cell) is None and number(cell, ",") is None:
            continue
        marks = re.findall("[.,]", cell)
        if len(marks) > 1:
            return marks[-1] if marks[-1] != marks[0] else "." if marks[0] == "," else ","
        if marks and not any(pattern.fullmatch(cell.strip()) for pattern in _GROUPS.values()):
            return marks[0]
    return None


def plain_numbers(cells: Sequence[str]) -> NDArray | None:
    """The quick way, for cells that Python reads as they are."""
    with suppress(ValueError):
        return np.fromiter(map(float, cells), float, len(cells))
    return None
