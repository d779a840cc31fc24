"""A best fit must not depend on where its search starts, and a doubtful one must say so."""

import numpy as np
import pytest
import yaml
from conftest import ROOT

from kronspec.analyses import run_fit
from kronspec.data.download import Store
from kronspec.data.files import read_json
from kronspec.inference import DepthModel, Sampling, fit
from kronspec.inference.blocked import Blocked
from kronspec.model import Baseline, Dataset, Fixed, Model, Normal, Transit, Uniform
from kronspec.paper.published import read_published
from kronspec.paper.workflow.config import load_config
from kronspec.paper.workflow.fits import spec_for
from kronspec.paper.workflow.plan import make_plans
from kronspec.results.concerns import verdict_for, warnings_for
from kronspec.results.stored import StoredFit

HELD = {"T0": Fixed(0.0), "a_rs": Fixed(10.0), "b": Fixed(0.3)}


def modelled(curves, function, **priors):
    transit = Transit(period=3.0, depths=DepthModel(function, priors))
    return Model(Dataset(curves, [transit, Baseline()], priors=HELD))


def sloped(p, wavelength):
    return (p["size"] + p["tilt"] * np.log(wavelength / 6000)) ** 2


@pytest.mark.parametrize("guess", [{}, {"size": 0.9, "tilt": -0.15}])
def test_modelled_depths_are_found_from_any_start(observe, guess):
    curves = observe(np.random.default_rng(0))
    model = modelled(curves, sloped, size=Uniform(0, 1), tilt=Uniform(-0.2, 0.2))
    best = Blocked(guess=guess, outliers="marginalise").best(model)
    assert best["size"] == pytest.approx(0.1, abs=0.002)
    assert best["tilt"] == pytest.approx(0, abs=0.01)


def test_a_model_that_cannot_follow_the_free_depths_is_doubted(observe):
    curves = observe(np.random.default_rng(0), depth=np.array([[0.01], [0.02], [0.01], [0.02]]))
    model = modelled(curves, sloped, size=Uniform(0, 1), tilt=Uniform(-0.2, 0.2))
    (doubt, *_) = fit(model, Sampling(laplace=True), outliers="marginalise").doubts
    assert "miss the free ones" in doubt


def test_a_best_fit_far_outside_a_prior_is_doubted(observe):
    priors = HELD | {"c1": Fixed(0.3), "c2": Fixed(0.2), "a_rs": Normal(12.0, 0.2)}
    priors |= dict.fromkeys(("h_CM", "h_HFS", "h_WSS"), Fixed(1e-6))
    curves = observe(np.random.default_rng(0))
    model = Model(Dataset(curves, [Transit(period=3.0), Baseline()], priors=priors))
    (doubt,) = fit(model, Sampling(laplace=True), outliers="marginalise").doubts
    assert doubt.startswith("a_rs lies")


def test_the_verdict_names_a_doubt(tmp_path, observe):
    from report.canned import canned_folder

    curves = observe(np.random.default_rng(0), flux_err=np.full((4, 80), 3e-4))
    canned_folder(tmp_path, [curves])
    stored = StoredFit(tmp_path)
    assert "do not use" not in verdict_for(stored, warnings_for(stored))
    stored.summary["doubts"] = ["c1 lies 9σ from its prior at the best fit."]
    assert "do not use" in verdict_for(stored, warnings_for(stored))
    assert warnings_for(stored)[0].startswith("c1 lies 9σ")


@pytest.mark.slow
def test_the_best_fit_of_every_2d_analysis_of_600b_is_near_the_papers_row(mirror, tmp_path):
    """Each is a first look about its best fit, and none is told of another's by `start_from`."""
    config = load_config(ROOT, {})
    store = Store(cache=tmp_path, mirror=mirror.holding("wasp31b-fors2-600b/Y.npy"), offline=True)
    read_published("600B", config["nights"]["600B"], store).write(curves := tmp_path / "600B.nc")
    paper = yaml.safe_load((ROOT / "workflow/quoted/fortune2024.yaml").read_bytes())["retrievals"]
    rows = {name: row for name, row in paper["600B"].items() if name.startswith("2d")}
    plans = make_plans(config)
    assert len(rows) == 5
    for name in ("white", "white_no_radius_prior", *rows):
        plan = plans["600B", name]
        needs = {role: key for role, (_, key) in plan.needs["600B"].items() if role != "start"}
        inputs = {role: str(tmp_path / key / "posterior.nc") for role, key in needs.items()}
        spec = spec_for(plan.settings, {"600B": {"curves": str(curves), **inputs}}, 1)
        run_fit(spec.model_copy(update={"laplace": True}), tmp_path / name)
        summary = read_json(tmp_path / name / "summary.json")
        assert not summary["doubts"]
        for key, found in summary.get("retrieval", {}).items():
            if key not in ("chi2r", "mean_depth"):
                mean, sd = rows[name][key]
                assert found["mean"] == pytest.approx(mean, abs=0.6 * sd), (name, key)
