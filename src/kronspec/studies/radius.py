"""Why a simulated night misses its mean depth without the radius prior: its noise, or the fit?"""

from itertools import product
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.special import softmax

from kronspec._parameters import ORBIT
from kronspec.data import LightCurves
from kronspec.data.simulated import simulate_night
from kronspec.inference import NotConvergedError, Sampling, TransitModel, fit
from kronspec.model import Model
from kronspec.transit import Orbit, baseline, transit

_SCALES = np.exp(np.linspace(-0.5, 0.8, 14))  # of the true l_t
_HEIGHTS = np.exp(np.linspace(-0.9, 1.5, 9))  # and of the true h_CM
_SHORT: dict[str, Any] = {"warmup": 100, "min_draws": 150, "max_draws": 150, "progress": False}


def experiment(
    night: dict[str, Any],
    planet: dict[str, Any],
    priors: dict[str, Any],
    *,
    nights: int,
    sampled: int,
) -> Table:
    """A row for the config's night, and one for each later seed. All fits know the orbit."""
    seeds = night["simulated"]["seed"] + np.arange(nights)
    entries = (night | {"simulated": night["simulated"] | {"seed": int(seed)}} for seed in seeds)
    curves = [simulate_night("night", entry, planet) for entry in entries]
    table = Table({"seed": seeds, **linear_fits(curves, planet["period"])})
    for name, jeffreys in (("flat", False), ("jeffreys", True)):
        found = np.full((nights, 2), np.nan)
        for index, each in enumerate(curves[:sampled]):
            found[index] = _sampled(each, planet["period"], priors, jeffreys)
        table[name], table[f"{name}_err"] = found.T
    table.meta["source"] = "simulated"
    return table


def linear_fits(curves: list[LightCurves], period: float) -> dict[str, NDArray]:
    """The mean depth's miss, with the mean linear about the truth, where flat priors are neutral.

    ``known`` has the true noise. ``linear`` sums over a grid of l_t and h_CM. No sampler is used.
    """
    true = {name: np.array(value) for name, value in (curves[0].truth or {}).items()}
    time, wavelength = curves[0].time, curves[0].wavelength
    orbit = Orbit(period=period, t0=0.0, a_rs=float(true["a_rs"]), impact=float(true["b"]))
    trend = np.asarray(baseline(time, t0=0.0, f_oot=true["F_oot"], t_grad=true["T_grad"]))
    dip, deeper = (
        np.asarray(transit(time, orbit, depth=true["depth"] + step, c1=true["c1"], c2=true["c2"]))
        for step in (0, 1e-6)
    )
    slopes = np.array([trend * (deeper - dip) / 1e-6, dip, dip * time])
    residuals, m = np.array([each.flux for each in curves]) - trend * dip, len(wavelength)
    fast = true["h_HFS"] ** 2 * _smooth(wavelength, true["l_HFS"]) + np.diag(true["sigma"] ** 2)

    def given(l_t: float, h_cm: float) -> list[NDArray]:
        """The log evidence, the miss, and its variance."""
        slow = h_cm**2 * _smooth(wavelength, true["l_CM"]) + np.diag(true["h_WSS"] ** 2)
        (a, across), (b, along) = eigh(slow, fast), eigh(_smooth(time, l_t))
        sd = np.sqrt(1 + np.outer(a, b.clip(0)))
        design = (across[:, :, None] * (slopes @ along)[:, :, None] / sd).reshape(3 * m, -1)
        white = (across.T @ residuals @ along / sd).reshape(len(curves), -1)
        covariance, pull = np.linalg.inv(design @ design.T), white @ design.T
        misfit = np.sum(white**2, axis=1) - np.sum(pull @ covariance * pull, axis=1)
        evidence = (np.linalg.slogdet(covariance)[1] - misfit) / 2 - np.log(sd).sum()
        miss = pull @ covariance[:m].mean(axis=0)
        return [evidence, miss, np.full_like(miss, covariance[:m, :m].mean())]

    nodes = np.array([*product(true["l_t"] * _SCALES, true["h_CM"] * _HEIGHTS)])
    evidence, miss, variance = np.stack([given(*node) for node in nodes], axis=1)
    weights, known = softmax(evidence, axis=0), given(float(true["l_t"]), float(true["h_CM"]))
    mean = np.sum(weights * miss, axis=0)
    return {
        "known": known[1],
        "known_err": np.sqrt(known[2]),
        "linear": mean,
        "linear_err": np.sqrt(np.sum(weights * (variance + (miss - mean) ** 2), axis=0)),
        "l_t": nodes[:, 0] @ weights,
    }


def _sampled(
    curves: LightCurves, period: float, priors: dict[str, Any], jeffreys: bool
) -> tuple[float, float]:
    true = curves.truth or {}
    own = {name: prior for name, prior in priors.items() if name != "h"}
    own |= {name: {"fixed": true[name]} for name in ORBIT}
    (dataset,) = TransitModel(curves, period=period, priors=own).datasets.values()
    try:
        depths = fit(Model(dataset, jeffreys=jeffreys), Sampling(threads=1, **_SHORT)).depths
    except NotConvergedError as error:  # the depths' moments need fewer draws than the noise does
        depths = error.fit.depths
    assert depths is not None
    return np.mean(depths.mean - true["depth"]), np.sqrt(depths.covariance.mean())


def _smooth(x: NDArray, scale: Any) -> NDArray:
    return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)
