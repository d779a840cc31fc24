"""A grazing transit's weighted draws, against sums over grids of independent light curves."""

from dataclasses import replace

import batman
import numpy as np
import pytest
from inference.test_blocked import BRIEF
from scipy.special import softmax

from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.inference import fit
from kronspec.inference.self_check import Effect, SelfCheck
from kronspec.model import Dataset, Fixed, Model, Noise, Normal, Transit, Uniform

TIME, NOISE, IMPACT = np.linspace(-0.04, 0.04, 40), 4e-4, 1.0
DEPTH, DARKENING = Uniform(0.002, 0.2), Normal(0.5, 0.17)


def grazing(depth, c1):
    p = batman.TransitParams()
    p.t0, p.per, p.a, p.inc, p.ecc, p.w = 0.0, 3.0, 10.0, np.degrees(np.arccos(IMPACT / 10)), 0, 90
    p.rp, p.limb_dark, p.u = depth**0.5, "linear", [c1]
    return batman.TransitModel(p, TIME).light_curve(p)


def by_quadrature(fluxes):
    """With the orbit held the channels are independent. Return each depth's mean and variance."""
    depths, c1 = np.linspace(0.008, 0.07, 250), np.linspace(-0.4, 1.4, 60)
    curves = np.array([[grazing(depth, c) for c in c1] for depth in depths])
    chi2 = np.sum(((fluxes[:, None, None] - curves) / NOISE) ** 2, axis=3)
    weights = softmax(-(chi2 + ((c1 - DARKENING.mean) / DARKENING.sd) ** 2) / 2, axis=(1, 2))
    mean = weights.sum(axis=2) @ depths
    return mean, weights.sum(axis=2) @ depths**2 - mean**2


def grazing_model(fluxes, **priors):
    edges = channel_edges(5e3 * np.arange(1, len(fluxes) + 2))
    curves = LightCurves(time=TIME, wavelength=edges.mean(axis=1), edges=edges, flux=fluxes)
    transit = Transit(period=3.0, law="linear", smooth=False, physical=False, grazes=True)
    held = {"T0": 0.0, "a_rs": 10.0, "b": IMPACT, "sigma": NOISE, "l_t": 0.01}
    priors = {name: Fixed(value) for name, value in held.items()} | {"depth": DEPTH} | priors
    return Model(Dataset(curves, [transit], noise=Noise(wss="shared"), priors=priors))


def test_a_grazing_transit_has_the_moments_of_the_exact_mean(x64):
    """The linear mean alone is 0.5σ off in one depth here, and 20% in another's error."""
    fluxes = np.array([grazing(0.02, c1) for c1 in (0.85, 0.5, 0.15)])
    fluxes += NOISE * np.random.default_rng(0).normal(size=fluxes.shape)
    quiet = dict.fromkeys(("h_CM", "h_HFS", "h_WSS"), Fixed(1e-7))
    quiet |= {"l_CM": Fixed(5e3), "l_HFS": Fixed(5e3), "shape_HFS": None}
    model = grazing_model(fluxes, c1=DARKENING, **quiet)
    result = fit(model, replace(BRIEF, min_draws=400), clip=None)
    mean, variance = by_quadrature(fluxes)
    assert result.effort["self_check"]["actions"] == ["weighted its draws by the exact mean"]
    assert np.max(np.abs(result.depths.mean - mean) / variance**0.5) < 0.15
    assert np.diag(result.depths.covariance) ** 0.5 == pytest.approx(variance**0.5, rel=0.1)


def uniform_disc(depth, b, a_rs):
    """The flux of a star with no limb darkening, from the area that two circles share."""
    phase, k = 2 * np.pi * TIME / 3.0, depth**0.5
    z = np.hypot(a_rs * np.sin(phase), b * np.cos(phase))
    planet = np.arccos(np.clip((k**2 + z**2 - 1) / (2 * k * z), -1, 1))
    star = np.arccos(np.clip((1 - k**2 + z**2) / (2 * z), -1, 1))
    return 1 - (k**2 * planet + star - z * np.sin(star)) / np.pi


def test_the_far_end_of_the_ridge_gets_its_share_of_the_mean_depths_error(x64, monkeypatch):
    flux = uniform_disc(0.015, 0.945, 10.0) + NOISE * np.random.default_rng(0).normal(size=40)
    priors = {"b": Uniform(0.8, 1.25), "a_rs": Uniform(8.0, 13.0), "c1": Fixed(0.0)}
    middles = (np.arange(90) + 0.5) / 90
    b, a_rs = priors["b"].at(middles)[:, None, None], priors["a_rs"].at(middles)[:, None]
    depths = np.geomspace(0.01, DEPTH.high, 400)
    chi2 = np.array([np.sum((flux - uniform_disc(d, b, a_rs)) ** 2, axis=2) for d in depths])
    weights = softmax(np.log(depths)[:, None, None] - chi2 / NOISE**2 / 2).sum(axis=(1, 2))
    mean = weights @ depths
    variances = weights * (depths - mean) ** 2
    far, sd = depths > 0.04, variances.sum() ** 0.5
    assert weights[far].sum() < 0.05 and variances[far].sum() > 0.7 * sd**2

    # One channel's mean is nearly exact, so its first check is made to fail.
    monkeypatch.setattr(SelfCheck, "linear_mean", lambda *_, **__: Effect(1.0, 1.0))
    result = fit(grazing_model(flux[None], h=Fixed(1e-7), **priors), BRIEF, clip=None)
    assert result.sampler == "blocked"
    assert result.depths.mean[0] == pytest.approx(mean, abs=0.15 * sd)
    assert result.depths.covariance[0, 0] ** 0.5 == pytest.approx(sd, rel=0.12)
