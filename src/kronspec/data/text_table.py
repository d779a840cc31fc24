"""Text tables as people save them: any separator, decimal commas, title rows, byte-order marks."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.time import Time
from charset_normalizer import from_bytes
from numpy.typing import NDArray

from kronspec.data.limits import TEXT_BYTES
from kronspec.data.numbers import decimal_mark, iso_date, number, plain_numbers
from kronspec.data.units import is_unit
from kronspec.errors import KronspecError

_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
# "wavelength (nm)" or "BJD-2450000", but not "flux (500 nm)"
_UNIT = re.compile(
    r"\s*[(\[](?!\d)(.*)[)\]]$|\s*(-\s*24\d{5}[.,]?\d*.*)$"
    r"|(?:(?<=jd)|(?<=tdb)|(?<=utc)|(?<=time))"
    r"\s*((?:[-−–+_]|_?minus_?|\s(?=24\d{5}))\s*\d[\d.,e ]{4}.*)$",
    re.I,
)
_NUMERIC = re.compile(r"[-+−.,']?\d|nan$", re.I)
_NO_UNIT = re.compile(r"[(\[]?[-–—= ]*[)\]]?")
_SEPARATORS = ("\t", ";", ",", "|", None)
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]
_MOST_TITLES = 1000  # lines above a table
UNNAMED = "unnamed column "
"""Begins the heading of each column beyond those that were named."""


class NoHeadingError(KronspecError):
    """A text file names none of the columns that were looked for."""


@dataclass(frozen=True)
class TextTable:
    """Cells by column. Names are in lower case, with underscores for spaces."""

    path: Path
    cells: dict[str, list[str]]
    units: dict[str, str]  # from headings such as "wavelength (nm)"
    lines: Sequence[int]  # of each row in the file
    headings: dict[str, str]  # as written
    meta: dict[str, Any] = field(default_factory=dict)  # of an ECSV or FITS file
    repeated: Collection[str] = ()  # names of several columns, which are refused only if used

    def where(self, column: str, text: str) -> "TextTable":
        """The rows whose cell in ``column`` is ``text``."""
        cells = self.cells.get(normalise(column), [])
        keep = [i for i, cell in enumerate(cells) if cell.casefold() == text.casefold()]
        if not keep:
            raise KronspecError(
                f"{self.path}: no row has {column} = {text!r}. Check `select` in the config."
            )
        chosen = {name: [cells[i] for i in keep] for name, cells in self.cells.items()}
        return replace(self, cells=chosen, lines=[self.lines[i] for i in keep])

    def has_numbers(self, column: str) -> bool:
        return any(_NUMERIC.match(cell) or number(cell) in (0, 1) for cell in self.cells[column])

    def numbers(self, column: str, *, gaps: bool = False) -> NDArray:
        """A column of finite numbers. With ``gaps``, cells that mark one are NaN."""
        if column in self.repeated:
            raise KronspecError(f"{self.path}: two columns are called {column}. Rename one.")
        cells = self.cells[column]
        found = plain_numbers(cells) if self._mark == "." else None
        if found is None:
            mark = decimal_mark(cells) or self._mark
            values = [number(cell, mark) for cell in cells]
            found = np.array(values, dtype=float)
            wrong = np.array([value is None for value in values])
        else:
            wrong = np.zeros(len(cells), bool)
        for row in np.flatnonzero(wrong if gaps else ~np.isfinite(found))[:1]:
            raise KronspecError(
                f"{self.path}: line {self.lines[row]} has {cells[row]!r} for {column}, which is "
                "not a number. Correct it or remove the line."
            )
        return found

    def times(self, column: str) -> NDArray:
        """A column of numbers with gaps, in which ISO dates become Julian dates."""
        cells = self.cells[column]
        if cells and re.match(r"\d\d?([-/.])\d\d?\1\d{4}\b", cells[0]):
            raise KronspecError(
                f"{self.path}: line {self.lines[0]} has the date {cells[0]!r}, whose day and month "
                "may be either way round. Write dates as 2020-05-30T21:36:00, or as Julian dates."
            )
        if not any(map(iso_date, cells[:: len(cells) // 50 + 1])):
            return self.numbers(column, gaps=True)
        dates = {cell: str(iso_date(cell) or cell.replace("NaT", "")) for cell in set(cells)}
        return replace(self, cells={column: [dates[c] for c in cells]}).numbers(column, gaps=True)

    @cached_property
    def _mark(self) -> str:
        """The table's decimal mark. With nothing to prove one, no mark separates thousands."""
        sample = [cell for cells in self.cells.values() for cell in cells[:200]]
        return decimal_mark(sample) or ("." if any("." in cell for cell in sample) else ",")


