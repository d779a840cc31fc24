"""The regimes that have more than a round, dark planet. Each of a fit's spectra is scored."""

import logging
import tempfile
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from numpy.random import Generator
from numpy.typing import NDArray

from kronspec.analyses import FitSpec, run_fit
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.errors import KronspecError
from kronspec.paper.studies.calibration import noise
from kronspec.paper.studies.calibration.fits import scored
from kronspec.results.stored import StoredFit
from kronspec.transit import Orbit, transit
from kronspec.transit.emission import emitted_time
from kronspec.transit.light_curve import visible_fraction
from kronspec.transit.limbs import hidden_by_limbs

log = logging.getLogger(__name__)

_HOT: dict[str, Any] = {"period": 1.0, "t0": 0.0, "a_rs": 4.0, "impact": 0.4}
_WARM: dict[str, Any] = {"period": 3.5, "t0": 0.0, "a_rs": 10.0, "impact": 0.45}
_CHANNELS, _RADIUS, _STAR_RADIUS = 6, 0.12, 1.05


class Simulated(NamedTuple):
    """One data set, the options of its fit, and the true spectra by name."""

    curves: LightCurves
    options: dict[str, Any]
    spectra: dict[str, NDArray]


def _eclipse(rng: Generator) -> Simulated:
    """Its phase curve has a second harmonic, which the fit lacks."""
    times, edges = np.linspace(0.34, 0.66, 90), _edges(11000, 17000)
    day, _, light = _emission(rng, times, _orbit(rng, _HOT, shape_error=0.0), edges)
    flux = (1 + light) * (1 + noise.faint(rng, edges.mean(axis=1), times))
    curves = _observed(rng, times, edges, flux, 2e-4)
    return Simulated(curves, _HOT | {"eclipse": _RADIUS}, {"depth": day})


def _phase_curve(rng: Generator) -> Simulated:
    """MIRI's ramp changes its size and sign across the band, and the noise is rough in time."""
    times, edges = np.linspace(-0.7, 0.65, 260), _edges(55000, 105000)
    orbit, wavelength, depth = _orbit(rng, _HOT), edges.mean(axis=1), _depths(rng, edges)
    day, night, light = _emission(rng, times, orbit, edges)
    ramp = np.exp(-(times - times[0]) / noise.between(rng, 0.02, 0.06))
    colours = noise.smooth(wavelength, np.ptp(wavelength))
    red = colours @ rng.normal(size=(_CHANNELS, len(times))) * noise.between(rng, 3e-5, 1e-4)
    systematics = np.outer(1e-3 * colours @ rng.normal(size=_CHANNELS), ramp)
    systematics += red @ noise.rough(times, noise.between(rng, 0.02, 0.1))
    flux = np.array(transit(times, orbit, depth=depth, c1=0.08, c2=0.08)) + light
    curves = _observed(rng, times, edges, flux * (1 + systematics), 2e-4)
    return Simulated(curves, _HOT, {"depth": depth, "dayside": day, "nightside": night})


def _limbs(rng: Generator) -> Simulated:
    times, edges = np.linspace(-0.11, 0.11, 100), _edges(9000, 25000)
    depth, wavelength = _depths(rng, edges), edges.mean(axis=1)
    asymmetry = depth * (rng.normal(0, 0.04) + rng.normal(0, 0.02, _CHANNELS))
    spectra = {"morning": (depth - asymmetry) / 2, "evening": (depth + asymmetry) / 2}
    radii = {name: np.sqrt(2 * half) for name, half in spectra.items()}
    darkening = [0.35 * (wavelength / 9000) ** -1.0, 0.2]
    hidden = hidden_by_limbs(times, _orbit(rng, _WARM), **radii, coefficients=darkening)
    flux = (1 - np.sum(np.array(hidden), axis=0)) * (1 + noise.faint(rng, wavelength, times))
    spectra = {"depth": depth, **spectra, "asymmetry": asymmetry}
    return Simulated(_observed(rng, times, edges, flux, 1.5e-4), _WARM | {"limbs": True}, spectra)


REGIMES: dict[str, Callable[[Generator], Simulated]] = {
    "eclipse": _eclipse,
    "phase_curve": _phase_curve,
    "limbs": _limbs,
}


