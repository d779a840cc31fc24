"""The kinds of observation that are simulated, and one simulated data set."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.paper.studies.calibration import noise
from kronspec.prepare.darkening import modelled
from kronspec.transit import Orbit, transit
from kronspec.transit.laws import fitted

ROUGH: dict[str, Any] = {"period": 3.5, "t0": 0.0, "a_rs": 10.0, "impact": 0.45}
"""The orbit that most fits are given."""

_ERRORS = {"t0": 2 / 1440, "a_rs": 0.4}  # of the true orbit about that
_STAR = 4250.0, 4.5, 0.0  # Teff, log g and [Fe/H]
_HUBBLE, _VISIBLE = 95.5 / 1440, 48 / 1440  # days


class Visit(NamedTuple):
    time: NDArray
    orbit: NDArray | None = None  # of Hubble


@dataclass(frozen=True, kw_only=True)
class Regime:
    """Wavelengths are in Å; ``depth`` and ``sigma`` are typical.

    Attributes:
        impact, impact_error: The b that the fit is given, and the truth's scatter about that.
        depth_scatter: That of each later visit's depths about the first's, relative.
        is_active: Whether the planet crosses spots, and the star flares.
    """

    edges: NDArray
    visits: tuple[Visit, ...]
    depth: float
    sigma: float
    systematics: Callable[..., NDArray] | None = None
    instrument: str = ""
    impact: float = ROUGH["impact"]
    impact_error: float = 0.08
    depth_scatter: float = 0.0
    is_active: bool = False

    @property
    def orbit(self) -> dict[str, Any]:
        """The one that its fits are given."""
        return ROUGH | {"impact": self.impact}


class Simulated(NamedTuple):
    """The visits, and the depths that each one sees, shaped (visits, M)."""

    curves: list[LightCurves]
    depths: NDArray


def _channels(low: float, high: float, count: int) -> NDArray:
    return channel_edges(np.linspace(low, high, count + 1))


def _night(exposures: int) -> tuple[Visit]:
    return (Visit(np.linspace(-0.11, 0.11, exposures)),)


def _orbits(start: float) -> Visit:
    orbit, within = np.divmod(np.arange(5 * 12), 12)
    return Visit(start + _HUBBLE * orbit + _VISIBLE * within / 12, orbit)


REGIMES = {
    "ground": Regime(
        edges=_channels(4500, 8500, 8),
        visits=_night(80),
        depth=0.015,
        sigma=5e-4,
        systematics=noise.atmosphere,
    ),
    "wfc3": Regime(
        edges=_channels(11200, 16500, 8),
        visits=(_orbits(-0.19), _orbits(-0.17)),
        depth=0.012,
        sigma=1.5e-4,
        systematics=noise.traps,
        instrument="wfc3",
    ),
    "jwst": Regime(
        edges=_channels(28500, 51500, 100),
        visits=_night(64),
        depth=0.015,
        sigma=3e-4,
        systematics=noise.readout,
        instrument="nirspec",
    ),
    "white": Regime(edges=_channels(6000, 28000, 8), visits=_night(80), depth=0.01, sigma=4e-4),
    "shallow": Regime(
        edges=_channels(6000, 28000, 8),
        visits=_night(80),
        depth=4e-4,
        sigma=1.5e-4,
        systematics=noise.faint,
    ),
    "grazing": Regime(
        edges=_channels(6000, 28000, 8),
        visits=_night(80),
        depth=0.02,
        sigma=3e-4,
        systematics=noise.faint,
        impact=0.92,
        impact_error=0.03,
    ),
    "visits": Regime(
        edges=_channels(6000, 28000, 8),
        visits=2 * _night(80),
        depth=0.01,
        sigma=4e-4,
        systematics=noise.faint,
        depth_scatter=0.07,
    ),
    "active": Regime(
        edges=_channels(6000, 28000, 8),
        visits=_night(80),
        depth=0.015,
        sigma=4e-4,
        systematics=noise.faint,
        is_active=True,
    ),
}


def darkening(name: str, models: Path) -> NDArray:
    """A K dwarf's (M, 4) coefficients of the nonlinear law, which no fit is told."""
    return fitted("nonlinear", modelled(_STAR, models, REGIMES[name].edges).profiles)


def draw(name: str, index: int, *, seed: int, limb_darkening: NDArray) -> Simulated:
    """Its random numbers depend only on the seed, the regime and its number.

    Every third set has the star of ``limb_darkening``, and the others hotter ones.
    """
    regime, rng = REGIMES[name], np.random.default_rng([seed, index, zlib.crc32(name.encode())])
    wavelength, errors = regime.edges.mean(axis=1), _ERRORS | {"impact": regime.impact_error}
    true = {key: x + errors.get(key, 0) * rng.standard_normal() for key, x in regime.orbit.items()}
    features = noise.smooth(wavelength, np.ptp(wavelength) / 8) @ rng.normal(size=len(wavelength))
    depth = regime.depth * (rng.uniform(0.95, 1.05) + 0.015 * features)
    sigma = regime.sigma * np.linspace(0.8, 1.2, len(depth))[:, None]
    star: Any = {"law": "nonlinear"} | {f"c{i + 1}": own for i, own in enumerate(limb_darkening.T)}
    star, curves, depths = [star, *_hotter_stars(wavelength)][index % 3], [], []
    for number, (time, orbit) in enumerate(regime.visits, start=1):
        seen = depth
        if regime.depth_scatter and number > 1:
            seen = depth + regime.depth * regime.depth_scatter * rng.standard_normal()
        flux = np.array(transit(time, Orbit(**true), depth=seen, **star))
        if regime.is_active:
            flux += noise.activity(rng, wavelength, time, 1 - flux)
        if regime.systematics:
            flux *= 1 + regime.systematics(rng, wavelength, time, *[orbit] * (orbit is not None))
        visit = LightCurves(
            time=time,
            wavelength=wavelength,
            edges=regime.edges,
            flux=flux + sigma * rng.standard_normal(flux.shape),
            flux_err=np.broadcast_to(0.9 * sigma, flux.shape),  # pipelines tend to state too little
            instrument=regime.instrument,
            name=f"visit{number}",
            source="simulated",
        )
        curves.append(visit)
        depths.append(seen)
    return Simulated(curves, np.array(depths))


def _hotter_stars(wavelength: NDArray) -> list[dict[str, Any]]:
    """Return made-up limb darkening like a G star's, and like an F star's that is quadratic."""
    red = wavelength / 4500
    return [
        {"law": "power2", "c1": 0.85 * red**-0.55, "c2": 0.8 * red**-0.3},
        {"law": "quadratic", "c1": 0.45 * red**-1.0, "c2": 0.3 * red**-0.3},
    ]
