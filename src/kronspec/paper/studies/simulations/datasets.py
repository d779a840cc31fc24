"""Drawing one synthetic data set (Fortune et al. 2024, sections 3.2 and 3.3)."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.design import FEATURES, Design, Range
from kronspec.transit import Orbit

_LIMITS = {"independent": 0.0, "common": np.inf}


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedSet:
    """Light curves, and what was injected into them."""

    curves: Curves
    depth: NDArray  # (M,)
    features: NDArray  # as in FEATURES
    parameters: dict[str, float]
    host: int


def generator(seed: int, simulation: str, index: int, purpose: str) -> np.random.Generator:
    """Random numbers that belong to one data set, whichever others are run beside it."""
    names = [zlib.crc32(name.encode()) for name in (simulation, purpose)]
    return np.random.default_rng([seed, index, *names])


def draw_dataset(
    design: Design, l_wavelength: Range | str, limb_darkening: NDArray, rng: np.random.Generator
) -> SimulatedSet:
    """One data set, whose star is a row of the (hosts, M, 2) ``limb_darkening``."""
    planet = design.planet
    drawn = {name: rng.uniform(*planet[name]) for name in ("period", "a_rs", "b", "radius")}
    drawn |= {name: planet[name] * float(rng.random() < 0.5) for name in ("slope", "k")}
    drawn |= {name: _log_uniform(rng, design.noise[name]) for name in ("h", "l_t", "sigma")}
    drawn["l_wavelength"] = (
        _LIMITS[l_wavelength] if isinstance(l_wavelength, str) else _log_uniform(rng, l_wavelength)
    )
    features = np.array([drawn.pop(name) for name in FEATURES])
    depth = (design.atmosphere @ features) ** 2

    smooth, white = rng.standard_normal((2, len(depth), len(design.time)))
    smooth = _root(design.wavelength, drawn["l_wavelength"]) @ smooth
    noise = drawn["h"] * smooth @ _root(design.time, drawn["l_t"]) + drawn["sigma"] * white

    host = int(rng.integers(len(limb_darkening)))
    curves = Curves(
        time=design.time,
        wavelength=design.wavelength,
        flux=1 + noise,
        orbit=Orbit(period=drawn["period"], t0=0.0, a_rs=drawn["a_rs"], impact=drawn["b"]),
        limb_darkening=limb_darkening[host],
    )
    curves = replace(curves, flux=curves.flux * curves.model(depth))
    return SimulatedSet(curves=curves, depth=depth, features=features, parameters=drawn, host=host)


def _log_uniform(rng: np.random.Generator, limits: Range) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))


def correlation_basis(x: NDArray, scale: float) -> tuple[NDArray, NDArray]:
    """The eigenvalues and eigenvectors of a squared-exponential matrix."""
    if scale == 0:
        return np.ones(len(x)), np.eye(len(x))
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((x[:, None] - x) / scale) ** 2))
    return np.where(values > 1e-12, values, 0), vectors


def _root(x: NDArray, scale: float) -> NDArray:
    """That matrix's symmetric root, which is the same on every machine."""
    values, vectors = correlation_basis(x, scale)
    return vectors * np.sqrt(values) @ vectors.T
