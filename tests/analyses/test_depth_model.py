"""A user's model of the depths gets all that a fit of free depths does."""

import jax.numpy as jnp
import numpy as np
import pytest

from kronspec import KronspecError
from kronspec.analyses import FitSpec, check_fit, fit_transit
from kronspec.analyses.analysis import Analysis
from kronspec.inference import DepthModel, Sampling
from kronspec.report import write_report
from kronspec.results.stored import StoredFit

ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3, "orbit": "fixed"}


def tilted(p, wavelength):
    return p["level"] + p["tilt"] * jnp.log(wavelength / 6000)


@pytest.mark.slow
def test_it_has_a_folder_a_report_and_a_check(observe, tmp_path):
    truth = 0.01 + 2e-3 * np.log(np.array([5250, 5750, 6250, 6750]) / 6000)
    curves = observe(np.random.default_rng(0), depth=truth[:, None])
    depths = DepthModel(tilted, {"level": {"uniform": [0, 0.05]}, "tilt": {"normal": [0, 0.01]}})
    options = {"depths": depths, "wss": "shared", "sampling": Sampling(laplace=True)}
    spectrum = fit_transit(curves, out=tmp_path, **ORBIT, **options)
    assert np.all(np.abs(spectrum.depth - truth) < 3.5 * spectrum.depth_err)
    tilt = StoredFit(tmp_path).summary["retrieval"]["tilt"]
    assert tilt["mean"] == pytest.approx(2e-3, abs=3.5 * tilt["sd"]) and tilt["sd"] < 1e-3
    assert "followed the model “tilted”" in write_report(tmp_path).read_text(encoding="utf-8")
    checked = check_fit(tmp_path, sets=5)
    assert checked["holds"] and 0.2 < checked["chi2r_mean"] < 3


def test_a_fit_file_that_names_an_unknown_one_is_refused(observe):
    spec = FitSpec(data=[observe(np.random.default_rng(0))], depths="atmosfere", **ORBIT)
    with pytest.raises(
        KronspecError, match=r"cannot be 'atmosfere'.*atmosphere.*make it in Python"
    ):
        Analysis(spec)
