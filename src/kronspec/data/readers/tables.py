"""Which layout a table has, whether it came from text or from FITS."""

from dataclasses import replace

from kronspec.data.readers.flags import polarity
from kronspec.data.readers.long import read_long
from kronspec.data.readers.names import roles_in
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.wide import read_transposed, read_wide
from kronspec.data.text_table import TextTable, normalise


def read_tables(tables: list[TextTable], hints: Hints, split: bool) -> list[Raw]:
    """Read tables that have the same columns. ``split`` heeds a column of visits."""
    return [replace(raw, options=("columns", "heading")) for raw in _read(tables, hints, split)]


def _read(tables: list[TextTable], hints: Hints, split: bool) -> list[Raw]:
    first, chosen = tables[0], {"time", "flux", *map(normalise, hints.columns.values())}
    # A column of words plays no role, whatever its name, unless it may be a flag.
    names = [n for n in first.cells if first.has_numbers(n) or polarity(n) or n in chosen]
    # In a wide table, a name such as "flux" stands for a column of each channel.
    own = {
        role: name
        for role, name in hints.columns.items()
        if name.lower() in first.cells or not _is_family(name.lower(), first)
    }
    roles = roles_in(first.path, names, own, first.units)
    if "flux" not in roles.names:
        if "time" in roles.names and "wavelength" not in roles.names:
            return [read_wide(table, hints) for table in tables]
        if "time" not in roles.names and own == hints.columns:
            return [read_transposed(table, roles) for table in tables]
    return read_long(tables, roles_in(first.path, names, hints.columns, first.units), split)


def _is_family(name: str, table: TextTable) -> bool:
    return name in ("flux", "flux_err") or sum(name in column for column in table.cells) > 1
