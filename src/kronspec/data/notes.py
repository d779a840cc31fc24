"""Notes on light curves that reports show as warnings."""

from dataclasses import replace

from kronspec.data.lightcurves import LightCurves

WARNING = "Warning: "
"""Begins a note that gives a reason to doubt a fit."""


def warned(curves: LightCurves, *texts: str) -> LightCurves:
    """Add a warning for each text."""
    return replace(curves, notes=(*curves.notes, *(WARNING + text for text in texts)))
