"""The small simulated transit that ``kronspec example`` fits. It needs no file and no network."""

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.spec.fit import FitSpec
from kronspec.transit import Orbit, transit

_ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.4}
_WHITE_NOISE = 2.5e-4
_SYSTEMATICS = 4e-4  # their height, in relative flux
_TIME_SCALE = 0.012  # days
_WAVELENGTH_SCALE = 8000.0  # Å


def example_curves(seed: int = 1) -> LightCurves:
    """Simulate a hot Jupiter with a scattering slope and a sodium line, in 8 × 60 points.

    The systematics are correlated in time and in wavelength, as those of a real night are.
    """
    rng = np.random.default_rng(seed)
    time = np.linspace(-0.1, 0.1, 60)
    edges = channel_edges(np.linspace(4100, 7300, 9))
    wavelength = edges.mean(axis=1)
    has_sodium = (edges[:, 0] < 5893) & (edges[:, 1] > 5893)
    depth = 0.015 - 1.2e-3 * np.log(wavelength / 5893) + 6e-4 * has_sodium
    flux = transit(time, Orbit(**_ORBIT), depth=depth, c1=0.4, c2=0.2)

    across_channels = _smoothing(wavelength, _WAVELENGTH_SCALE)
    across_exposures = _smoothing(time, _TIME_SCALE)
    systematics = across_channels @ rng.standard_normal(flux.shape) @ across_exposures
    noise = _SYSTEMATICS * systematics + _WHITE_NOISE * rng.standard_normal(flux.shape)
    return LightCurves(
        time=time,
        wavelength=wavelength,
        edges=edges,
        flux=flux + noise,
        flux_err=np.full(flux.shape, _WHITE_NOISE),
        name="simulation",
        source="simulated",
        credit="Simulated by kronspec example.",
        truth={"depth": depth.tolist()},
    )


def example_spec() -> FitSpec:
    """Return the fit of `example_curves` with the default options."""
    return FitSpec(data=example_curves(), planet="A simulated planet", **_ORBIT)


def _smoothing(points: np.ndarray, scale: float) -> np.ndarray:
    """Return the symmetric square root of a squared-exponential covariance of unit height."""
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((points[:, None] - points) / scale) ** 2))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
