"""Finding the slits in an image, and which slit of the header's list each one is."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from kronspec.paper.fors2.frames import Slit
from kronspec.paper.fors2.instrument import ARCSEC_PER_PIXEL, PIXELS_PER_MM

_LARGEST_OFFSET = 60  # rows between the expected and the true place of the mask
_DARK = 5.0  # electrons
_TOLERANCE = 6  # rows of optical distortion


def find_slits(image: NDArray, *, shortest: float) -> list[tuple[int, int]]:
    """The first and last row, at the middle column, of each lit band over ``shortest`` rows.

    The light is a lamp's or the sky's. Stars are narrower than ``shortest``, and do not count.
    """
    middle = image.shape[1] // 2
    profile = ndimage.median_filter(np.median(image[:, middle - 32 : middle + 32], axis=1), 3)
    if (level := ndimage.minimum_filter1d(profile, int(shortest)).max()) < _DARK:
        return []
    bands = [rows for (rows,) in ndimage.find_objects(ndimage.label(profile > 0.2 * level)[0])]
    return [(rows.start, rows.stop - 1) for rows in bands if rows.stop - rows.start > shortest]


def match_slits(bands: NDArray, slits: tuple[Slit, ...]) -> list[Slit | None]:
    """The header's slit for each (first, last) row, counted from the middle of the mask.

    No document known to us gives the sign of YPOS on the detector, so both signs are tried.
    If they fit equally well, or neither fits, no slit is matched.
    """
    nothing: list[Slit | None] = [None] * len(bands)
    if not slits:
        return nothing
    half = np.array([slit.length for slit in slits]) / ARCSEC_PER_PIXEL / 2
    solutions = []
    for sign in (-1, 1):
        centres = sign * PIXELS_PER_MM * np.array([slit.y for slit in slits])
        ends = np.column_stack([centres - half, centres + half])
        offsets = np.arange(-_LARGEST_OFFSET, _LARGEST_OFFSET + 1)[:, None, None, None]
        errors = bands[:, None] - ends - offsets  # (offsets, bands, slits, 2)
        # The edge of a chip may cut a slit short: one end must agree, and the other lie inside.
        inside = (errors[..., 0] > -_TOLERANCE) & (errors[..., 1] < _TOLERANCE)
        agreeing = (np.abs(errors) < _TOLERANCE).sum(axis=-1) * inside
        best = agreeing[np.argmax(agreeing.max(axis=-1).sum(axis=-1))]
        matches = [slits[row.argmax()] if row.any() else None for row in best]
        solutions.append((best.max(axis=-1).sum(), matches))
    (low, other), (high, matches) = sorted(solutions, key=lambda solution: solution[0])
    return nothing if high <= len(bands) or (low == high and other != matches) else matches
