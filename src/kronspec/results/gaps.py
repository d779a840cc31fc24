"""Breaks in a series, such as those between HST's orbits or between detectors."""

import numpy as np
from numpy.typing import NDArray

IN_TIME, IN_WAVELENGTH = 4, 10
"""A step of more than this many typical ones is a gap."""


def after_gaps(centres: NDArray, least: float = IN_TIME) -> NDArray:
    """The index of each point that follows a gap."""
    steps = np.diff(centres)
    return 1 + np.flatnonzero(steps > least * np.median(steps)) if len(steps) else np.zeros(0, int)
