"""Figures, tables and reports from stored results. Nothing here fits."""

from collections.abc import Sequence
from pathlib import Path

__all__ = ["export_spectrum", "write_report"]


def export_spectrum(
    folder: str | Path,
    *,
    to: str,
    out: str | Path,
    bin: int | str | Path | None = None,
    overwrite: bool = False,
    spectrum: str | None = None,
    phase: float | None = None,
) -> list[str]:
    """Write a fit's spectrum for another code, and return what its user must be told.

    Args:
        to: "petitradtrans", "poseidon", "taurex", "platon", "csv" or "latex".
        bin: a number of equal bins, a resolving power such as "R100", or a table of bins.
        overwrite: whether ``out`` may be a file other than an unedited export.
        spectrum: the name of one of the fit's further spectra, such as "planet2".
        phase: for the planet's light at that phase of its orbit, where mid-eclipse is 0.5.
    """
    from kronspec.report.export.folder import export_spectrum  # which is slow to import

    return export_spectrum(Path(folder), to, Path(out), bin, overwrite, spectrum, phase)


def write_report(folder: str | Path, *, compare: str | Path | Sequence[str | Path] = ()) -> Path:
    """Make report.html and its figures in an analysis folder, and return the page's path.

    Args:
        compare: tables of other spectra, or other fits' folders, to draw beside this fit's.
    """
    from kronspec.report import fit_page  # which is slow to import

    paths = [compare] if isinstance(compare, str | Path) else compare
    return fit_page.write_report(Path(folder), [Path(path) for path in paths])