def draw(name: str, index: int, *, seed: int) -> Simulated:
    """Its random numbers depend only on the seed, the regime and its number."""
    return REGIMES[name](np.random.default_rng([seed, index, zlib.crc32(name.encode())]))


def run_batch(regime: str, sets: Iterable[int], *, seed: int) -> Table:
    """Return a row for each spectrum of each set, under a regime such as ``limbs: morning``.

    A set's CPU time is divided between its rows.
    """
    rows = []
    for index in sets:
        simulated, started = draw(regime, index, seed=seed), time.process_time()
        try:
            failure, (scores, said) = "", _fitted(simulated, index)
        except (KronspecError, np.linalg.LinAlgError) as error:
            log.warning("Set %d of %s failed: %s", index, regime, error)
            nothing = scored(np.full(_CHANNELS, np.nan), np.eye(_CHANNELS))
            failure, said = str(error), {"warnings": "", "terms": 0}
            scores = dict.fromkeys(simulated.spectra, nothing)
        said["cpu_seconds"] = (time.process_time() - started) / len(scores)
        for name, own in scores.items():
            labels = {"regime": f"{regime}: {name}", "method": "2d", "set": index}
            rows.append(labels | {"failure": failure} | own | said)
    return Table(rows, meta={"source": "simulated", "seed": seed})


def _fitted(simulated: Simulated, seed: int) -> tuple[dict[str, dict], dict[str, Any]]:
    """Return each spectrum's scores, and what the fit said and added."""
    settings = {"exposure_time": 0.0, "seed": seed, "threads": 1, "progress": False}
    with tempfile.TemporaryDirectory() as out:
        run_fit(FitSpec(data=simulated.curves, **simulated.options | settings), out)
        fit = StoredFit(Path(out))
        spectra, summary = fit.spectra, fit.summary
    scores = {
        name: scored(spectra[name].depth - truth, spectra[name].covariance)
        for name, truth in simulated.spectra.items()
    }
    return scores, {"warnings": " ".join(summary["warnings"]), "terms": len(summary["events"])}


def _edges(low: float, high: float) -> NDArray:
    return channel_edges(np.linspace(low, high, _CHANNELS + 1))


def _orbit(rng: Generator, given: dict[str, Any], shape_error: float = 0.03) -> Orbit:
    """Return the true one. An eclipse's fit holds a/R* and b, so it is given them exactly."""
    errors = {"t0": 1 / 1440, "a_rs": shape_error * given["a_rs"], "impact": 2 * shape_error}
    return Orbit(**{key: x + errors.get(key, 0) * rng.normal() for key, x in given.items()})


def _depths(rng: Generator, edges: NDArray) -> NDArray:
    return _RADIUS**2 * (1 + 0.015 * rng.normal(size=len(edges)))


def _emission(
    rng: Generator, times: NDArray, orbit: Orbit, edges: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the day side, the night side, and the planet's light in view, (M, N)."""
    colour = np.linspace(-1, 1, len(edges))
    day = noise.between(rng, 1e-3, 4e-3) * (1 + 0.3 * colour + 0.04 * rng.normal(size=len(edges)))
    ratio = np.clip(rng.uniform() + rng.normal(0, 0.1) * colour, 0, 1)
    seen_at = np.array(emitted_time(times, orbit, _STAR_RADIUS))
    angle = 2 * np.pi * ((seen_at - np.array(orbit.t0)) / np.array(orbit.period) - 0.5)
    shape = np.cos(angle) - 1 - np.tan(np.radians(rng.normal(8, 10))) * np.sin(angle)
    shape += rng.normal(0, 0.05) * (np.cos(2 * angle) - 1) + rng.normal(0, 0.05) * np.sin(2 * angle)
    light = day[:, None] * (1 + np.outer((1 - ratio) / 2, shape))
    return day, day * ratio, light * np.array(visible_fraction(seen_at, orbit, _RADIUS))


def _observed(
    rng: Generator, times: NDArray, edges: NDArray, flux: NDArray, sigma: float
) -> LightCurves:
    return LightCurves(
        time=times,
        wavelength=edges.mean(axis=1),
        edges=edges,
        flux=flux + sigma * rng.standard_normal(flux.shape),
        flux_err=np.full(flux.shape, 0.9 * sigma),  # pipelines tend to state too little
        name="visit",
        source="simulated",
    )
