"""Several simulated data sets in one fit."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from kronspec import KronspecError
from kronspec.analyses import FitSpec, fit_transit, run_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data import Spectrum
from kronspec.data.files import read_json
from kronspec.inference import Sampling
from kronspec.model.density import Density
from kronspec.paper.studies.calibration.regimes import ROUGH, draw
from kronspec.prepare.alignment import has_mid_times
from kronspec.prepare.observation import guess_of

DATE = 2459000.5
ORBIT = {"period": 3.0, "t0": DATE, "a_rs": 10.0, "impact": 0.3}
DEPTH = np.array([0.0100, 0.0103, 0.0099, 0.0101])
WHITE = {name: {"fixed": 0.0} for name in ("h_CM", "h_HFS", "h_WSS")} | {"shape_HFS": None}
WHITE |= {"l_CM": {"fixed": 1e3}, "l_HFS": {"fixed": 1e3}, "l_t": {"fixed": 0.05}}


@pytest.fixture
def visit(observe):
    def visit(epoch, count=70, late=0.0, depth=DEPTH, **more):
        rng, time = np.random.default_rng(epoch), np.linspace(-0.11, 0.11, count)
        curves = observe(rng, time, depth=depth[:, None], name=f"v{epoch}", **more)
        flux = curves.flux * (rng.uniform(0.997, 1.003) + rng.normal(0, 0.01, (4, 1)) * time)
        return replace(curves, flux=flux, time=time + late, time_zero=DATE + 3.0 * epoch)

    return visit


def said(analysis, index):
    return [finding.text for finding in analysis.findings[index]]


def analysis(*data, **options):
    return Analysis(FitSpec(data=data, **ORBIT | options))


@pytest.mark.slow
def test_three_visits_give_one_spectrum_that_their_fit_file_repeats(visit, tmp_path):
    visits = [visit(0, 70), visit(41, 62), visit(350, 78)]
    options = {"orbit": "fixed", "priors": WHITE, "sampling": Sampling(laplace=True), **ORBIT}
    options["kernel"] = "exponential"
    joint = fit_transit(visits, out=tmp_path / "all", **options)
    alone = fit_transit(visits[0], out=tmp_path / "one", **options)
    miss = joint.depth - DEPTH
    assert chi2.ppf(0.005, 4) < miss @ np.linalg.solve(joint.covariance, miss) < chi2.ppf(0.995, 4)
    assert np.mean(joint.depth_err / alone.depth_err) == pytest.approx(3**-0.5, rel=0.12)
    assert joint.meta["night"] == ["v0 + v41 + v350"] * 4
    listed = read_json(tmp_path / "all/summary.json")["datasets"]
    assert [(d["name"], d["channels"], d["exposures"]) for d in listed] == [
        (curves.name, *curves.flux.shape) for curves in visits
    ]
    run_fit(FitSpec.read(tmp_path / "all/fit.yaml"), tmp_path / "again")
    assert np.array_equal(Spectrum.read(tmp_path / "again/spectrum.ecsv").depth, joint.depth)


@pytest.mark.parametrize(("minutes", "warns"), [(0, False), (30, True)])
def test_visits_with_gaps_are_timed_only_roughly(minutes, warns):
    for index in range(4):
        star = np.tile([0.5, 0.3, -0.3, 0.1], (8, 1))
        first, second = draw("wfc3", index, seed=1, limb_darkening=star).curves
        second = replace(second, time=second.time + minutes / 1440)
        found = Analysis(FitSpec(data=[first, second], **ROUGH))
        assert ("depart from one ephemeris" in " ".join(said(found, 0))) == warns
        assert has_mid_times(found.observations) == warns


def test_visits_whose_times_disagree_are_warned_of_or_given_a_period_or_their_own(visit, x64):
    visits = [visit(0), visit(100, late=0.004), visit(300, late=0.012)]
    notes = " ".join(said(analysis(*visits, mid_times=False), 0))
    assert float(notes.split("v300 by ")[1].split()[0]) == pytest.approx(0.012 * 1440, abs=2)
    assert "Give --free-period or --mid-times" in notes

    def middles(found, values):
        start = Density(found.model).start(guess_of(found.observations)) | values
        datasets = found.model.datasets.items()
        return [d.components[0].orbit(found.model.values_of(k, start)).t0 for k, d in datasets]

    free = analysis(*visits, free_period=True)
    assert_allclose(middles(free, {"T0": 0.0, "period": 3.00004}), [0, 0.004, 0.012], atol=1e-10)
    assert_allclose(middles(free, {}), [0, 0.004, 0.012], atol=2 / 1440)
    own = analysis(*visits)
    assert {"T0", "T0_v100", "T0_v300"} <= set(own.model.parameters)
    assert_allclose(middles(own, {}), [0, 0.004, 0.012], atol=2 / 1440)
    assert not [n for a in (free, own) for i in range(3) for n in said(a, i) if "--mid-times" in n]


def test_two_orders_of_one_visit_keep_one_mid_time_and_have_no_period(visit):
    first = visit(0)
    second = replace(first, wavelength=first.wavelength + 1700, edges=first.edges + 1700, name="o2")
    found = analysis(first, second, visit(5), mid_times=True)
    assert [name for name in found.model.parameters if name.startswith("T0")] == ["T0", "T0_v5"]
    assert found.model.shape("depth") == (8,)
    assert any("2 channels overlap" in note for note in said(found, 0))
    with pytest.raises(KronspecError, match="a period needs visits of different orbits"):
        analysis(first, second, free_period=True)


def test_an_offset_is_recovered_and_leaves_the_spectrum_as_the_first_sees_it(visit, tmp_path):
    options = {"orbit": "fixed", "priors": WHITE, "sampling": Sampling(laplace=True), **ORBIT}
    visits = [visit(0), visit(9, depth=DEPTH + 6e-4)]
    spectrum = fit_transit(
        visits, out=tmp_path, offsets="datasets", kernel="exponential", **options
    )
    offset = read_json(tmp_path / "summary.json")["parameters"]["offset_v9"]
    assert offset["mean"] == pytest.approx(6e-4, abs=3 * offset["sd"])
    assert offset["sd"] < 1e-4
    assert np.all(np.abs(spectrum.depth - DEPTH) < 3.5 * spectrum.depth_err)


def test_an_offset_between_the_files_of_one_grid_rests_on_its_prior(visit):
    found = analysis(replace(visit(0), origins=("nrs1", "nrs1", "nrs2", "nrs2")), offsets="files")
    assert found.model.datasets[""].components[0].offsets == {"offset_nrs2": [2, 3]}
    assert any("only its prior limits it" in note for note in said(found, 0))
    with pytest.raises(KronspecError, match="offsets need several files"):
        analysis(replace(visit(0), origins=tuple("abcd")), offsets="files")


def test_a_whole_transit_spares_a_partial_one_its_priors(visit):
    partial = visit(3).select(exposures=slice(32))
    assert analysis(partial).model.parameters["a_rs"].prior.kind == "normal"
    assert analysis(partial, visit(0)).model.parameters["a_rs"].prior.kind == "uniform"


def test_priors_reach_the_data_sets_that_they_name(visit):
    airmass = {"airmass": np.linspace(1, 2, 70) ** 2}
    second = {"curves": visit(1, regressors=airmass), "regressors": "airmass"}
    priors = ["v1_l_t=fixed:0.02", "h_CM=fixed:0", "beta_airmass=normal:0,1"]
    found = analysis(visit(0), second, prior=priors).model.parameters
    kinds = [found[name].prior.kind for name in ("v0_l_t", "v1_l_t", "v0_h_CM", "v1_beta_airmass")]
    assert kinds == ["log_uniform", "fixed", "fixed", "normal"]
    with pytest.raises(KronspecError, match="has no parameter 'v2_l_t'"):
        analysis(visit(0), second, prior="v2_l_t=fixed:0.02")
