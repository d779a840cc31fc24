"""A chip that turns electrons into raw files, with the header cards of real FORS2 frames."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from kronspec.paper.fors2.synthetic.optics import COLUMNS

_CHIPS = {"CHIP1": ("CCID20-14-5-3", 4.1, 208.0), "CHIP2": ("CCID20-14-5-6", 4.2, 196.0)}
_DPR = {
    "science": ("SCIENCE", "OBJECT", "MXU"),
    "bias": ("CALIB", "BIAS", "IMAGE"),
    "flat": ("CALIB", "FLAT,LAMP", "MXU"),
    "arc": ("CALIB", "WAVE,LAMP", "MXU"),
}
_EXTRA_ROWS = 5  # of prescan, and again of overscan
_HITS_PER_PIXEL = 3e-5


class Chip:
    """The rows of one chip that are read out, with their flat and bias structure."""

    def __init__(
        self, name: str, window: tuple[int, int], *, gain: float, rng: np.random.Generator
    ) -> None:
        self.name, self.first_row, self._gain, self._rng = name, window[0], gain, rng
        self._id, self.read_noise, self._level = _CHIPS[name]
        self.shape = (window[1], COLUMNS)
        rows, columns = np.indices(self.shape)
        response = 1 + 0.01 * rng.standard_normal(self.shape)
        response *= 1 + 0.01 * np.sin(rows / 3.1 + columns / 4.3) * columns / COLUMNS
        response[rng.random(self.shape) < 2e-5] = 0.1
        self.response = response.astype(np.float32)
        self._pattern = (rng.normal(0, 0.7, COLUMNS) + 2 * np.exp(-rows / 50)).astype(np.float32)

    def noise(self, electrons: NDArray) -> NDArray:
        """A draw of photon and read noise, in the Gaussian limit."""
        draw = self._rng.standard_normal(self.shape, dtype=np.float32)
        draw *= np.sqrt(electrons + self.read_noise**2)
        return draw

    def add_cosmic_rays(self, electrons: NDArray) -> None:
        """Add short tracks in place."""
        rng = self._rng
        count = rng.poisson(_HITS_PER_PIXEL * electrons.size)
        start = rng.random((2, count, 1)) * np.reshape(self.shape, (2, 1, 1))
        angle, steps = rng.uniform(0, 2 * np.pi, (count, 1)), np.arange(4)
        rows, columns = (start + np.array([np.sin(angle), np.cos(angle)]) * steps).astype(int)
        charge = rng.lognormal(7.5, 1.0, (count, 1)) * (steps <= rng.integers(0, 4, (count, 1)))
        np.add.at(electrons, (rows % self.shape[0], columns % COLUMNS), charge)

    def write(
        self, folder: Path, electrons: NDArray, *, kind: str, mjd: float, cards: dict[str, Any]
    ) -> None:
        """Digitise an image that already has its noise, and store it under its archive name."""
        gain = cards.get("ESO DET OUT1 CONAD", self._gain)
        extra = self._rng.normal(0, self.read_noise / gain, (2, _EXTRA_ROWS, COLUMNS))
        adu = np.vstack([extra[0], electrons / gain + self._pattern, extra[1]], dtype="f4")
        adu += self._level + self._rng.normal(0, 1.5)
        pixels = (np.clip(np.rint(adu), 0, 65535) - 32768).astype(">i2")

        start = datetime(1858, 11, 17) + timedelta(days=mjd)
        stamp = start + timedelta(milliseconds=self.name == "CHIP2")
        archive_name = f"FORS2.{stamp.isoformat(timespec='milliseconds')}.fits"
        every = {
            **{"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": COLUMNS, "NAXIS2": len(adu)},
            **{"BSCALE": 1.0, "BZERO": 32768.0, "ORIGIN": "kronspec", "EXTNAME": self.name},
            **{"INSTRUME": "FORS2", "TELESCOP": "ESO-VLT-U1", "ARCFILE": archive_name},
            **{"MJD-OBS": round(mjd, 8), "DATE-OBS": start.isoformat(timespec="milliseconds")},
            "COMMENT": "Simulated by kronspec. Not an observation.",
            **dict(zip(("ESO DPR CATG", "ESO DPR TYPE", "ESO DPR TECH"), _DPR[kind], strict=True)),
            "ESO OBS PROG ID": "SIMULATED",
            "ESO DET CHIP1 ID": self._id,
            "ESO DET OUT1 CONAD": gain,
            "ESO DET OUT1 GAIN": round(1 / gain, 2),
            "ESO DET OUT1 RON": self.read_noise,
            "ESO DET OUT1 PRSCY": _EXTRA_ROWS,
            "ESO DET OUT1 OVSCY": _EXTRA_ROWS,
            "ESO DET WIN1 STRY": 2 * self.first_row + 1,
            "ESO DET WIN1 NY": 2 * self.shape[0],
            "ESO DET WIN1 BINX": 2,
            "ESO DET WIN1 BINY": 2,
            "ESO DET READ CLOCK": "200Kps/2ports/low_gain",
            **cards,
        }
        header = fits.Header(
            [(f"HIERARCH {key}" if " " in key else key, value) for key, value in every.items()]
        )
        with (folder / archive_name.replace(":", "_")).open("wb") as file:
            file.writelines([header.tostring().encode(), pixels, bytes(-pixels.nbytes % 2880)])
