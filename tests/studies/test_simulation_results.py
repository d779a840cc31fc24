from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from kronspec import KronspecError
from kronspec.data.storage import (
    read_arrays,
    read_batches,
    read_table,
    write_arrays,
    write_table,
)
from kronspec.paper.studies.simulations.comparison import compare
from kronspec.paper.studies.simulations.control import control
from kronspec.paper.studies.simulations.examples import examples
from kronspec.paper.studies.simulations.metrics import reduced_chi2, retrieve
from kronspec.paper.studies.simulations.summary import summarise
from kronspec.paper.studies.simulations.validation import validate
from kronspec.transit.atmosphere import design_matrix

QUOTED = Path(__file__).parents[2] / "workflow/quoted/simulations.yaml"


@pytest.fixture(scope="module")
def fits(simulation):
    return simulation(3).run(range(4))


def test_the_retrieval_matches_the_exact_posterior():
    rng = np.random.default_rng(0)
    atmosphere = design_matrix(np.linspace(4000, 8500, 16), [12])
    covariance = 5e-4**2 + 5e-5**2 * np.eye(16)  # a loose offset, where curvature matters most
    noise = stats.multivariate_normal(cov=covariance)
    depth = (atmosphere @ [0.08, -0.005, 0.005]) ** 2 + noise.rvs(random_state=rng)
    mean, sd = retrieve(depth, covariance, atmosphere)

    draws = mean + sd * rng.uniform(-6, 6, (400_000, 3))
    weights = noise.pdf((draws @ atmosphere.T) ** 2 - depth)
    exact = np.average(draws, axis=0, weights=weights)
    assert np.all(np.abs(mean - exact) < 0.03 * sd)
    np.testing.assert_allclose(sd**2, np.diag(np.cov(draws.T, aweights=weights)), rtol=0.04)


def test_chi2_uses_the_covariance_and_can_forgive_an_offset():
    assert reduced_chi2(np.array([1.0, -1]), np.array([[1, 0.5], [0.5, 1]])) == pytest.approx(2)
    assert reduced_chi2(np.array([8.0, 6]), np.eye(2), free_offset=True) == pytest.approx(1)


def test_results_do_not_depend_on_the_batches(simulation, fits, tmp_path):
    later, earlier = (simulation(3).run(indices) for indices in ([3], [0, 1, 2]))
    write_arrays(tmp_path / "a.nc", earlier)
    write_arrays(tmp_path / "b.nc", later)
    joined = read_batches([tmp_path / "a.nc", tmp_path / "b.nc"])
    xr.testing.assert_equal(joined.drop_vars("cpu_seconds"), fits.drop_vars("cpu_seconds"))
    assert joined.attrs["source"] == "simulated"


def test_the_summary_of_known_scores(fits, tmp_path):
    known = fits.copy(deep=True)
    known["z"][:] = np.array([-4.0, 0, 2, 6])[:, None, None]
    known["true_features"][:, 1] = [0, 0, 0, -0.005]
    known["true_features"][:, 2] = 0.005
    known["chi2r"][:] = stats.chi2(4).ppf([[0.1], [0.2], [0.3], [0.4]]) / 4
    known["features_err"][:] = [1, 2, 3]
    known["converged"][0] = False
    write_table(tmp_path / "summary.ecsv", summarise([known]))
    summary = read_table(tmp_path / "summary.ecsv")
    assert summary["method"].tolist() == ["1d_cm", "2d_cm", "2d"]
    assert summary.meta["hosts"] == "distribution"
    expected = {"simulation": 3, "datasets": 4, "unconverged": 1, "ks": 0.6, "sigma_slope": 2}
    expected |= {"zmean_radius": 1, "zvar_k": 52 / 3, "false_slope": 1 / 3, "without_k": 0}
    assert {key: summary[0][key] for key in expected} == pytest.approx(expected)
    assert np.isnan(summary[0]["false_k"])

    table = compare(summary, QUOTED)
    (row,) = table[(table["method"] == "1d_cm") & (table["metric"] == "zvar_slope")]
    assert (row["paper"], row["paper_err"]) == (8.35, 0.53)
    assert row["tension"] == pytest.approx(
        (52 / 3 - 8.35) / np.hypot(52 / 3 * (2 / 3) ** 0.5, 0.53)
    )


def test_the_2d_gp_recovers_what_was_injected(simulation):
    study = simulation(2)
    study.case = study.case | {"methods": ["2d"]}
    z = study.run(range(25))["z"].values
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3


def test_the_control_with_known_noise_has_ideal_statistics(simulation):
    (row,) = control([simulation(2)], 150)
    assert row["ks"] < stats.kstwo(150).isf(1e-3)
    assert [row[f"zvar_{x}"] for x in ("radius", "slope", "k")] == pytest.approx([1] * 3, abs=0.38)


def test_validation_notices_a_shift_and_a_stretch(simulation, fits):
    other = fits.copy(deep=True)
    other["depth"][0, 0, 1] += 0.2 * np.sqrt(other["covariance"].values[0, 0, 1, 1])
    other["features_err"][1, 0, 2] *= 1.2
    table = validate([(fits, other)], simulation(3).design.atmosphere)
    assert table["agrees"].tolist() == [False, False] + [True] * 10
    assert table["depth_shift"][0] == pytest.approx(0.2)
    assert (table["features_shift_same_covariance"] > 1e-6).tolist() == [True] + [False] * 11


def test_examples_hold_the_data_that_were_fitted(simulation, fits):
    study, marked = simulation(3), fits.copy(deep=True)
    marked["z"][3, 0, 1], marked["true_features"][3, 1] = -99, 0
    kept = examples(study, marked)
    assert kept.attrs["worst_slope"] == 3
    np.testing.assert_array_equal(kept["flux"].sel(dataset=3), study.draw(3).curves.flux)


@pytest.mark.parametrize("read", [read_arrays, read_table])
def test_a_damaged_file_is_named(read, tmp_path):
    (tmp_path / "damaged").write_text("not a result")
    with pytest.raises(KronspecError, match="damaged: cannot be read"):
        read(tmp_path / "damaged")
