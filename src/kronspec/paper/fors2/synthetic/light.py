"""Spectra of the lamps, stars, sky and air. Wavelengths are in Å, in air unless marked."""

import numpy as np
from numpy.typing import NDArray

# fmt: off
# Vacuum wavelength and rough strength, from PypeIt's NIST line lists (BSD-3-Clause).
_HELIUM_MERCURY_CADMIUM = {
    3467.19: 1710, 3611.54: 2640, 3651.20: 7408, 3664.33: 1042, 3889.75: 2565, 4027.33: 153,
    4047.71: 12902, 4078.99: 884, 4359.56: 38125, 4472.73: 30, 4679.46: 2640, 4714.46: 275,
    4801.25: 25017, 4923.31: 656, 5017.08: 2341, 5087.24: 28781, 5462.27: 28377, 5771.21: 5510,
    5792.28: 6029, 5877.25: 1000, 6440.25: 2000, 6679.99: 300, 7067.14: 200,
}
_NEON_ARGON = {
    5854.11: 7489, 5883.53: 5962, 5946.48: 10105, 5977.19: 2204, 6031.67: 3292, 6076.02: 9122,
    6097.85: 14599, 6144.76: 27178, 6165.30: 8360, 6219.00: 8536, 6268.23: 17196, 6306.53: 6651,
    6336.18: 22717, 6384.76: 37581, 6404.02: 64450, 6508.33: 35663, 6534.69: 17243,
    6600.78: 17780, 6680.12: 30950, 6718.90: 21322, 6931.38: 37678, 6967.35: 15530,
    7034.35: 64420, 7069.17: 6568, 7149.01: 1197, 7175.92: 8445, 7247.16: 64406, 7274.94: 5595,
    7386.01: 19023, 7440.95: 37896, 7490.93: 5760, 7505.94: 26328, 7516.72: 22574, 7537.85: 5565,
    7637.21: 2186, 7726.33: 63716, 7950.36: 46471, 8008.36: 32071, 8016.99: 22137,
    8105.92: 63969, 8117.54: 1354, 8266.79: 21663, 8379.91: 23176, 8410.52: 60527,
    8426.96: 15254, 8497.69: 21494, 8523.78: 29544,
}
# Centre, optical depth and σ. The depths and widths are our own rough choices.
_STRONG_LINES = (
    (3835.4, 0.7, 4), (3889.1, 0.7, 4), (3933.7, 1.5, 5), (3968.5, 1.4, 5), (4045.8, 0.4, 1),
    (4101.7, 0.7, 4), (4226.7, 0.5, 1), (4305.0, 0.3, 6), (4340.5, 0.7, 4), (4383.5, 0.5, 1),
    (4861.3, 0.7, 4), (5167.3, 0.5, 0.8), (5172.7, 0.5, 0.8), (5183.6, 0.6, 0.8),
    (5269.5, 0.4, 0.8), (5890.0, 0.7, 0.6), (5895.9, 0.6, 0.6), (6562.8, 0.7, 3),
    (8498.0, 0.5, 1), (8542.1, 0.7, 2), (8662.1, 0.7, 2),
)
_TELLURIC_BANDS = (
    (6280, 0.04, 5), (6872, 0.25, 5), (6890, 0.12, 11), (7190, 0.08, 20), (7260, 0.06, 30),
    (7605, 1.1, 7), (7636, 0.6, 15), (8170, 0.08, 25), (8230, 0.1, 15),
)
_AIRGLOW = {
    5577.3: 30, 5892.9: 10, 6300.3: 12, 6363.8: 4, 6864: 6, 7276: 8, 7341: 10, 7751: 12,
    7821: 12, 7914: 15, 7993: 12, 8345: 20, 8399: 15, 8430: 15,
}
# fmt: on


def lamp_lines(grism: str) -> tuple[NDArray, NDArray]:
    """Wavelengths and strengths of the lamps that ESO lights for a grism."""
    lines = _HELIUM_MERCURY_CADMIUM | (_NEON_ARGON if grism == "600RI" else {})
    vacuum = np.array(list(lines))
    wavenumber2 = (1e4 / vacuum) ** 2  # Edlén (1966, Metrologia 2, 71)
    index = 1 + 8.34213e-5 + 2.40603e-2 / (130 - wavenumber2) + 1.5997e-4 / (38.9 - wavenumber2)
    return vacuum / index, np.array(list(lines.values()), dtype=float)


def star_spectrum(wavelength: NDArray, *, metals: float, colour: float) -> NDArray:
    """A tilted continuum near 1, with strong lines and a forest of invented weak ones."""
    rng = np.random.default_rng(0)  # every star has the same forest, at its own strength
    centres = 3300 + 5700 * rng.random(900) ** 2
    forest = [(centre, metals * rng.exponential(0.06), 0.6) for centre in centres]
    depth = _optical_depth(wavelength, _STRONG_LINES) / np.sqrt(metals)
    return (wavelength / 6000) ** colour * np.exp(-depth - _optical_depth(wavelength, forest))


def air_depth(wavelength: NDArray) -> NDArray:
    """Optical depth at the zenith: Rayleigh scattering, haze, and bands of oxygen and water."""
    return 0.03 + 0.1 * (5000 / wavelength) ** 4 + _optical_depth(wavelength, _TELLURIC_BANDS)


def sky_spectrum(wavelength: NDArray, *, slit_width: float) -> NDArray:
    """Electrons per pixel. Each line is as wide as the slit, ``slit_width`` in Å."""
    distance = np.abs(wavelength[..., None] - np.array(list(_AIRGLOW)))
    inside = np.clip((slit_width / 2 - distance) / 3 + 0.5, 0, 1)
    return 25 + inside @ np.array(list(_AIRGLOW.values()), dtype=float)


def _optical_depth(wavelength: NDArray, lines: tuple | list) -> NDArray:
    total = np.zeros_like(wavelength)
    for centre, depth, width in lines:
        near = slice(*np.searchsorted(wavelength, [centre - 6 * width, centre + 6 * width]))
        total[near] += depth * np.exp(-0.5 * ((wavelength[near] - centre) / width) ** 2)
    return total
