"""The walks in a small data set's noise, against the restricted likelihood by dense algebra."""

from dataclasses import replace
from itertools import product

import jax
import numpy as np
import pytest
from scipy.special import softmax

from kronspec.inference import Sampling, fit
from kronspec.model import Baseline, Dataset, Fixed, LogUniform, Model, Noise
from kronspec.model.collapsed import Collapsed, Restriction

TIME = np.linspace(-0.1, 0.1, 16)
LINE = np.vander(TIME, 2)
KNOWN = {"l_CM": 600.0, "h_HFS": 1e-4, "l_HFS": 2e3, "sigma": 3e-4}
FREE = {"h_CM": (2e-5, 5e-3), "h_WSS": (2e-5, 5e-3), "l_t": (0.015, 0.3)}


def smooth(x, scale):
    return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)


@pytest.fixture(scope="module")
def dataset(observe):
    """Weak red noise that either height can explain, and errors that vary in time."""
    rng = np.random.default_rng(3)
    red = 3e-4 * np.sin(TIME / 0.025 + rng.uniform(0, 3, (3, 1)))
    curves = observe(rng, TIME, depth=0, channels=3, common=red)
    curves = replace(curves, flux_err=np.tile(3e-4 * rng.uniform(0.8, 1.2, 16), (3, 1)))
    priors = {k: Fixed(x) for k, x in KNOWN.items()} | {k: LogUniform(*x) for k, x in FREE.items()}
    noise = Noise(wss="shared", errors="channel_scales")
    return Dataset(curves, [Baseline()], noise=noise, priors=priors | {"shape_HFS": None})


def restricted(dataset, h_cm, h_wss, l_t):
    """With each channel's straight line integrated out."""
    x, own = dataset.curves.wavelength, dataset.covariance
    slow = h_cm**2 * smooth(x, KNOWN["l_CM"]) + np.diag((h_wss * own.heights) ** 2)
    fast = KNOWN["h_HFS"] ** 2 * smooth(x, KNOWN["l_HFS"]) + KNOWN["sigma"] ** 2 * np.eye(3)
    total = np.kron(slow, smooth(TIME, l_t)) + np.kron(fast, np.diag(own.exposure_factor**2))
    columns = np.column_stack([np.kron(np.eye(3), LINE), dataset.curves.flux.ravel() - 1])
    root = np.linalg.cholesky(total)
    r = np.abs(np.diag(np.linalg.qr(np.linalg.solve(root, columns), mode="r")))
    return -np.log(np.diag(root)).sum() - np.log(r[:-1]).sum() - r[-1] ** 2 / 2


def test_the_stand_in_is_the_restricted_likelihood(dataset, x64):
    restriction, differences = Restriction(dataset, list(LINE.T), np.eye(3)), []
    collapsed = restriction.of(dataset.curves.flux - 1)
    for h_cm, h_wss, node in [(1e-3, 1e-4, 3), (3e-5, 2e-3, 20), (4e-4, 4e-4, 31)]:
        l_t = np.exp(collapsed.shortest + node * collapsed.step)
        p = KNOWN | {"h_CM": h_cm, "h_WSS": h_wss, "l_t": l_t, "sigma": np.full(3, KNOWN["sigma"])}
        found = jax.jit(Collapsed.log_likelihood)(collapsed, p)
        differences.append(found - restricted(dataset, h_cm, h_wss, l_t))
    assert np.ptp(differences) < 1e-3


def test_the_chains_have_the_moments_of_a_quadrature(dataset):
    edges = [np.linspace(*np.log(ends), 15) for ends in FREE.values()]
    grid = np.array([*product(*((x[1:] + x[:-1]) / 2 for x in edges))])
    weights = softmax([restricted(dataset, *np.exp(point)) for point in grid])
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    result = fit(Model(dataset), Sampling(warmup=40, min_draws=250), clip=None)
    draws = np.log([result.posterior[name].values.ravel() for name in FREE])
    assert np.all(np.abs(draws.mean(axis=1) - mean) < 0.15 * sd)
    assert draws.std(axis=1) == pytest.approx(sd, rel=0.12)


@pytest.mark.parametrize("h_hfs", [KNOWN["h_HFS"], 1e-5])  # at the best fit, and far from it
def test_the_stand_in_for_many_channels_is_near_the_exact_one(observe, monkeypatch, x64, h_hfs):
    curves = observe(np.random.default_rng(0), TIME, depth=0, channels=50)
    dataset = Dataset(curves, [Baseline()], noise=Noise(wss="shared"), priors={"shape_HFS": None})
    sigma = h_hfs**2 * smooth(curves.wavelength, KNOWN["l_HFS"]) + 9e-8 * np.eye(50)
    found = []
    for few in (40, 50):
        monkeypatch.setattr("kronspec.model.collapsed.FEW", few)
        collapsed = Restriction(dataset, list(LINE.T), sigma).of(curves.flux - 1)
        known = KNOWN | {"l_t": 0.03, "sigma": np.full(50, 3e-4)}
        collapsed = collapsed.holding(known | {"h_CM": 1e-4, "h_WSS": 1e-4})
        cases = product([1e-6, 3e-4], [1e-6, 1e-4], [5e3, 5e4])
        trials = [known | {"h_CM": cm, "h_WSS": wss, "l_CM": scale} for cm, wss, scale in cases]
        found.append([jax.jit(Collapsed.log_likelihood)(collapsed, p) for p in trials])
    error = np.ptp(np.subtract(*found))  # it only proposes, so 1 costs no more than some rejections
    assert error < 1 < np.ptp(found[1]) / 10
