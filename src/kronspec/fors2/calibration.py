"""From ADU to electrons: overscan, bias, gain, read noise and the master lamp frames."""

from dataclasses import dataclass

import numpy as np
from astropy.stats import sigma_clipped_stats
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.fors2.frames import Frame


@dataclass(frozen=True, kw_only=True)
class Detector:
    """One chip's master ``bias`` image and ``read_noise``, both in electrons."""

    bias: NDArray
    read_noise: float

    def electrons(self, frame: Frame) -> NDArray:
        """A frame without its bias, and without its prescan and overscan rows."""
        image = _trimmed(frame)[0]
        image -= self.bias
        return image

    def electrons_and_ceiling(self, frame: Frame, saturation: float) -> tuple[NDArray, float]:
        """The same, and the number of electrons that ``saturation`` in raw ADU amounts to."""
        image, level = _trimmed(frame)
        image -= self.bias
        return image, (saturation - level) * frame.readout.gain

    def combine(self, frames: list[Frame]) -> NDArray:
        """The median of several frames, in electrons."""
        return np.median([self.electrons(frame) for frame in frames], axis=0)


def measure_detector(biases: list[Frame]) -> Detector:
    """Combine the biases, and check the header's read noise against the difference of two."""
    images = [_trimmed(frame)[0] for frame in biases]
    noise = stated = biases[0].read_noise
    if len(images) > 1:
        noise = float(sigma_clipped_stats((images[0] - images[1])[::8], sigma=5)[2]) / np.sqrt(2)
        if noise > 3 * max(stated, biases[0].readout.gain):
            raise KronspecError(
                f"{biases[0].path}: differs from {biases[1].path.name} by a noise of {noise:.1f} "
                f"electrons, but the header gives {stated:.1f}. Remove the faulty bias frame."
            )
    return Detector(bias=np.median(images, axis=0), read_noise=noise)


def _trimmed(frame: Frame) -> tuple[NDArray, float]:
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