def normalise(name: str) -> str:
    """A column's name as `TextTable` spells it."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def read_text(path: Path) -> str:
    """The file's text, in whichever common encoding it has."""
    try:
        if path.stat().st_size > TEXT_BYTES:
            raise KronspecError(
                f"{path}: is over {TEXT_BYTES / 1e6:.0f} MB, the limit for a text table. "
                "Save the arrays with numpy.savez."
            )
        data = path.read_bytes()
    except OSError as error:
        raise KronspecError(f"{path}: {error.strerror}. Check the path.") from error
    # The library ranks by likeness to prose, which takes the − and µ of UTF-8 tables for cp1252.
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=np.inf)
    return str(min(matches, key=lambda match: _ENCODINGS.index(match.encoding), default=""))


def read_table(
    path: Path, *, keys: Collection[str], heading: Sequence[str] = (), width: int = 2
) -> TextTable:
    """Read ECSV, IPAC, or the table whose heading is the first row with one of ``keys`` in it.

    A ``heading`` names the first columns, in place of any that the file has. ``width`` is the
    fewest columns that make a table.
    """
    if (text := read_text(path)).lstrip().startswith("# %ECSV"):
        return _by_astropy(path, text, "ECSV")
    if re.search(r"^\|.*\|\s*\n\| *(double|char|long|int|float|real) *\|", text, re.M):
        return _by_astropy(path, text, "IPAC")
    lines = _lines(text)
    if heading:
        separator, rows = _first_numbers(path, lines)
        cells = _split(rows[0][1], separator)
        more = [f"{UNNAMED}{i + 1}" for i, cell in enumerate(cells) if i >= len(heading) and cell]
        return _table(path, [*heading, *more], rows, separator)
    found = None
    for count, (_, line) in enumerate(lines[:_MOST_TITLES], start=1):
        if found and line.strip() and not _COMMENT.match(line):
            break  # the table begins; until then a later heading displaces a title
        line = unicodedata.normalize("NFKC", line)  # such as the brackets of East Asian keyboards
        for separator in (s for s in _SEPARATORS if s is None or s in line):
            headings = _split(line.lstrip("# "), separator)
            if len(headings) < width or not _has(headings, keys):
                continue
            if found and _are_units(headings):
                continue
            headings, below = _with_units(headings, lines[count:], separator, keys)
            if _fits(below[:_MOST_TITLES], separator, headings, keys):
                found = (headings, below, separator)
                break
    if found is None:
        raise NoHeadingError(
            f"{path}: found no heading row, with data below it, that names one of the columns "
            f"{', '.join(list(keys)[:6])}. Add one; docs/files.md shows the layout."
        )
    return _table(path, *found)


def read_numbers(path: Path) -> NDArray:
    """A table of numbers alone, shaped (rows, columns), whatever stands above it."""
    separator, lines = _first_numbers(path, _lines(read_text(path)))
    cells = _split(lines[0][1], separator)
    width = max(i for i, cell in enumerate(cells) if cell) + 1
    widest = max((len(row) for _, row in _rows(lines, separator) if row[-1]), default=0)
    table = _table(path, [f"column {i + 1}" for i in range(max(width, widest))], lines, separator)
    return np.column_stack([table.numbers(name, gaps=True) for name in table.cells])


