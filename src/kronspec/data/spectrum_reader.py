"""`Spectrum.read`, as a function."""

from kronspec.data.spectrum import Spectrum

read_spectrum = Spectrum.read
