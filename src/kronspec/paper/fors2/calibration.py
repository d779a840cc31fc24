"""From ADU to electrons: overscan, bias, gain, read noise and the master lamp frames."""

from dataclasses import dataclass

import numpy as np
from astropy.stats import sigma_clipped_stats
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.fors2.frames import Frame, Readout

MOST_FRAMES = 11
"""Of each kind of calibration; more would cost memory and gain nothing."""

_DARK_FLAT = 200.0  # electrons: the lamp was off
_MOST_SATURATED = 1e-3  # of a flat's pixels, which is more than its hot ones and cosmic rays


@dataclass(frozen=True, kw_only=True)
class Detector:
    """One chip's master ``bias`` image and ``read_noise``, both in electrons."""

    bias: NDArray
    read_noise: float
    readout: Readout

    def electrons(self, frame: Frame) -> NDArray:
        """A frame without its bias, and without its prescan and overscan rows."""
        return self.electrons_and_ceiling(frame, np.inf)[0]

    def electrons_and_ceiling(self, frame: Frame, saturation: float) -> tuple[NDArray, float]:
        """The same, and the number of electrons that ``saturation`` in raw ADU amounts to."""
        image, level = trimmed(frame)
        if frame.readout == self.readout:
            image -= self.bias
        else:  # a lamp, beside which the bias's structure is nothing
            start = self.readout.first_row - frame.readout.first_row
            image = image[start : start + len(self.bias)]
        return image, (saturation - level) * frame.readout.gain

    def combine(self, frames: list[Frame]) -> NDArray:
        """The median of several frames, in electrons."""
        return np.median([self.electrons(frame) for frame in frames], axis=0)

    def combine_flats(
        self, flats: list[Frame], saturation: float
    ) -> tuple[NDArray | None, list[str]]:
        """The median of the good flats at their mean level, and what is wrong with the others."""
        good: list[NDArray] = []
        faults = []
        for frame in flats:
            if len(good) == MOST_FRAMES:
                break
            image, ceiling = self.electrons_and_ceiling(frame, saturation)
            if (part := np.mean(image >= ceiling)) > _MOST_SATURATED:
                faults.append(f"{frame.path.name} is saturated in {part:.1%} of its pixels")
            elif np.percentile(image[:, ::16], 99) < _DARK_FLAT:
                faults.append(f"{frame.path.name} is dark")
            else:
                good.append(image)
        levels = [float(image.mean(dtype=float)) for image in good]
        for image, level in zip(good, levels, strict=True):
            image *= np.mean(levels) / level
        return np.median(good, axis=0) if good else None, faults


def measure_detector(biases: list[Frame]) -> Detector:
    """Combine the biases, and check the header's read noise against the difference of two."""
    images = [trimmed(frame)[0] for frame in biases]
    noise = stated = biases[0].read_noise
    if len(images) > 1:
        noise = float(sigma_clipped_stats((images[0] - images[1])[::8], sigma=5)[2]) / np.sqrt(2)
        if noise > 3 * max(stated, biases[0].readout.gain):
            raise KronspecError(
                f"{biases[0].path}: differs from {biases[1].path.name} by a noise of {noise:.1f} "
                f"electrons, but the header gives {stated:.1f}. Remove the faulty bias frame."
            )
    return Detector(bias=np.median(images, axis=0), read_noise=noise, readout=biases[0].readout)


def trimmed(frame: Frame) -> tuple[NDArray, float]:
    """The exposed rows in electrons above the overscan's level, and that level in ADU."""
    raw, readout = frame.pixels(), frame.readout
    end = len(raw) - readout.overscan
    # CHIP1's overscan and CHIP2's prescan carry artefacts (PypeIt, vlt_fors.py).
    strip = raw[: readout.prescan] if readout.chip == "CHIP1" else raw[end:]
    # Without such rows the master bias holds the level, and the sky takes up its changes.
    level = float(strip[np.abs(strip - np.median(strip)) < 30].mean()) if strip.size else 0.0
    image = raw[readout.prescan : end]
    image -= level
    image *= readout.gain
    return image, level
