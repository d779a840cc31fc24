"""Injection tests of `fit` itself, on simulated light curves with 5% of their points missing."""

from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray
from scipy import stats

from kronspec.analyses import spectrum_of
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.inference import NotConvergedError, Sampling, TransitModel, fit
from kronspec.transit import Orbit, transit

_EDGES = channel_edges(np.linspace(4000, 8000, 9))
_TIME = np.linspace(-0.1, 0.1, 80)
_PERIOD, _DEPTH, _SHARE = 3.4, 0.0157, 0.05
_FIXED = {"T0": 0.0, "a_rs": 8.2, "b": 0.76, "c1": 0.5, "c2": 0.1, "T_grad": 0.0}
_NOISE = {  # each is drawn from its own prior, so an exact posterior is calibrated
    "h_CM": (3e-4, 2e-3),
    "l_CM": (1e3, 2e4),
    "l_t": (0.01, 0.05),
    "h_HFS": (1e-4, 6e-4),
    "l_HFS": (500, 5e3),
    "h_WSS": (5e-5, 4e-4),
    "sigma": (3e-4, 1e-3),
}


def run_batch(batch: int, size: int) -> Table:
    """One row for each data set. Those of a batch share their gaps, and so their compiled code."""
    gaps = _gaps(np.random.default_rng([0, batch]))
    priors: dict[str, Any] = {name: {"fixed": value} for name, value in _FIXED.items()}
    priors |= {name: {"log_uniform": limits} for name, limits in _NOISE.items()}
    priors |= {"depth": {"uniform": [0, 0.05]}, "F_oot": {"uniform": [0.98, 1.02]}}
    rows = []
    for index in range(batch * size, (batch + 1) * size):
        flux = np.where(gaps, np.nan, _flux(np.random.default_rng([1, index])))
        curves = LightCurves(
            time=_TIME, wavelength=_EDGES.mean(axis=1), edges=_EDGES, flux=flux, source="simulated"
        )
        model = TransitModel(curves, period=_PERIOD, priors=priors)
        try:
            result = fit(
                model, Sampling(seed=index, threads=1, progress=False), outliers="marginalise"
            )
        except NotConvergedError as error:
            result = error.fit
        spectrum = spectrum_of(result.posterior, curves)
        miss = spectrum.depth - _DEPTH
        rows.append(
            {
                "dataset": index,
                "chi2": miss @ np.linalg.solve(spectrum.covariance, miss),
                "z_mean_depth": miss.sum() / np.sqrt(spectrum.covariance.sum()),
                "converged": not result.diagnostics.problems,
            }
        )
    return Table(rows, meta={"source": "simulated"})


def summarise(fits: Table) -> dict[str, Any]:
    """Each statistic beside what calibrated errors would give."""
    count, freedom, z = len(fits), len(_EDGES), np.asarray(fits["z_mean_depth"])
    test = stats.kstest(fits["chi2"], stats.chi2(freedom).cdf)
    return {
        "source": "simulated",
        "datasets": count,
        "unconverged": int(np.sum(~fits["converged"])),
        "chi2r_mean": _beside(fits["chi2"].mean() / freedom, 1, np.sqrt(2 / freedom / count)),
        "z_mean": _beside(z.mean(), 0, np.sqrt(1 / count)),
        "z_variance": _beside(np.mean(z**2), 1, np.sqrt(2 / count)),
        "ks": {"distance": float(test.statistic), "p": float(test.pvalue)},
    }


def _beside(found: float, expected: float, sd: float) -> dict[str, float]:
    return {"found": float(found), "expected": expected, "sd": float(sd)}


def _gaps(rng: np.random.Generator) -> NDArray:
    """Half in one block during the transit, as saturation leaves them, and half scattered."""
    gaps = np.zeros((len(_EDGES), len(_TIME)), bool)
    channel, exposure = rng.integers(len(_EDGES) - 1), rng.integers(20, 52)
    gaps[channel : channel + 2, exposure : exposure + 8] = True
    more = round(_SHARE * gaps.size) - gaps.sum()
    gaps.flat[rng.choice(np.flatnonzero(~gaps), more, replace=False)] = True
    return gaps


def _flux(rng: np.random.Generator) -> NDArray:
    """The noise comes from a dense covariance, which shares no code with the fit's."""
    m, n = len(_EDGES), len(_TIME)
    p = {
        name: low * (high / low) ** rng.uniform(size=m if name in ("h_WSS", "sigma") else ())
        for name, (low, high) in _NOISE.items()
    }

    def smooth(x: NDArray, scale: Any) -> NDArray:
        return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)

    centres = _EDGES.mean(axis=1)
    slow = p["h_CM"] ** 2 * smooth(centres, p["l_CM"]) + np.diag(p["h_WSS"] ** 2)
    fast = p["h_HFS"] ** 2 * smooth(centres, p["l_HFS"]) + np.diag(p["sigma"] ** 2)
    covariance = np.kron(slow, smooth(_TIME, p["l_t"])) + np.kron(fast, np.eye(n))
    orbit = Orbit(period=_PERIOD, t0=_FIXED["T0"], a_rs=_FIXED["a_rs"], impact=_FIXED["b"])
    dip = np.asarray(transit(_TIME, orbit, depth=_DEPTH, c1=_FIXED["c1"], c2=_FIXED["c2"]))
    return dip + (np.linalg.cholesky(covariance) @ rng.standard_normal(m * n)).reshape(m, n)
