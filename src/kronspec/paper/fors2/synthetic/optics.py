"""Where the light of each slit falls on the detector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kronspec.errors import KronspecError

COLUMNS = 2048
PIXEL = 0.252  # arcsec
ROWS_PER_MM = 7.59

# Column against wavelength − centre, from the top of the chip in ESO's long-slit solutions, and
# the row of each chip on which the middle of the mask falls.
_GRISMS = {
    "600B": (4627, (0.67098, -2.47e-5, 5.2e-9, 1.0e-13), (3500, 6400)),
    "600RI": (6777, (0.61306, -8.1e-6, 2.95e-9, -2.7e-13), (5190, 8490)),
}
MASK_ROW = {"600B": {"CHIP1": 114, "CHIP2": 1152}, "600RI": {"CHIP1": 244, "CHIP2": 1282}}


@dataclass(frozen=True, kw_only=True)
class SlitStar:
    """A star in its slit.

    Attributes:
        row, length: the slit's middle on the chip and its length, in rows.
        across: the slit's place along the dispersion, from −1 to 1 of the room that the bins leave.
        miss: how far the star is from the middle of the slit, in (columns, rows).
        brightness: relative to the target, which is the first star of a layout.
        displaced: further columns along the dispersion, which push the end bins off the chip.
    """

    chip: str
    row: int
    length: int
    across: float
    miss: tuple[float, float]
    brightness: float
    metals: float = 1.0
    colour: float = 0.0
    displaced: float = 0.0


@dataclass(frozen=True)
class Layout:
    """The stars, and the (first row, rows) that are read from each chip."""

    stars: tuple[SlitStar, ...]
    windows: dict[str, tuple[int, int]]


# fmt: off
LAYOUTS = {
    "window": Layout(
        (
            SlitStar(chip="CHIP1", row=300, length=116, across=0.0, miss=(1.3, 0.4),
                     brightness=1.0),
            SlitStar(chip="CHIP1", row=170, length=110, across=0.4, miss=(-2.1, -1.2),
                     brightness=0.6, metals=1.4, colour=0.5),
            SlitStar(chip="CHIP2", row=800, length=110, across=-0.5, miss=(0.6, 2.3),
                     brightness=1.1, metals=0.8, colour=-0.2),
        ),
        {"CHIP1": (104, 268), "CHIP2": (732, 136)},
    ),
    "full": Layout(
        (
            SlitStar(chip="CHIP2", row=870, length=240, across=-0.2, miss=(-1.7, 9.0),
                     brightness=1.0),
            SlitStar(chip="CHIP2", row=560, length=160, across=0.5, miss=(2.4, -3.3),
                     brightness=0.5, metals=1.6, colour=0.7),
            SlitStar(chip="CHIP1", row=150, length=200, across=-0.6, miss=(3.2, 1.1),
                     brightness=1.2, metals=0.7, colour=-0.3),
            SlitStar(chip="CHIP1", row=480, length=120, across=0.2, miss=(-0.4, -14.0),
                     brightness=0.3, metals=1.2, colour=0.3),
            SlitStar(chip="CHIP1", row=850, length=180, across=0.6, miss=(0.9, 5.6),
                     brightness=0.4, metals=1.1, colour=0.1),
        ),
        {"CHIP1": (0, 1024), "CHIP2": (0, 1024)},
    ),
}
# fmt: on


def with_odd_stars(layout: Layout) -> Layout:
    """Two more comparisons: one displaced along the dispersion, and one at the end of its slit."""
    below = min(star.row - star.length // 2 for star in layout.stars if star.chip == "CHIP2")
    slit: dict = {"chip": "CHIP2", "length": 110, "across": 0.0}
    more = (
        SlitStar(**slit, row=below - 75, miss=(0.8, 1.0), brightness=0.8, displaced=350),
        SlitStar(**slit, row=below - 205, miss=(0.0, 45.0), brightness=0.9),
    )
    first, rows = layout.windows["CHIP2"]
    start = min(first, below - 280)
    return Layout(layout.stars + more, layout.windows | {"CHIP2": (start, first + rows - start)})


def grism_for(name: str, bins: list[float]) -> str:
    """The grism that covers a night's bins."""
    for grism, (_, _, (blue, red)) in _GRISMS.items():
        if blue <= min(bins) and max(bins) <= red:
            return grism
    ranges = " or ".join(f"{blue} to {red} Å" for _, _, (blue, red) in _GRISMS.values())
    raise KronspecError(f"{name}: no simulated grism covers its bins. Keep them within {ranges}.")


class SlitImage:
    """The dispersion and the curved trace of one slit. Rows count from the chip's first."""

    def __init__(self, star: SlitStar, grism: str) -> None:
        centre, powers, limits = _GRISMS[grism]
        self.y_mm = (MASK_ROW[grism][star.chip] - star.row) / ROWS_PER_MM  # north is up
        self._grid = np.arange(centre - 2600.0, centre + 2600.0)
        columns = np.polyval([*powers[::-1], 0], self._grid - centre)
        ends = np.interp(limits, self._grid, columns)
        displacement = star.across * (COLUMNS - np.ptp(ends)) / 2 + star.displaced
        self.x_mm = (COLUMNS / 2 - ends.mean() + displacement - 1021) / 7.5
        stretch = 1 - 8e-6 * displacement - 2e-3 * (self.y_mm / 100) ** 2
        self._columns = (columns - ends.mean()) * stretch + COLUMNS / 2 + displacement
        u = np.arange(COLUMNS) / 1024 - 1
        self.middle = star.row + 0.8 * u + (1.0 - 0.055 * self.y_mm) * u**2 + 0.2 * u**3

    def column(self, wavelength: NDArray) -> NDArray:
        """Where light from the middle of the slit falls."""
        return np.interp(wavelength, self._grid, self._columns)

    def wavelength(self, column: NDArray) -> NDArray:
        """The inverse of `column`."""
        return np.interp(column, self._columns, self._grid)
