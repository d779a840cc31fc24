"""A planet's light around its orbit, in each channel, with the covariance of all its terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy import units
from astropy.table import QTable
from numpy.typing import NDArray

from kronspec.data.files import FORMAT_VERSION, atomic
from kronspec.data.matrix import read_matrix, write_matrix
from kronspec.data.spectrum import Spectrum
from kronspec.data.spectrum_shape import mean_weights

DAYSIDE, NIGHTSIDE = "dayside", "nightside"
TERMS = (DAYSIDE, NIGHTSIDE, "sin1", "cos2", "sin2")
"""The amplitudes of `phase_terms`. A curve of N harmonics has the first 2N + 1."""

_ANGLES = np.radians(np.arange(360.0))
_DRAWS = 2000


def phase_terms(cosine: Any, sine: Any) -> list[Any]:
    """Return the curves that the `TERMS` multiply, at an angle φ along the orbit from mid-eclipse.

    Their sum is the series of Cowan & Agol (2008), with the night side Fd − 2 C1 in place of C1:
    Fd + C1 (cos φ − 1) + D1 sin φ + C2 (cos 2φ − 1) + D2 sin 2φ.
    """
    return [(1 + cosine) / 2, (1 - cosine) / 2, sine, -2 * sine**2, 2 * sine * cosine]


class Measured(NamedTuple):
    """A value and its standard deviation."""

    mean: float
    sd: float


@dataclass(frozen=True, kw_only=True, eq=False)
class PhaseCurve:
    """Fp/F* in M channels, as K of the `TERMS`.

    Attributes:
        dayside: That spectrum, which gives the channels and the labels.
        mean: Shaped (K, M).
        covariance: Shaped (K, M, K, M).
    """

    dayside: Spectrum
    mean: NDArray
    covariance: NDArray

    def terms_at(self, phase: Any) -> NDArray:
        """Return the weights of its terms, (K, ...), at phases in turns from mid-transit."""
        angle = 2 * np.pi * (np.asarray(phase) - 0.5)
        return np.array(phase_terms(np.cos(angle), np.sin(angle))[: len(self.mean)])

    def at(self, phase: float) -> Spectrum:
        """Return the planet's spectrum at a phase. That of the day side is 0.5."""
        weights = self.terms_at(phase)
        return replace(
            self.dayside,
            depth=weights @ self.mean,
            covariance=np.einsum("j,jakb,k->ab", weights, self.covariance, weights),
            meta=self.dayside.meta | {"spectrum": f"phase {phase:g}"},
        )

    def channel(self, index: int) -> tuple[NDArray, NDArray]:
        """Return the mean (K,) and the covariance (K, K) of one channel's terms."""
        return self.mean[:, index], self.covariance[:, index, :, index]

    def average(self) -> tuple[NDArray, NDArray]:
        """Return the same for the channels' weighted mean."""
        weights = mean_weights(self.dayside.covariance)
        return self.mean @ weights, np.einsum("a,jakb,b->jk", weights, self.covariance, weights)

    def write(self, table: Path, covariance: Path) -> None:
        """Store it as docs/whole-orbit.md describes."""
        count = self.mean.shape[1]
        peaks = np.array([peak_of(*self.channel(index)) for index in range(count)])
        offsets, amplitudes = peaks.transpose(1, 2, 0)
        matrix = self.covariance.reshape(self.mean.size, -1)
        columns = {
            "wavelength": self.dayside.wavelength,
            "wavelength_low": self.dayside.edges[:, 0],
            "wavelength_high": self.dayside.edges[:, 1],
            "offset": offsets[0] * units.deg,
            "offset_err": offsets[1] * units.deg,
            "amplitude": amplitudes[0],
            "amplitude_err": amplitudes[1],
        }
        errors = np.sqrt(np.diag(matrix)).reshape(self.mean.shape)
        for name, values, error in zip(TERMS, self.mean, errors, strict=False):
            columns |= {name: values, f"{name}_err": error}
        meta = {key: value for key, value in self.dayside.meta.items() if key != "spectrum"}
        meta["format_version"] = FORMAT_VERSION
        with atomic(table) as first, atomic(covariance) as second:
            QTable(columns, meta=meta).write(first, format="ascii.ecsv")
            write_matrix(second, matrix, meta)

    @staticmethod
    def read(table: Path, covariance: Path, dayside: Spectrum) -> PhaseCurve:
        """Open the files that `write` stored."""
        columns = QTable.read(table, format="ascii.ecsv")
        mean = np.array([columns[name] for name in TERMS if name in columns.colnames])
        matrix = read_matrix(covariance)[0].reshape(2 * mean.shape)
        return PhaseCurve(dayside=dayside, mean=mean, covariance=matrix)


def peak_of(mean: NDArray, covariance: NDArray) -> tuple[Measured, Measured]:
    """Return one curve's offset, in degrees east, and its maximum less its minimum.

    Each is that of the mean curve. Its error is the rms by which draws of the terms depart from it.
    """
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, _DRAWS, method="eigh")
    terms = np.array(phase_terms(np.cos(_ANGLES), np.sin(_ANGLES))[: len(mean)])
    curves = np.vstack([mean, draws]) @ terms
    (degrees, highest), (_, lowest) = _maxima(curves), _maxima(-curves)
    amplitudes = highest + lowest
    offset_sd = np.sqrt(np.mean(_wrapped(degrees[1:] - degrees[0]) ** 2))
    amplitude_sd = np.sqrt(np.mean((amplitudes[1:] - amplitudes[0]) ** 2))
    return (
        Measured(float(_wrapped(-degrees[0])), float(offset_sd)),
        Measured(float(amplitudes[0]), float(amplitude_sd)),
    )


def _maxima(curves: NDArray) -> tuple[NDArray, NDArray]:
    """Return where each row peaks, and how high, from a parabola through its three best degrees."""
    index, rows = curves.argmax(axis=1), np.arange(len(curves))
    before, best, after = (curves[rows, (index + step) % len(_ANGLES)] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * best - before - after), 1e-300)
    return index + shift, best + shift * (after - before) / 4


def _wrapped(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180
