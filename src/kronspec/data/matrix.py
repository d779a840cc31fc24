"""A matrix as an ECSV table with the columns c0, c1, …

Astropy takes a minute and gigabytes over 2048² cells, so here it handles only the header.
"""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.table.meta import YamlParseError, get_header_from_yaml
from numpy.typing import NDArray

from kronspec.data.text_table import read_table
from kronspec.errors import KronspecError

_COLUMN = re.compile(r"# - \{name: c\d+, datatype: \w+\}$")


def write_matrix(path: Path, matrix: NDArray, labels: dict[str, Any]) -> None:
    """With every digit, so that it is read back exactly."""
    empty = Table(np.empty((0, len(matrix))), names=_names(len(matrix)), meta=labels)
    empty.write(header := io.StringIO(newline=None), format="ascii.ecsv")
    with path.open("w", encoding="utf-8") as file:
        file.write(header.getvalue())
        file.writelines(" ".join(map(repr, row.tolist())) + "\n" for row in matrix)


def read_matrix(path: Path) -> tuple[NDArray, dict[str, Any]]:
    """The numbers and labels of such a table, in any spelling that a user's tables may have."""
    if (header := _header(path)) is None:
        table = read_table(path, keys=("c0",))
        return np.column_stack([table.numbers(name) for name in table.cells]), table.meta
    try:
        matrix = np.loadtxt(path, skiprows=len(header) + 1, ndmin=2, encoding="latin-1")
    except ValueError as error:
        raise KronspecError(f"{path}: is not valid ECSV ({error}). Write it again.") from error
    return matrix, read_labels(path)


def read_labels(path: Path) -> dict[str, Any]:
    """Those of `read_matrix`, without reading the numbers where that can be avoided."""
    if (header := _header(path)) is None:
        return read_matrix(path)[1]
    lines = [line[2:].rstrip("\n") for line in header[1:] if not _COLUMN.match(line)]
    try:
        return dict(get_header_from_yaml(lines).get("meta", {}))
    except YamlParseError as error:
        raise KronspecError(f"{path}: has a damaged header. Write it again.") from error


def _names(count: int) -> list[str]:
    return [f"c{i}" for i in range(count)]


def _header(path: Path) -> list[str] | None:
    """The opening comment of a file that is spelt as `write_matrix` spells it."""
    try:
        with path.open(encoding="utf-8") as file:
            header = []
            while (line := file.readline()).startswith("#"):
                header.append(line)
    except (OSError, UnicodeError):
        return None  # the general reader explains it, or decodes it
    names = line.split()
    ours = header and header[0].startswith("# %ECSV") and names and names == _names(len(names))
    return header if ours else None
