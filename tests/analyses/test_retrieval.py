from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from kronspec import KronspecError
from kronspec.analyses import retrieve
from kronspec.data import Spectrum
from kronspec.data.download import Store
from kronspec.paper.workflow.spectra import retrieve_entry

WAVELENGTH = np.arange(5000.0, 8000, 200)
OPTIONS = {"scale_height": 0.0016, "lines": {"na": 5893, "k": 7681, "far": 20000}}
COVARIANCE = 1e-8 * (
    np.eye(15) + 9 * np.exp(-0.5 * (np.subtract.outer(WAVELENGTH, WAVELENGTH) / 1500) ** 2)
)


def depths(x, radius, alpha, na, k):
    slope = alpha * 0.0016 * (np.log(x) - np.log(x).mean())
    return (radius + slope + na * (x == 5800) + k * (x == 7600)) ** 2


def spectrum(seed):
    depth = np.random.default_rng(seed).multivariate_normal(
        depths(WAVELENGTH, 0.125, -4, 1e-3, 2e-3), COVARIANCE
    )
    edges = np.column_stack([WAVELENGTH - 100, WAVELENGTH + 100]) / 10 * units.nm
    return Spectrum(
        wavelength=WAVELENGTH / 10 * units.nm, edges=edges, depth=depth, covariance=COVARIANCE
    )


def test_agrees_with_a_nonlinear_fit_of_the_depths():
    data = spectrum(0)
    mean, covariance = curve_fit(
        depths, WAVELENGTH, data.depth, [0.1, 0, 0, 0], COVARIANCE, absolute_sigma=True
    )
    found = retrieve(data, **OPTIONS)
    assert found.names == ("mean_radius", "alpha", "delta_na", "delta_k")
    assert_allclose((found.mean - mean) / np.sqrt(np.diag(covariance)), 0, atol=0.03)
    assert_allclose(np.diag(found.covariance), np.diag(covariance), rtol=0.03)


def test_errors_and_chi2_are_calibrated():
    found = [retrieve(spectrum(seed), **OPTIONS) for seed in range(600)]
    z = [(r.mean - [0.125, -4, 1e-3, 2e-3]) / np.sqrt(np.diag(r.covariance)) for r in found]
    assert_allclose(np.std(z, axis=0), 1, atol=4 / np.sqrt(1200))
    assert np.mean([r.chi2r for r in found]) == pytest.approx(1, abs=4 * np.sqrt(2 / 11 / 600))


def test_a_singular_covariance_is_refused():
    with pytest.raises(KronspecError, match="singular"):
        retrieve(replace(spectrum(0), covariance=np.full((15, 15), 1e-8)), **OPTIONS)


def test_the_stis_spectrum_shows_the_potassium_that_sing_et_al_reported(config, mirror, tmp_path):
    entry = config["spectra"]["sing2015_stis"]
    found = retrieve_entry(entry, config["planet"], Store(cache=tmp_path, mirror=mirror))
    k = found["retrieval"]["delta_k"]
    assert found["channels"] == 36
    assert k["mean"] / k["sd"] == pytest.approx(4.25, abs=0.5)
    assert "left_out" in retrieve_entry(entry, config["planet"], Store(cache=tmp_path))
