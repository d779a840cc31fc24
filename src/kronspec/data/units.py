"""The spellings of units that files and options may use, in lower case; and those shown."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

TO_ANGSTROM = {"angstrom": 1, "angstroms": 1, "aa": 1, "a": 1, "å": 1, "ang": 1, "nm": 10}
TO_ANGSTROM |= dict.fromkeys(("nanometers", "nanometres"), 10)
TO_ANGSTROM |= dict.fromkeys(("um", "µm", "μm", "micron", "microns", "micrometers"), 10_000)

PER_DAY = dict.fromkeys(("d", "day", "days"), 1) | dict.fromkeys(("h", "hr", "hour", "hours"), 24)
PER_DAY |= {"hrs": 24} | dict.fromkeys(("min", "mins", "minute", "minutes"), 1440)
PER_DAY |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 86400)

TO_FRACTION = {"ppm": 1e-6, "ppt": 1e-3, "percent": 1e-2, "pct": 1e-2, "%": 1e-2}
TO_MAGNITUDE = dict.fromkeys(("mag", "mags", "magnitude", "magnitudes", "abmag", "dmag"), 1.0)
TO_MAGNITUDE |= dict.fromkeys(("mmag", "mmags", "millimag", "millimags", "millimagnitudes"), 1e-3)

MJD_ZERO = 2400000.5

_OTHERS = (
    *TO_FRACTION,
    *TO_MAGNITUDE,
    "phase",
    "count",
    "adu",
    "e-",
    "electron",
    "bjd",
    "hjd",
    "mjd",
    "jd",
)


def is_unit(text: str) -> bool:
    """Whether a cell looks like the unit of a column that light curves or spectra have."""
    return (text := text.lower()) in TO_ANGSTROM | PER_DAY or text.startswith(_OTHERS)


def julian(date: float) -> float | None:
    """A Julian date, from one or from a modified one. None for a number that is neither."""
    return date if date > 2.4e6 else date + MJD_ZERO if 40_000 < date < 80_000 else None


class ShownUnit(NamedTuple):
    """The unit in which figures and messages give wavelengths, which are stored in Å."""

    name: str
    angstroms: float

    @classmethod
    def of(cls, *wavelengths: ArrayLike) -> "ShownUnit":
        """Return µm for data that reach beyond 1 µm, and otherwise Å."""
        is_infrared = any(np.any(np.asarray(each) > 1e4) for each in wavelengths)
        return cls("µm", 1e4) if is_infrared else cls("Å", 1)

    @property
    def label(self) -> str:
        return f"Wavelength ({self.name})"

    def number(self, wavelength: float) -> str:
        """Write a wavelength to 1 Å, without its unit."""
        return f"{round(float(wavelength), 0) / self.angstroms:.10g}"

    def text(self, *wavelengths: float) -> str:
        """Write one wavelength, or the two ends of a range."""
        return f"{' to '.join(map(self.number, wavelengths))} {self.name}"


def wavelength_text(*wavelengths: float) -> str:
    """Write one wavelength in Å, or the two ends of a range, in the unit that suits it."""
    return ShownUnit.of(wavelengths).text(*wavelengths)
