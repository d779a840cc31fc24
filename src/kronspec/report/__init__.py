"""Figures, tables and reports from stored results. Nothing here fits."""

from pathlib import Path

__all__ = ["write_report"]


def write_report(folder: str | Path) -> Path:
    """Make report.html in an analysis folder, and return its path."""
    from kronspec.report import fit_page  # which is slow to import

    return fit_page.write_report(Path(folder))
