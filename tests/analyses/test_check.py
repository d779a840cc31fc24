"""kronspec check, and the statistics behind its verdict."""

import numpy as np
import pytest

from kronspec import KronspecError
from kronspec.analyses import FitSpec, check_fit, run_fit
from kronspec.cli import main
from kronspec.data.files import read_json
from kronspec.results import calibration

COVARIANCE = 1e-9 * (np.eye(12) + 5 + np.exp(-np.abs(np.subtract.outer(*[np.arange(12)] * 2)) / 3))


def failures(root, offset=0.0):
    draws = np.random.default_rng(0).standard_normal((200, 20, 12)) @ root.T + offset
    return np.mean([bool(calibration.z_scores(each, COVARIANCE)["faults"]) for each in draws])


def test_sound_errors_pass_and_wrong_ones_fail():
    root = np.linalg.cholesky(COVARIANCE)
    assert failures(root) <= 0.02
    assert failures(2 * root) > 0.97 and failures(root / 2) > 0.97
    assert failures(root, 1.5 * np.sqrt(COVARIANCE.mean())) > 0.9


def test_the_statistics_are_one_for_the_stored_covariance():
    misses = np.random.default_rng(1).multivariate_normal(np.zeros(12), COVARIANCE, 4000)
    found = calibration.z_scores(misses, COVARIANCE)
    assert found["zmean_mean_depth"] == pytest.approx(0, abs=0.05)
    for key in ("zvar_mean_depth", "zvar_shape", "chi2r_mean"):
        assert found[key] == pytest.approx(1, abs=0.07)


@pytest.mark.slow
def test_red_noise_that_the_model_lacks_is_found(observe, tmp_path, capsys):
    rng, time = np.random.default_rng(0), np.linspace(-0.1, 0.1, 80)
    red = 5e-4 * np.sin(time / 0.008 + rng.uniform(0, 6, (4, 1)))
    observe(rng, time, common=red).write(path := tmp_path / "night.nc")
    prior = {"h_CM": 1e-7, "h_WSS": 1e-7, "h_HFS": 1e-7, "l_CM": 1e3, "l_HFS": 1e3, "l_t": 0.02}
    prior = {name: {"fixed": value} for name, value in prior.items()}
    orbit = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3, "orbit": "fixed"}
    run_fit(FitSpec(data=[path], prior=prior, laplace=True, **orbit), out := tmp_path / "fit")
    assert main(["check", str(out), "--sets", "8"]) == 0
    found = read_json(out / "check.json")
    assert (found["sets"], found["failed"], found["holds"]) == (8, 0, False)
    assert found["verdict"].startswith("The errors do not hold: the real residuals")
    assert found["verdict"] in capsys.readouterr().out
    assert 0.4 < found["chi2r_mean"] < 2

    observe(rng, time).write(path)
    with pytest.raises(KronspecError, match="have changed since the fit"):
        check_fit(out)
    with pytest.raises(KronspecError, match="at least 5"):
        check_fit(out, sets=2)
    with pytest.raises(KronspecError, match="holds no finished fit"):
        check_fit(tmp_path)
