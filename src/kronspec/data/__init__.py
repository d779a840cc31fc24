"""Light curves and spectra, in memory and on disk."""

from kronspec.data.lightcurves import LightCurves
from kronspec.data.spectrum import Spectrum, bin_spectrum

__all__ = ["LightCurves", "Spectrum", "bin_spectrum"]
