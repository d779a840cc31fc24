"""Light curves and spectra, in memory and on disk."""

from kronspec.data.lightcurves import LightCurves
from kronspec.data.readers import read_datasets, read_light_curves
from kronspec.data.spectrum import Spectrum, bin_spectrum

__all__ = ["LightCurves", "Spectrum", "bin_spectrum", "read_datasets", "read_light_curves"]
