"""Fast noise that grows where a spectrum is faint, against the noise that was injected."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.analyses import FitSpec
from kronspec.analyses.analysis import Analysis
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.inference import Sampling, fit
from kronspec.model import Baseline, Dataset, Fixed, Model, Noise, Transit
from kronspec.model.noise.brightness import shared_noise_pattern
from kronspec.transit import Orbit, transit

ORBIT = {"period": 3.0, "a_rs": 10.0, "impact": 0.3}
HELD = {"T0": 0.0, "a_rs": 10.0, "b": 0.3, "c1": 0.3, "c2": 0.2}
EDGES = channel_edges(np.linspace(9000, 28000, 161))
WAVELENGTH, TIME = EDGES.mean(axis=1), np.linspace(-0.1, 0.1, 120)
SHAPE = transit(TIME, Orbit(t0=0.0, **ORBIT), depth=0.01, c1=0.3, c2=0.2)
RISE = np.geomspace(0.5, 2, len(WAVELENGTH))


def observed(power, seed=0):
    """Return light curves whose scatter rises fourfold, and their covariance in one exposure."""
    pixels = np.abs(np.subtract.outer(*[np.arange(len(RISE))] * 2))
    heights = 4e-4 * RISE**power
    covariance = np.outer(heights, heights) * (1 + pixels**2 / 4) ** -0.5 + 1e-4**2
    covariance += np.diag((1e-3 * RISE) ** 2)
    noise = np.random.default_rng(seed).multivariate_normal(0 * RISE, covariance, len(TIME)).T
    flux = np.asarray(SHAPE) + noise
    return LightCurves(time=TIME, wavelength=WAVELENGTH, edges=EDGES, flux=flux), covariance


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_pattern_has_the_injected_power(power):
    pattern = shared_noise_pattern(observed(power)[0])
    assert np.polyfit(np.log(RISE), np.log(pattern), 1)[0] == pytest.approx(power, abs=0.25)


def test_binned_depths_have_the_right_errors_in_bright_and_in_faint_channels():
    curves, covariance = observed(1)
    priors = {name: Fixed(value) for name, value in HELD.items()}
    priors |= {"h_CM": Fixed(1e-7), "h_WSS": Fixed(1e-7), "l_CM": Fixed(1e4), "l_t": Fixed(0.02)}
    noise = Noise(kernel="matern32", wss="scaled")
    model = Model(Dataset(curves, [Transit(**ORBIT), Baseline()], noise=noise, priors=priors))
    found = fit(model, Sampling(laplace=True, progress=False)).depths.covariance
    design = np.column_stack([(1 - np.ravel(SHAPE)) / 0.01, TIME**0, TIME])
    expected = covariance * np.linalg.inv(design.T @ design)[0, 0]
    bins = np.kron(np.eye(8), np.full(20, 1 / 20))
    ratios = np.diag(bins @ found @ bins.T) / np.diag(bins @ expected @ bins.T)
    assert_allclose(ratios**0.5, 1, atol=0.15)


@pytest.mark.parametrize("count", [2, 3, 5, 20])
def test_a_few_channels_have_a_pattern_too(count):
    curves = observed(1)[0].select(channels=np.linspace(0, 159, count).astype(int))
    pattern = shared_noise_pattern(curves)
    assert pattern[0] < 1 < pattern[-1] < 4


@pytest.mark.parametrize(("wss", "cadences"), [(None, 4), ("shared", 1)])
def test_many_channels_get_it_by_default_and_an_earlier_fit_file_keeps_its_model(wss, cadences):
    model = Analysis(FitSpec(data=observed(1)[0], t0=0.0, wss=wss, **ORBIT)).model
    assert ("h_FCM" in model.parameters) == (wss is None)
    shortest = model.parameters["l_t"].prior.low
    assert shortest == pytest.approx(cadences * (TIME[1] - TIME[0]))


def test_the_stand_ins_for_many_channels_keep_the_pattern():
    curves = observed(1)[0].select(exposures=np.arange(0, len(TIME), 4))
    curves = replace(
        curves,
        wavelength=np.append(WAVELENGTH, WAVELENGTH + 19000),
        edges=np.vstack([EDGES, EDGES + 19000]),
        flux=np.vstack([curves.flux, observed(1, seed=1)[0].flux[::-1, ::4]]),
    )
    model = Model(dataset := Dataset(curves, [Transit(**ORBIT)], noise=Noise(wss="scaled")))
    values, covariance = model.values_of("", model.start({})), dataset.covariance
    assert covariance.is_wide
    exact, wide = (covariance.matrices(values, wide=own)[1]["HFS"] for own in (False, True))
    assert_allclose(np.diag(wide), np.diag(exact), rtol=1e-4)
    assert np.isfinite(dataset.log_likelihood(values))
