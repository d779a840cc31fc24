"""Lists of stars with transiting planets: one row a planet, with name, teff, logg and feh."""

import csv
import logging
from pathlib import Path

import numpy as np
from astropy.table import Table

from kronspec.data.download import Remote, Store, get
from kronspec.data.files import atomic
from kronspec.data.text_table import read_text
from kronspec.errors import KronspecError

log = logging.getLogger(__name__)

ARCHIVE_URL = "https://exoplanetarchive.ipac.caltech.edu/TAP/sync"
ARCHIVE_FILE = "host-stars/exoplanet-archive.csv"
# The paper took its list in October 2022.
_QUERY = (
    "select hostname, st_teff, st_logg, st_met from pscomppars "
    "where tran_flag = 1 and disc_year <= 2022 order by pl_name"
)
TEPCAT = Remote(
    path="host-stars/tepcat.csv",
    url="https://raw.githubusercontent.com/icweaver/ESP/"
    "fd18c2e9ed6d4f899a75b8e2a003c8fedd45bc12/allplanets-csv.csv",
    sha256="c3cd49aae785da328687f54e2d6101842e217ee623b8f8f10c41e7b089593482",
)
CREDITS = {
    "archive": "NASA Exoplanet Archive (Caltech/IPAC), transiting planets found up to 2022",
    "tepcat": "TEPCat as of 2018 (Southworth 2011)",
    "distribution": "No real stars: Teff 5700 ± 600 K, log g 4.4 ± 0.2, [Fe/H] 0.05 ± 0.2",
}
_LIMITS = {"teff": (3000, 7500), "logg": (3.0, 5.5), "feh": (-0.9, 0.7)}  # within PHOENIX's grid


def catalogue(source: str, store: Store) -> Table:
    """The usable stars of one of `CREDITS`. Raises `UnreachableError` if it cannot be had."""
    if source == "archive":
        return _archive(store)
    if source == "tepcat":
        path = store.fetch(TEPCAT)
        return _parse(read_text(path), ("System", "Teff", "loggA", "[Fe/H]"), path)
    drawn = np.random.default_rng(0).normal([5700, 4.4, 0.05], [600, 0.2, 0.2], (1000, 3))
    return _usable([(f"synthetic {i}", *star) for i, star in enumerate(drawn.round(2))])


def _archive(store: Store) -> Table:
    """The archive changes, so it has no checksum. Its first answer is kept, and used from then."""
    columns = ("hostname", "st_teff", "st_logg", "st_met")
    for folder in (store.mirror, store.cache):
        if folder is not None and (path := folder / ARCHIVE_FILE).is_file():
            return _parse(read_text(path), columns, path)
    store.check_allowed(ARCHIVE_URL)
    reply = get(ARCHIVE_URL, {"query": _QUERY, "format": "csv"})
    stars = _parse(reply.content.decode("utf-8-sig", errors="replace"), columns, ARCHIVE_URL)
    with atomic(store.cache / ARCHIVE_FILE) as scratch:
        scratch.write_bytes(reply.content)
    return stars


def _parse(text: str, columns: tuple[str, ...], origin: str | Path) -> Table:
    lines = (line for line in text.splitlines() if line.strip() and not line.startswith("#"))
    header, *rows = [[field.strip() for field in row] for row in csv.reader(lines)] or [[]]
    stars = []
    if set(columns) <= set(header):
        for row in (dict(zip(header, row, strict=False)) for row in rows):
            try:
                stars.append((row[columns[0]], *(float(row[name]) for name in columns[1:])))
            except (KeyError, ValueError):
                continue  # a star that lacks a value
    if not len(table := _usable(stars)):
        raise KronspecError(
            f"{origin}: holds no usable star in columns {', '.join(columns)}. Delete it if it is "
            "a file, or take that source out of simulations.hosts.sources."
        )
    log.info(
        "%s: %d of %d rows are complete and within the model grid", origin, len(table), len(rows)
    )
    return table


def _usable(stars: list[tuple]) -> Table:
    """Those within the model grid. That also leaves out TEPCat's −1 for a missing value."""
    rows = [
        star
        for star in stars
        if all(low <= x <= high for x, (low, high) in zip(star[1:], _LIMITS.values(), strict=True))
    ]
    return Table(rows=rows or None, names=("name", *_LIMITS))
