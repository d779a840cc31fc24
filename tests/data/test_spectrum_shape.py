from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from numpy.testing import assert_allclose

from kronspec.data import Spectrum
from kronspec.data.spectrum_shape import mean_weights, shape_errors, shared_error


def spectrum_with(covariance):
    edges = 5000 + 100 * (np.arange(len(covariance))[:, None] + [0, 1.0])
    return Spectrum(
        wavelength=edges.mean(axis=1) * units.AA,
        edges=edges * units.AA,
        depth=np.full(len(edges), 0.01),
        covariance=covariance,
        meta={"source": "simulated"},
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_errors_are_the_scatter_of_draws_about_their_weighted_mean(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(7, 9)) * rng.uniform(0.3, 3, (7, 1)) + 5 * rng.normal(size=9)
    draws, covariance = rng.normal(size=(40_000, 9)) @ root.T, root @ root.T
    mean = draws @ mean_weights(covariance)
    assert_allclose(shape_errors(covariance), (draws - mean[:, None]).std(axis=0), rtol=0.02)
    assert_allclose(shared_error(covariance), mean.std(), rtol=0.02)
    assert_allclose(shape_errors(covariance + 1e4), shape_errors(covariance), rtol=1e-8)


@pytest.mark.parametrize(("quiet", "noisy"), [(2, 1), (3, 1), (20, 1), (8, 12)])
@pytest.mark.parametrize("shared", [0, 1e3])
def test_noisy_channels_leave_the_errors_of_the_others_alone(quiet, noisy, shared):
    own = np.array([1.0] * quiet + [100.0] * noisy)
    errors = shape_errors(np.diag(own**2) + shared**2)
    assert_allclose(errors, [np.sqrt(1 - 1 / quiet)] * quiet + [100] * noisy, rtol=0.01)


@pytest.mark.parametrize("count", [1, 5])
def test_depths_that_only_move_together_have_no_error_of_shape(count):
    assert_allclose(shape_errors(np.full((count, count), 4.0)), 0, atol=1e-7)
    assert shared_error(np.full((count, count), 4.0)) == pytest.approx(2)


@pytest.mark.parametrize("meta", [{}, {"event": "eclipse"}])
def test_the_file_holds_both_errors(tmp_path, meta):
    spectrum = replace(spectrum_with(1e-8 * (np.eye(4) + 24)), meta=meta)
    spectrum.write(tmp_path / "spectrum.ecsv", tmp_path / "covariance.ecsv")
    table = Table.read(tmp_path / "spectrum.ecsv")
    assert_allclose(table["depth_err"], 5e-4)
    assert_allclose(table["depth_err_shape"], 1e-4 * np.sqrt(3 / 4))
