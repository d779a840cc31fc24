"""PACMAN's WFC3 light curves: lc_spec.txt and speclc*.txt, in ECSV or as bare numbers."""

from pathlib import Path

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from kronspec.data.limits import check_readable, decoding
from kronspec.data.readers.exposure_time import SECONDS, exposure_in
from kronspec.data.readers.raw import Channels, Raw
from kronspec.data.text_table import TextTable, read_numbers
from kronspec.errors import KronspecError

Columns = dict[str, NDArray]
"""By their present names."""

_EDGES = "wvl_table.dat"
_SHARED = ("spec_opt", "var_opt", "ivisit", "scan")
_OLD = {  # by the number of columns
    8: ("t_bjd", "phase", "spec_opt", "var_opt", "template_waves", "ivisit", "iorbit", "scan"),
    9: ("phase", "spec_opt", "var_opt", "wave", "zero", "t_bjd", "ivisit", "iorbit", "scan"),
}
_LEAPS = (2456109.5, 2457204.5, 2457754.5)  # since WFC3's launch, when TAI − UTC was 34 s
_MOST_DRIFT = 10  # pixels


def named_columns(table: TextTable) -> Columns | None:
    """None unless the table is PACMAN's."""
    if {"photoelectrons", "wave_center"} <= table.cells.keys():  # a heading in the wrong order
        return bare_columns(table.path)
    waves = sorted({"wave", "template_waves"} & table.cells.keys())
    if len(waves) != 1 or not {"t_bjd", *_SHARED} <= table.cells.keys():
        return None
    names = ("t_bjd", *_SHARED, *waves)
    columns = {name: table.numbers(name, gaps=name.endswith("_opt")) for name in names}
    return columns | exposure_in(table.cells, len(table.lines), table.units)


def bare_columns(path: Path) -> Columns | None:
    """None unless each column holds what it does in one of the old layouts."""
    try:
        numbers = read_numbers(path).T
    except KronspecError:
        if path.name.startswith(("speclc", "lc_spec")):
            raise
        return None
    if len(numbers) not in _OLD:
        return None
    found = dict(zip(_OLD[len(numbers)], numbers, strict=True))
    microns = found["wave"] if "wave" in found else found["template_waves"] / 1e4
    fits = (found["t_bjd"] > 2.45e6) & (microns > 0.5) & (microns < 2.5)
    fits &= (found["ivisit"] % 1 == 0) & (found["iorbit"] % 1 == 0) & np.isin(found["scan"], (0, 1))
    return found if np.all(fits & (found.get("zero", 0) == 0)) else None


def read_pacman(path: Path, columns: Columns, *, split: bool) -> list[Raw]:
    """With ``split``, a grid for each visit, on that visit's own wavelengths."""
    labels, visit = np.unique(columns["ivisit"] * split, return_inverse=True)
    raws = [_grid(path, {k: v[visit == i] for k, v in columns.items()}) for i in range(len(labels))]
    for raw, label in zip(raws, labels, strict=True):
        raw.part = f"visit{label:g}" * (len(raws) > 1)
    return raws


def _grid(path: Path, columns: Columns) -> Raw:
    is_binned = "wave" in columns
    time, wave = columns["t_bjd"], columns["wave" if is_binned else "template_waves"]
    times, sizes = np.unique(time, return_counts=True)
    check_readable(path, sizes.max(), len(times))
    usual = 1 if is_binned else int(np.median(sizes))
    for at in np.flatnonzero(sizes != usual)[:1]:
        raise KronspecError(
            f"{path}: has {sizes[at]} rows at the time {times[at]}, and {usual} at others. "
            "Copy it again, or remove that exposure."
        )
    rows = np.lexsort((wave, time)).reshape(len(times), usual)
    wave, flux, variance = wave[rows], columns["spec_opt"][rows], columns["var_opt"][rows]
    notes = [f"Layout: PACMAN's {'binned light curves' if is_binned else 'spectra'}."]
    centre = np.median(wave, axis=0)
    if drift := np.abs(wave - centre).max():
        if usual == 1 or (pixels := drift / np.median(np.diff(centre))) > _MOST_DRIFT:
            raise KronspecError(f"{path}: its wavelengths jump between exposures. Copy it again.")
        centre = centre[(centre >= wave[:, 0].max()) & (centre <= wave[:, -1].min())]
        # Variances are interpolated as fluxes are, so that their sums over a bin stay right.
        flux, variance = (
            np.array([np.interp(centre, *pair) for pair in zip(wave, values, strict=True)])
            for values in (flux, variance)
        )
        notes.append(
            f"The wavelengths drift by up to {pixels:.2g} pixels, so each spectrum is interpolated "
            "to their median. That correlates neighbouring pixels: bin them."
        )
    notes.append("PACMAN's times omit the leap seconds, which are added to make them BJD_TDB.")
    return Raw(
        flux=flux.T,
        error=np.sqrt(np.where(variance > 0, variance, np.nan)).T,
        time=times + (34 + np.searchsorted(_LEAPS, times)) / 86400,
        time_label="BJD_TDB",
        channels=Channels(
            centre=centre,
            unit="um" if is_binned else "Å",
            edges=_edges(path.with_name(_EDGES), centre[0], notes) if is_binned else None,
        ),
        regressors={
            name: columns[key][rows[:, 0]]
            for name, key in (("scandir", "scan"), (SECONDS, SECONDS))
            if key in columns
        },
        instrument="wfc3",
        notes=notes,
        files=(path,),
    )


def _edges(path: Path, centre: float, notes: list[str]) -> NDArray | None:
    """A channel's, from the table of bins that recent versions write."""
    if not path.is_file():
        return None
    with decoding(path):
        table = Table.read(path, format="ascii.rst")
        if "lower_edge" in table.colnames:
            for row in table[np.abs(table["wavelength"] - centre) < 1e-6][:1]:
                notes.append(f"The channels' limits are those in {_EDGES}.")
                return np.array([[row["lower_edge"], row["upper_edge"]]], dtype=float)
    return None
