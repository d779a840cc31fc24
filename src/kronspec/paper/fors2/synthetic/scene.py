"""The light that passes through one slit."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from kronspec.paper.fors2.synthetic import light
from kronspec.paper.fors2.synthetic.optics import COLUMNS, PIXEL, SlitImage, SlitStar

SLIT_WIDTH, ARC_SLIT_WIDTH = 15.0, 1.0  # arcsec

_STEP = 0.25  # columns between samples of a spectrum
_PIXEL_EDGES = np.arange(COLUMNS + 1) - 0.5


class Scene:
    """Images, in electrons before the flat field, of the chip's ``rows`` that a slit lights."""

    def __init__(self, star: SlitStar, grism: str, first_row: int) -> None:
        self.star, self.optics, self._grism = star, SlitImage(star, grism), grism
        middle = self.optics.middle - first_row
        low, high = middle.min() - star.length / 2 - 2, middle.max() + star.length / 2 + 3
        self.rows = slice(int(low), int(high))
        self.along = (np.arange(int(low), int(high))[:, None] - middle).astype(np.float32)
        self._lit = np.clip((star.length / 2 - np.abs(self.along)) / 1.5 + 0.5, 0, 1)
        # Lines of constant wavelength are tilted and bent.
        self._columns = np.arange(COLUMNS) + 1e-4 * self.optics.y_mm * self.along
        self._columns += 2e-5 * self.along**2
        self._zero = 1e-4 * self.optics.y_mm * star.miss[1] + 2e-5 * star.miss[1] ** 2

        self._samples = np.arange(-60, COLUMNS + 60, _STEP)
        self.wavelength = self.optics.wavelength(self._samples)
        self.spectrum = star.brightness * light.star_spectrum(
            self.wavelength, metals=star.metals, colour=star.colour
        )
        self._air = light.air_depth(self.wavelength)
        sky = light.sky_spectrum(self.wavelength, slit_width=1.55 * SLIT_WIDTH / PIXEL)
        self.sky = (np.interp(self._columns, self._samples, sky) * self._lit).astype(np.float32)

    def flat(self) -> NDArray:
        """A continuum lamp, which is dim in the blue."""
        wavelength = self.optics.wavelength(self._columns)
        return 45000 * np.exp(-0.5 * ((wavelength - 6500) / 1400) ** 2) * self._lit

    def arc(self, offset: float, width: float = ARC_SLIT_WIDTH) -> NDArray:
        """The line lamps through a slit of this ``width``, displaced by ``offset`` columns."""
        wavelengths, strengths = light.lamp_lines(self._grism)
        distance = self._samples[:, None] - self.optics.column(wavelengths) - offset
        half = width / PIXEL / 2
        lines = special.ndtr((distance + half) / 0.7) - special.ndtr((distance - half) / 0.7)
        return np.interp(self._columns, self._samples, 15 + lines @ strengths) * self._lit

    def counts(self, *, airmass: float, fwhm: float, drift: float, factor: NDArray) -> NDArray:
        """The star's electrons per column. ``factor`` multiplies it at each of ``wavelength``."""
        spectrum = self.spectrum * np.exp(-airmass * self._air)
        spectrum = ndimage.gaussian_filter1d(spectrum, fwhm / 2.355 / _STEP) * factor
        total = np.cumsum(spectrum) * _STEP
        return np.diff(
            np.interp(_PIXEL_EDGES - self.shift(drift), self._samples + _STEP / 2, total)
        )

    def shift(self, drift: float) -> float:
        """Columns between the star's spectrum and that of the middle of the slit."""
        return drift + self.star.miss[0] - self._zero

    def profile(self, *, fwhm: float, drift: float) -> NDArray:
        """A Moffat profile (β = 3) along the slit, which is wider in the blue."""
        wavelength = self.optics.wavelength(np.arange(COLUMNS))
        width = (fwhm / 1.02 * (wavelength / 6000) ** -0.2).astype(np.float32)
        base = 1 + ((self.along - np.float32(self.star.miss[1] + drift)) / width) ** 2
        return self._lit * (8 / (3 * np.pi) / width) / (base * base * base)

    def in_bins(self, values: NDArray, boundaries: NDArray, drift: float) -> NDArray:
        """Sums of per-column values between true wavelengths."""
        limits = self.optics.column(boundaries) + self.shift(drift)
        return np.diff(
            np.interp(limits, _PIXEL_EDGES, np.append(0, np.cumsum(values, dtype=float)))
        )