def _lines(text: str) -> list[tuple[int, str]]:
    return list(enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a")), start=1))


def _first_numbers(path: Path, lines: list[tuple[int, str]]) -> tuple[str | None, list]:
    """The separator, and the lines from the first that holds nothing but numbers."""
    for start, (_, line) in enumerate(lines[:_MOST_TITLES]):
        if re.search(r"\d|^\s*nan\s*$", line, re.I) and not _COMMENT.match(line):
            decimal_commas = "." not in line and all(word.count(",") < 2 for word in line.split())
            commas = [] if decimal_commas and not re.search(r",\s", line) else [","]
            separator = next((s for s in ("\t", ";", "|", *commas) if s in line), None)
            if all(number(cell) is not None for cell in _split(line, separator)):
                return separator, lines[start:]
    raise KronspecError(f"{path}: has no row of numbers. Give a table of them.")


def _by_astropy(path: Path, text: str, kind: str) -> TextTable:
    try:
        lines = [line for line in text.lstrip().splitlines() if line.strip()]
        table = Table.read(lines, format=f"ascii.{kind.lower()}")
    except ValueError as error:
        cause = str(error).splitlines()[0]
        raise KronspecError(f"{path}: is not valid {kind} ({cause}). Write it again.") from error
    return from_astropy(path, table, first_line=sum(line.startswith("#") for line in lines) + 2)


def from_astropy(path: Path, table: Table, first_line: int = 1) -> TextTable:
    """Return the table's cells as text, with each column's unit in its heading."""
    headings, columns = [], []
    for heading, column in table.columns.items():
        unit = getattr(column, "unit", None)
        headings.append(f"{heading} ({unit})" if unit and not _unit(heading) else heading)
        values = column.jd if isinstance(column, Time) else column
        columns.append([str(cell).strip() for cell in values.tolist()])
    lines = range(first_line, first_line + len(table))
    return replace(_of_columns(path, headings, columns, lines), meta=dict(table.meta))


def name_and_unit(heading: str) -> tuple[str, str]:
    """The two parts of a heading such as "wavelength (nm)"."""
    return _name(heading), _unit(heading)


def _name(heading: str) -> str:
    return normalise(_UNIT.sub("", heading))


def _unit(heading: str) -> str:
    return (
        (found[1] or found[2] or found[3] or "").strip() if (found := _UNIT.search(heading)) else ""
    )


def _has(cells: list[str], keys: Collection[str]) -> bool:
    return any(_name(cell) in keys for cell in cells)


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None and not re.search(r'[(\["]', line):
        return line.split()
    if separator is None:
        return re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line.replace('"', ""))
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # no table, which its caller will find
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _rows(lines: list[tuple[int, str]], separator: str | None) -> list[tuple[int, list[str]]]:
    rows = [(n, _split(line, separator)) for n, line in lines if not _COMMENT.match(line)]
    return [(line, cells) for line, cells in rows if any(cells)]


def _are_units(cells: list[str]) -> bool:
    return 2 * sum(is_unit(cell.strip("()[]")) for cell in cells) > len(cells)


def _with_units(
    headings: list[str], lines: list[tuple[int, str]], separator: str | None, keys: Collection[str]
) -> tuple[list[str], list[tuple[int, str]]]:
    """Move a row of units into the headings, and pass over a rule, as in VizieR's tables."""
    for index, line in enumerate(lines[:_MOST_TITLES]):
        remark = _split(line[1].lstrip("# "), separator)
        is_units = len(remark) == len(headings) and _are_units(remark)
        for _, cells in [(0, remark)] if is_units else _rows([line], separator):
            units = ["" if _NO_UNIT.fullmatch(cell) else cell.strip("()[]") for cell in cells]
            others = [unit for unit in units if unit and not is_unit(unit)]
            if (
                len(cells) != len(headings)
                or 2 * len(others) > len(cells)
                or any(number(cell) is not None for cell in others)
                or _has(others, keys)  # the true heading, below a title
            ):
                return headings, lines[index:]
            pairs = zip(headings, units, strict=True)
            headings = [f"{h} ({unit})" if h and unit and not _unit(h) else h for h, unit in pairs]
    return headings, []


def _fits(
    lines: list[tuple[int, str]], separator: str | None, headings: list[str], keys: Collection[str]
) -> bool:
    """Whether data follow, which tells a heading from a title that happens to hold a key."""
    first = next((rows[0][1] for line in lines if (rows := _rows([line], separator))), [])
    numeric = any(map(_NUMERIC.match, first))
    words = first[:1] + [cell for cell in first if len(cell) > 1]  # T, F and Y may be flags
    return len(first) >= len(headings) - 1 and numeric and not _has(words, keys)


def _table(
    path: Path, headings: list[str], lines: list[tuple[int, str]], separator: str | None
) -> TextTable:
    rows = [row for row in _rows(lines, separator) if row[1] != headings]  # as from joined files
    width = max(i for i, heading in enumerate(headings) if heading) + 1
    for line, cells in rows:
        if len(cells) < width or any(cells[len(headings) :]):
            raise KronspecError(
                f"{path}: line {line} has {len(cells)} cells, but the heading has {width}. "
                "Correct the line, or start it with #."
            )
    columns = [[cells[i] for _, cells in rows] for i in range(width)]
    return _of_columns(path, headings[:width], columns, [line for line, _ in rows])


def _of_columns(
    path: Path, headings: list[str], columns: list[list[str]], lines: Sequence[int]
) -> TextTable:
    """Columns that differ only in their brackets can also be named by their whole headings."""
    # A heading that is a number, as in a wide table, keeps its sign.
    names = [text if number(text) or iso_date(text) else _name(text) for text in headings]
    places = {name: index for index, name in enumerate(names) if name}
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    places |= {normalise(headings[i]): i for i, name in enumerate(names) if name in repeated}
    cells = {name: columns[index] for name, index in places.items()}
    written = {name: headings[index] for name, index in places.items()}
    units = {name: unit for name, heading in written.items() if (unit := _unit(heading))}
    return TextTable(path, cells, units, lines, written, repeated=repeated)
