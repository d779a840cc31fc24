"""Text tables as people save them: any separator, decimal commas, title rows, byte-order marks."""

import codecs
import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kronspec.errors import KronspecError

_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$")


@dataclass(frozen=True)
class TextTable:
    """Cells by column. Names are in lower case, with underscores for spaces."""

    path: Path
    cells: dict[str, list[str]]
    units: dict[str, str]  # from headings such as "wavelength (nm)"
    lines: list[int]  # of each row in the file

    def where(self, column: str, text: str) -> "TextTable":
        """The rows whose cell in ``column`` is ``text``."""
        cells = self.cells.get(normalise(column), [])
        keep = [i for i, cell in enumerate(cells) if cell.casefold() == text.casefold()]
        if not keep:
            raise KronspecError(
                f"{self.path}: no row has {column} = {text!r}. Check `select` in the config."
            )
        chosen = {name: [cells[i] for i in keep] for name, cells in self.cells.items()}
        return TextTable(self.path, chosen, self.units, [self.lines[i] for i in keep])

    def numbers(self, column: str) -> NDArray:
        """A column of finite numbers."""
        values = []
        for line, cell in zip(self.lines, self.cells[column], strict=True):
            try:
                values.append(float(cell.replace(",", ".").replace("−", "-")))
            except ValueError:
                values.append(np.nan)
            if not np.isfinite(values[-1]):
                raise KronspecError(
                    f"{self.path}: line {line} has {cell!r} for {column}, which is not a number. "
                    "Correct it or remove the line."
                )
        return np.array(values)


def normalise(name: str) -> str:
    """A column's name as `TextTable` spells it."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def read_text(path: Path) -> str:
    """The file's text, in whichever common encoding it has."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise KronspecError(f"{path}: {error.strerror}. Check the path.") from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_table(path: Path, *, keys: Collection[str]) -> TextTable:
    """Read the table whose heading is the first row with one of ``keys`` among its columns."""
    lines = list(enumerate(re.split(r"\r\n|\r|\n", read_text(path)), start=1))
    found = None
    for number, line in lines:
        if found and line.strip() and not _COMMENT.match(line):
            break  # the data begin; until then a later heading displaces a title
        for separator in ("\t", ";", ",", "|", None):
            headings = _split(line.lstrip("# "), separator)
            names = [normalise(_UNIT.sub("", heading)) for heading in headings]
            if (
                len(names) > 1
                and set(names) & set(keys)
                and _fits(lines[number:], separator, len(names))
            ):
                found = (headings, names, lines[number:], separator)
                break
    if found is None:
        raise KronspecError(
            f"{path}: found no heading row, with data below it, that names one of the columns "
            f"{', '.join(keys)}. Add one; docs/files.md shows the layout."
        )
    return _table(path, *found)


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line.replace('"', ""))
    cells = next(
        csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True), []
    )
    return [cell.strip() for cell in cells]


def _rows(lines: list[tuple[int, str]], separator: str | None) -> list[tuple[int, list[str]]]:
    rows = [(n, _split(line, separator)) for n, line in lines if not _COMMENT.match(line)]
    return [(number, cells) for number, cells in rows if any(cells)]


def _fits(lines: list[tuple[int, str]], separator: str | None, width: int) -> bool:
    """Whether data follow, which tells a heading from a title that happens to hold a key."""
    first = next((rows[0][1] for line in lines if (rows := _rows([line], separator))), [])
    return len(first) >= width - 1 and any(re.match(r"[-+.,]?\d", cell) for cell in first)


def _table(
    path: Path,
    headings: list[str],
    names: list[str],
    lines: list[tuple[int, str]],
    separator: str | None,
) -> TextTable:
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise KronspecError(f"{path}: two columns are called {min(repeated)}. Rename one.")
    rows = _rows(lines, separator)
    width = max(i for i, name in enumerate(names) if name) + 1
    for number, cells in rows:
        if len(cells) < width or any(cells[len(names) :]):
            raise KronspecError(
                f"{path}: line {number} has {len(cells)} cells, but the heading has {width}. "
                "Correct the line, or start it with #."
            )
    units = {
        n: m[1].strip() for n, h in zip(names, headings, strict=True) if (m := _UNIT.search(h))
    }
    columns = {name: [cells[i] for _, cells in rows] for i, name in enumerate(names) if name}
    return TextTable(path, columns, units, [number for number, _ in rows])
