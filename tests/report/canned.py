"""Analysis folders from random draws, so that nothing is fitted."""

from unittest.mock import patch

import numpy as np
import xarray as xr

from kronspec.analyses import FitSpec, run_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.inference import Fit
from kronspec.inference.diagnostics import Diagnostics
from kronspec.inference.result import Moments

NOISE, DEPTH_ERROR = 1e-3, 1e-4


def depth_at(wavelength):
    return 0.01 + 3e-4 * np.sin(wavelength / 1500)


def event(time, wavelength):
    return 1 - depth_at(wavelength)[:, None] * np.clip((0.05 - abs(time)) / 0.01, 0, 1)


def observed(name, channels, time, span=(6000, 28000)):
    rng = np.random.default_rng(list(name.encode()))
    edges = channel_edges(np.linspace(*span, channels + 1))
    wavelength = edges.mean(axis=1)
    flux = event(time, wavelength) + NOISE * rng.standard_normal((channels, len(time)))
    errors = np.full(flux.shape, NOISE)
    grids = {"time": time, "wavelength": wavelength, "edges": edges, "flux": flux}
    return LightCurves(**grids, flux_err=errors, name=name, source="simulated")


def canned_fit(analysis, draws):
    """Its per-channel parameters, but for the depths, have no R-hat or ESS."""
    rng, model, posterior, grids = np.random.default_rng(0), analysis.model, {}, {}
    owners = {curves.name: curves.wavelength for curves in analysis.curves}
    for name, parameter in model.parameters.items():
        if not parameter.is_free:
            continue
        ((kind, (a, b)),) = parameter.prior.spec.items()
        wavelength = owners.get(parameter.dataset, model.channels.wavelength)
        along = [f"{name}_channel"] * parameter.per.has_channels
        noise = rng.standard_normal((4, draws, *[len(wavelength)] * len(along)))
        if name in model.depths:
            scatter = DEPTH_ERROR * rng.standard_normal(len(wavelength))
            values = depth_at(wavelength) + scatter + DEPTH_ERROR * noise
        elif name.endswith("sigma"):
            values = NOISE * (1 + 0.03 * noise)
        elif kind == "normal":
            values = a + np.multiply(b, noise / 2)
        else:
            centre = np.sqrt(np.multiply(a, b)) if kind == "log_uniform" else np.add(a, b) / 2
            values = centre + (centre - a) * noise / 20
        posterior[name] = (("chain", "draw", *along), values)
    posterior = xr.Dataset(posterior, {"chain": np.arange(4), "draw": np.arange(draws)})
    coords = {}
    for prefix, curves in zip(model.datasets, analysis.curves, strict=True):
        mean, dims = event(curves.time, curves.wavelength), (f"{prefix}wavelength", f"{prefix}time")
        term = 1e-5 * np.sin(100 * curves.time) * np.ones_like(mean)
        names = [own.name for own in model.datasets[prefix].noise.terms_for(curves)[:-1]]
        own = dict.fromkeys(names, term) | {"mean": mean, "outlier": mean > 2}
        own |= {"flux": curves.flux, "raw_flux": curves.flux, "stated_err": curves.flux_err}
        own["white"] = curves.flux - mean - len(names) * term
        grids |= {prefix + key: (dims, grid) for key, grid in own.items()}
        coords |= dict(zip(dims, (curves.wavelength, curves.time), strict=True))
    best = posterior.mean(("chain", "draw"))
    best = best.assign({f"{k}sigma": NOISE for k in model.datasets if f"{k}sigma" not in best})
    depths = np.concatenate([best[name] for name in model.depths]) + 1e-6
    checked = [name for name in posterior if posterior[name].ndim == 2] + [f"{model.depths[0]}[0]"]
    return Fit(
        posterior=posterior,
        sample_stats=xr.Dataset(
            {"lp": (("chain", "draw"), np.zeros((4, draws)))}, posterior.coords
        ),
        best=best,
        light_curves=xr.Dataset(grids, coords),
        diagnostics=Diagnostics(dict.fromkeys(checked, 1.0), dict.fromkeys(checked, 900.0), (), 0),
        effort={},
        spectra=Moments(
            depths, DEPTH_ERROR**2 * (np.eye(len(depths)) + np.cov(rng.random((len(depths), 9))))
        ).by_spectrum(model),
    )


def canned_folder(folder, datasets, draws=50, **options):
    """Returns the fit that was stored."""
    orbit = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3, "orbit": "fixed"}
    fits = []

    def run(analysis):
        fits.append(canned_fit(analysis, draws))
        return fits[0]

    with patch.object(Analysis, "run", run):
        run_fit(FitSpec(data=datasets, **orbit | options), folder)
    return fits[0]
