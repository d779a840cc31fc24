"""One star in one frame: flat field, sky, cosmic rays and the sum over an aperture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from kronspec.errors import KronspecError
from kronspec.paper.fors2.instrument import ARCSEC_PER_PIXEL
from kronspec.paper.fors2.trace import BLOCK, block_centres, block_medians, moments

_LARGEST_DRIFT = 10  # rows
_SLIT_MARGIN = 3  # rows at each end of a slit that are not evenly lit
_FEWEST_SKY_ROWS = 6
_DIMMEST_FLAT = 2000.0  # electrons; a dimmer flat would add more noise than it removes


@dataclass(frozen=True, kw_only=True)
class Extraction:
    """A spectrum in electrons per column, with the star's ``offset`` and ``fwhm`` in rows."""

    flux: NDArray
    variance: NDArray
    saturated: NDArray
    offset: float
    fwhm: float
    sky: float
    replaced: int


class Aperture:
    """What stays fixed through the night for one star: its trace, sky rows and flat field."""

    def __init__(
        self,
        trace: NDArray,
        band: tuple[int, int],
        *,
        flat: NDArray,
        read_noise: float,
        settings: dict[str, Any],
    ) -> None:
        self.trace, self._read_variance = trace, read_noise**2
        self._radius = settings["aperture"] / ARCSEC_PER_PIXEL
        self._threshold = settings["cosmic_ray_sigma"]
        self._columns = np.arange(len(trace))

        # The slit's ends run parallel to the trace.
        middle = trace[len(trace) // 2]
        self._lowest = max(band[0] + _SLIT_MARGIN - middle, 1 - trace.min())
        self._highest = min(band[1] - _SLIT_MARGIN - middle, len(flat) - 2 - trace.max())
        if not self._fits(0.0):
            raise KronspecError("the aperture reaches past the end of the slit or of the chip")
        offsets = np.arange(np.ceil(self._lowest), self._highest).astype(int)
        inner, outer = np.array(settings["sky"]) / ARCSEC_PER_PIXEL
        in_sky = (np.abs(offsets) >= inner) & (np.abs(offsets) <= outer)
        if in_sky.sum() < _FEWEST_SKY_ROWS:
            raise KronspecError(f"only {in_sky.sum()} rows of the sky windows lie inside the slit")
        self._sky_offsets = offsets[in_sky]
        along_slit = (np.rint(trace).astype(int) + offsets[:, None]) * len(trace) + self._columns
        self._sky_pixels = along_slit[in_sky]

        reach = self._radius + _LARGEST_DRIFT + 1
        self._rows = slice(max(int(trace.min() - reach), 0), int(trace.max() + reach) + 1)
        lamp = signal.savgol_filter(np.median(flat.take(along_slit), axis=0), 51, 2)
        usable = (lamp > _DIMMEST_FLAT) & settings["flat_field"]
        response = np.where(usable, flat / np.maximum(lamp, 1), 1).astype(np.float32)
        dead = (response < 0.5) | (response > 1.5)
        response[dead] = 1
        self._response, self._dead = response[self._rows].copy(), dead[self._rows].copy()
        self._sky_response = response.take(self._sky_pixels)
        self._sky_alive = ~dead.take(self._sky_pixels)

    def extract(self, image: NDArray, *, ceiling: float) -> Extraction | None:
        """Sum the star in an image in electrons, which saturates at ``ceiling``. None if lost."""
        sky, sky_variance = self._sky(image)
        raw = image[self._rows]
        star = raw / self._response - sky
        if (place := self._locate(star, np.median(sky) + self._read_variance)) is None:
            return None
        offset, fwhm = place
        centre = (self.trace + offset - self._rows.start).astype(np.float32)
        rows = np.arange(len(star), dtype=np.float32)[:, None]
        weight = np.clip(np.float32(self._radius + 0.5) - np.abs(rows - centre), 0, 1)

        inside = weight > 0
        model, bad = self._find_bad_pixels(star, inside, np.maximum(sky, 0) + self._read_variance)
        star = np.where(bad, model, star)
        variance = np.maximum(star + sky, 0) / self._response + self._read_variance
        variance[bad] *= 2
        # A cosmic ray may saturate a pixel too, but not one where the star itself is that bright.
        saturated = inside & (raw >= ceiling) & (star + sky > 0.8 * ceiling)
        return Extraction(
            flux=(weight * star).sum(axis=0, dtype=float),
            variance=(weight**2 * variance).sum(axis=0) + weight.sum(axis=0) ** 2 * sky_variance,
            saturated=saturated.any(axis=0),
            offset=offset,
            fwhm=fwhm,
            sky=float(sky.mean()),
            replaced=int((bad & ~self._dead).sum()),
        )

    def _fits(self, offset: float) -> bool:
        return self._lowest <= offset - self._radius and offset + self._radius <= self._highest

    def _sky(self, image: NDArray) -> tuple[NDArray, NDArray]:
        """Sky per pixel at the trace, and its variance: a clipped straight line in each column."""
        pixels = image.take(self._sky_pixels) / self._sky_response
        median = np.sort(pixels, axis=0)[len(pixels) // 2]
        variance = np.maximum(median, 0) + self._read_variance
        good = self._sky_alive & (np.abs(pixels - median) < 5 * np.sqrt(variance) + 0.1 * median)
        pixels = np.where(good, pixels, median)
        offsets = self._sky_offsets
        # With sky on one side only, a slope would be an extrapolation.
        two_sided = min((offsets < 0).sum(), (offsets > 0).sum()) >= _FEWEST_SKY_ROWS / 2
        weights = np.linalg.pinv(np.vander(offsets, 1 + two_sided))[-1].astype(np.float32)
        return weights @ pixels, variance * (weights**2).sum()

    def _locate(self, star: NDArray, sky_variance: float) -> tuple[float, float] | None:
        profiles = block_medians(star)
        expected = self.trace[block_centres(profiles.shape[1]).astype(int)] - self._rows.start
        peaks = profiles.max(axis=0)
        bright = peaks >= np.median(peaks)
        if np.median(peaks[bright]) < 5 * np.sqrt(abs(sky_variance)):
            return None
        profiles, expected = profiles[:, bright], expected[bright]
        centres, widths = moments(profiles, profiles.argmax(axis=0))
        offset = float(np.median(centres - expected))
        scatter = np.median(np.abs(centres - expected - offset))
        if abs(offset) > _LARGEST_DRIFT or scatter > 1 or not self._fits(offset):
            return None
        return offset, 2.355 * float(np.median(widths))

    def _find_bad_pixels(
        self, star: NDArray, inside: NDArray, floor: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The frame's own smooth profile scaled to each column, and the pixels far above it.

        This is the rejection step of Horne (1986, PASP 98, 609); the sum itself is unweighted.
        """
        total = np.maximum((star * inside).sum(axis=0), 1)
        blocks = np.maximum(block_medians(star / total), 0)
        place = (self._columns - (BLOCK - 1) / 2) / BLOCK
        left = np.clip(place.astype(int), 0, blocks.shape[1] - 2)
        part = (place - left).astype(np.float32)
        profile = np.maximum(blocks[:, left] * (1 - part) + blocks[:, left + 1] * part, 0) * inside

        bad, model = self._dead & inside, np.zeros_like(star)
        columns: Any = slice(None)
        for _ in range(12):
            data, shape = star[:, columns], profile[:, columns]
            good = inside[:, columns] & ~bad[:, columns]
            scale = (data * good).sum(axis=0) / np.maximum((shape * good).sum(axis=0), 1e-3)
            model[:, columns] = fit = shape * scale
            fit = np.maximum(fit, 0)
            # The last two terms allow for the error of the profile itself.
            limit = self._threshold * np.sqrt(fit + floor[columns])
            excess = (data - fit) * good / (limit + 0.1 * fit + 0.01 * fit.max(axis=0))
            hit = excess.max(axis=0) > 1
            if not hit.any():
                break
            columns = self._columns[columns][hit]
            bad[excess[:, hit].argmax(axis=0), columns] = True
        return model, bad
