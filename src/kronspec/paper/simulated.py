"""A synthetic night: an injected spectrum and systematics drawn from the paper's kernel."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.lightcurves import LightCurves, channel_edges
from kronspec.paper.ephemeris import transit_time
from kronspec.transit import Orbit, baseline, transit
from kronspec.transit.atmosphere import design_matrix, line_channels


def simulate_night(name: str, night: dict[str, Any], planet: dict[str, Any]) -> LightCurves:
    """The light curves that a night's ``simulated`` entry in the config describes."""
    clean = noiseless_night(name, night, planet)
    rng = np.random.default_rng([night["simulated"]["seed"], 1])
    sigma = white_noise(night)
    flux = clean.flux + sigma[:, None] * rng.standard_normal(clean.flux.shape)
    return replace(clean, flux=flux, truth={**(clean.truth or {}), "sigma": sigma.tolist()})


def white_noise(night: dict[str, Any]) -> NDArray:
    """The standard deviation of a simulated night's white noise, per channel."""
    return _across(night["simulated"]["sigma"], channel_edges(night["bins"]).mean(axis=1))


def noiseless_night(name: str, night: dict[str, Any], planet: dict[str, Any]) -> LightCurves:
    """Transit and systematics, before any white noise."""
    entry = night["simulated"]
    rng = np.random.default_rng([entry["seed"], 0])
    edges = channel_edges(night["bins"])
    wavelength = edges.mean(axis=1)
    time = entry["start"] + np.arange(entry["exposures"]) * entry["cadence"] / 86400

    lines = line_channels(edges, planet["lines"])
    atmosphere = {key: entry[key] for key in ("mean_radius", "alpha")}
    atmosphere |= {f"delta_{line}": entry["delta"].get(line, 0.0) for line in lines}
    coefficients = np.array(list(atmosphere.values()))
    coefficients[1] *= planet["scale_height"] / planet["stellar_radius"]
    depth = (design_matrix(wavelength, lines.values()) @ coefficients) ** 2

    c1, c2, h_wss = (_across(entry[key], wavelength) for key in ("c1", "c2", "h_WSS"))
    f_oot, t_grad = np.ones(len(depth)), _across(entry["T_grad"], wavelength)
    orbit = Orbit(period=planet["period"], t0=0.0, a_rs=entry["a_rs"], impact=entry["b"])
    flux = np.array(transit(time, orbit, depth=depth, c1=c1, c2=c2))
    flux *= np.asarray(baseline(time, t0=0.0, f_oot=f_oot, t_grad=t_grad))

    # Drawn with NumPy alone, so that a fit that recovers them also checks kronspec.gp.
    in_time = _root(time, entry["l_t"])
    noise = rng.standard_normal((3, *flux.shape))
    flux += entry["h_CM"] * _root(wavelength, entry["l_CM"]) @ noise[0] @ in_time
    flux += entry["h_HFS"] * _root(wavelength, entry["l_HFS"]) @ noise[1]
    flux += h_wss[:, None] * noise[2] @ in_time

    shared = {key: entry[key] for key in ("a_rs", "b", "h_CM", "l_CM", "l_t", "h_HFS", "l_HFS")}
    arrays = {"depth": depth, "c1": c1, "c2": c2, "F_oot": f_oot, "T_grad": t_grad, "h_WSS": h_wss}
    return LightCurves(
        time=time,
        time_zero=transit_time(planet, entry["epoch"]),
        wavelength=wavelength,
        edges=edges,
        flux=flux,
        limb_darkening=np.column_stack([c1, c2]),
        name=name,
        source="simulated",
        credit=f"Simulated by kronspec with seed {entry['seed']}. Not an observation.",
        truth={"T0": 0.0, **shared, **atmosphere, **{k: v.tolist() for k, v in arrays.items()}},
    )


def _across(ends: list[float], wavelength: NDArray) -> NDArray:
    """Values that run linearly from the bluest channel to the reddest."""
    return np.interp(wavelength, wavelength[[0, -1]], ends)


def _root(x: NDArray, scale: float) -> NDArray:
    """The symmetric square root of a squared-exponential matrix."""
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((x[:, None] - x) / scale) ** 2))
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
