"""A grazing transit's weighted draws, against sums over grids of batman's light curves."""

from dataclasses import replace

import batman
import numpy as np
import pytest
from inference.test_blocked import BRIEF
from scipy.special import softmax

from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.inference import fit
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


def test_a_grazing_transit_has_the_moments_of_the_exact_mean(x64):
    """The linear mean alone is 0.5σ off in one depth here, and 20% in another's error."""
    rng = np.random.default_rng(0)
    fluxes = np.array([grazing(0.02, c1) for c1 in (0.85, 0.5, 0.15)])
    fluxes += NOISE * rng.normal(size=fluxes.shape)
    edges = channel_edges(np.array([5e3, 1e4, 1.5e4, 2e4]))
    curves = LightCurves(time=TIME, wavelength=edges.mean(axis=1), edges=edges, flux=fluxes)
    transit = Transit(period=3.0, law="linear", smooth=False, physical=False, grazes=True)
    held = {"T0": 0.0, "a_rs": 10.0, "b": IMPACT, "sigma": NOISE, "l_t": 0.01}
    held |= {"h_CM": 1e-7, "h_HFS": 1e-7, "h_WSS": 1e-7, "l_CM": 5e3, "l_HFS": 5e3}
    priors = {name: Fixed(value) for name, value in held.items()}
    priors |= {"depth": DEPTH, "c1": DARKENING, "shape_HFS": None}
    model = Model(Dataset(curves, [transit], noise=Noise(wss="shared"), priors=priors))
    result = fit(model, replace(BRIEF, min_draws=400), clip=None)
    mean, variance = by_quadrature(fluxes)
    assert result.effort["self_check"]["actions"] == ["weighted its draws by the exact mean"]
    assert np.max(np.abs(result.depths.mean - mean) / variance**0.5) < 0.15
    assert np.diag(result.depths.covariance) ** 0.5 == pytest.approx(variance**0.5, rel=0.1)
