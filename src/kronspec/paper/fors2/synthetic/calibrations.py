"""A night's masks, and the biases, flats and arcs that are taken through them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kronspec.paper.fors2.synthetic.detector import Chip
from kronspec.paper.fors2.synthetic.optics import PIXEL
from kronspec.paper.fors2.synthetic.scene import ARC_SLIT_WIDTH, SLIT_WIDTH, Scene

_COLUMNS_PER_MM = 7.5
_ODD_MM = 1.2  # between the narrow slits and the wide ones
_HIGH_GAIN = {"ESO DET OUT1 CONAD": 0.7, "ESO DET READ CLOCK": "100Kps/2ports/high_gain"}


@dataclass(frozen=True)
class Calibrations:
    """The stars' spectra lie ``offset`` columns to the right of the arcs'."""

    scenes: list[Scene]
    grism: str
    ra: float
    dec: float
    offset: float
    odd: bool

    def science_cards(self) -> dict[str, Any]:
        """What a science header says of its mask."""
        cards = self._mask("+900001", "SIMWIDE", SLIT_WIDTH)
        return {key: value for key, value in cards.items() if not (self.odd and " MOS" in key)}

    def write(self, folder: Path, chip: Chip, mjd: float) -> None:
        """One chip's calibrations, from ``mjd`` on."""
        moved = _ODD_MM * self.odd
        dark, flat, arc, wide_arc = np.zeros((4, *chip.shape), np.float32)
        for scene in (scene for scene in self.scenes if scene.star.chip == chip.name):
            flat[scene.rows] += scene.flat()
            arc[scene.rows] += scene.arc(moved * _COLUMNS_PER_MM - self.offset)
            wide_arc[scene.rows] += scene.arc(-self.offset, SLIT_WIDTH)
        wide = self._mask("+900001", "SIMWIDE", SLIT_WIDTH) | {"EXPTIME": 2.0}
        narrow = self._mask("+900002", "SIMNARROW", ARC_SLIT_WIDTH, x=moved) | {"EXPTIME": 60.0}
        frames: list[tuple] = [("bias", dark, {"EXPTIME": 0.0})] * 5
        if self.odd:
            foreign = self._mask("+900003", "", 0.5, x=20, y=7) | {"ESO INS MASK NAME": "FOREIGN"}
            frames += [("flat", flat / 15, narrow)] * 2
            frames += [("flat", lamp * flat, wide) for lamp in (4, 4, 1.1, 1, 0.9, 0.8, 0.6)]
            frames += [
                ("arc", np.roll(arc, (-53, 150), (0, 1)), foreign | {"EXPTIME": 60.0}),
                ("arc", wide_arc / 4, wide),
                ("arc", arc / 2, narrow | _HIGH_GAIN),
            ]
        else:
            frames += [("flat", flat, wide)] * 5 + [("arc", arc, narrow)]
        for number, (kind, image, cards) in enumerate(frames):
            image = image * chip.response
            image += chip.noise(image)
            chip.add_cosmic_rays(image)
            chip.write(folder, image, kind=kind, mjd=mjd + number / 1000, cards=cards)

    def _mask(
        self, id_: str, name: str, width: float, x: float = 0, y: float = 0
    ) -> dict[str, Any]:
        """The header cards of a mask whose slits lie (x, y) mm from the stars'."""
        cards: dict[str, Any] = {"ESO INS MODE": "MXU", "ESO INS GRIS1 NAME": f"GRIS_{self.grism}"}
        cards |= {"ESO INS MASK ID": id_, "ESO INS MASK NAME": "SIMULATED_MA" if self.odd else name}
        degrees_per_mm, target = 1.9 / 3600, self.scenes[0].optics
        for number, scene in enumerate(sorted(self.scenes, key=lambda s: s.optics.y_mm), start=107):
            x_mm, y_mm = scene.optics.x_mm + x, scene.optics.y_mm + y
            east, north = target.x_mm - x_mm, target.y_mm - y_mm
            values = {
                "RA": self.ra + east * degrees_per_mm / np.cos(np.radians(self.dec)),
                "DEC": self.dec + north * degrees_per_mm,
                "WID": width,
                "LEN": scene.star.length * PIXEL,
                "XPOS": x_mm,
                "YPOS": y_mm,
            }
            cards |= {f"ESO INS MOS{number} {key}": round(v, 6) for key, v in values.items()}
        return cards
