"""Systematics for simulated light curves, drawn with NumPy alone. Each is shaped (M, N)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def between(rng: Generator, low: float, high: float) -> float:
    """Log-uniformly."""
    return float(low * (high / low) ** rng.uniform())


def smooth(x: NDArray, scale: float) -> NDArray:
    """A root of the squared-exponential matrix."""
    return _root(np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2))


def rough(x: NDArray, scale: float) -> NDArray:
    """A root of the Matérn-3/2 matrix."""
    distance = 3**0.5 * np.abs(np.subtract.outer(x, x)) / scale
    return _root((1 + distance) * np.exp(-distance))


def flicker(rng: Generator, rows: int, length: int) -> NDArray:
    """Rows of unit variance with a 1/f spectrum. They are cut from longer ones, so do not wrap."""
    size = 4 * length
    amplitude = np.append(0, np.fft.rfftfreq(size)[1:] ** -0.5)
    series = np.fft.irfft(np.fft.rfft(rng.standard_normal((rows, size))) * amplitude)
    return series[:, :length] / np.sqrt(np.sum(np.fft.irfft(amplitude) ** 2))


def atmosphere(rng: Generator, wavelength: NDArray, time: NDArray) -> NDArray:
    """A rough common mode whose size changes with colour, slit losses, and colour extinction."""
    colour, (m, n) = _colour(wavelength), (len(wavelength), len(time))
    scale = between(rng, 0.01, 0.04)
    common = rough(time, scale) @ rng.standard_normal(n) * between(rng, 4e-4, 1.2e-3)
    own = rng.standard_normal((m, n)) @ rough(time, scale) * between(rng, 5e-5, 2e-4)
    fast = smooth(colour, 1.0) @ rng.standard_normal((m, n)) * between(rng, 1e-4, 4e-4)
    airmass = 1 / np.cos(2 * np.pi * (time - rng.uniform(-0.03, 0.03)))
    extinction = np.outer((wavelength / wavelength[0]) ** -4, airmass - 1) * rng.normal(0, 2e-3)
    return np.outer(1 + rng.normal(0, 0.25) * colour, common) + own + fast + extinction


def traps(rng: Generator, wavelength: NDArray, time: NDArray, orbit: NDArray) -> NDArray:
    """A fast and a slow ramp in each orbit, larger in the first; a drift; and jitter."""
    m, n = len(wavelength), len(time)
    minutes = 1440 * (time - time[np.searchsorted(orbit, orbit)])
    fast, slow = (np.exp(-minutes / between(rng, *x)) for x in ((3, 6), (15, 40)))
    ramp = (fast + 0.3 * slow) * (1 + 1.5 * np.exp(-orbit / 0.4))
    height = between(rng, 8e-4, 2e-3) * (1 + 0.15 * rng.standard_normal(m))
    drift = np.outer(rng.normal(-4e-3, 1e-3, m), time - time[0])
    wander = smooth(time, between(rng, 0.02, 0.08)) @ rng.standard_normal(n)
    common = between(rng, 2e-5, 8e-5) * wander + between(rng, 3e-5, 8e-5) * rng.standard_normal(n)
    return drift + common - np.outer(height, ramp)


def readout(rng: Generator, wavelength: NDArray, time: NDArray) -> NDArray:
    """1/f noise along each read of the detector, and in time for the whole spectrum."""
    m, n = len(wavelength), len(time)
    stripes = flicker(rng, n, m).T * between(rng, 1e-4, 3e-4)
    colour = 1 + rng.normal(0, 0.25) * _colour(wavelength)
    return stripes + np.outer(colour, flicker(rng, 1, n)) * between(rng, 3e-5, 1e-4)


def faint(rng: Generator, wavelength: NDArray, time: NDArray) -> NDArray:
    """From the kernel that the fit has."""
    z = rng.standard_normal((2, len(wavelength), len(time)))
    across = smooth(_colour(wavelength), between(rng, 1, 5))
    slow = across @ z[0] * between(rng, 1e-5, 5e-5) + z[1] * between(rng, 5e-6, 2e-5)
    return slow @ smooth(time, between(rng, 0.008, 0.03))


def activity(rng: Generator, wavelength: NDArray, time: NDArray, dip: NDArray) -> NDArray:
    """One or two crossings of spots, and a flare in half the sets. Neither has the fit's shape."""
    found, red = np.zeros(dip.shape), wavelength[:, None] / wavelength[0]
    for _ in range(rng.integers(1, 3)):
        since = (time - rng.uniform(-0.035, 0.035)) / between(rng, 0.008, 0.018)
        covered = np.cos(np.pi / 2 * np.clip(since, -1, 1)) ** 2
        found += between(rng, 0.03, 0.15) * red**-0.6 * dip * covered
    if rng.uniform() < 0.5:
        since = (time - rng.uniform(-0.09, 0.09)) / between(rng, 0.003, 0.01)
        decay = 0.7 * np.exp(-1.6 * np.abs(since)) + 0.3 * np.exp(-0.28 * np.abs(since))
        rise = np.clip(1 + since, 0, 1) ** 2
        found += between(rng, 1e-3, 5e-3) * red**-1.5 * np.where(since > 0, decay, rise)
    return found


def _colour(wavelength: NDArray) -> NDArray:
    return np.interp(wavelength, wavelength[[0, -1]], [-1, 1])


def _root(matrix: NDArray) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
