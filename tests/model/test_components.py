"""The manual's own component and model, on simulated data."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from conftest import ROOT

import kronspec.analyses
import kronspec.inference
from kronspec.analyses import FitSpec
from kronspec.analyses.analysis import Analysis
from kronspec.inference import Sampling
from kronspec.model.density import Density
from kronspec.paper.names import latex_of
from kronspec.prepare.assembly import component_for
from kronspec.report import fit_sections
from kronspec.results.stored import StoredFit


def example(word):
    manual = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    return next(code for code in re.findall(r"```python\n(.*?)```", manual, re.S) if word in code)


def test_the_manuals_flare_is_recovered_reported_and_written_out(observe, tmp_path, monkeypatch):
    time, peaks = np.linspace(-0.1, 0.1, 80), np.array([4e-3, 3e-3, 2e-3, 1e-3])
    flare = peaks[:, None] * np.exp(-abs(time - 0.02) / 0.01) * (time > 0.02)
    curves = observe(np.random.default_rng(0), common=flare)
    quick = {"orbit": "fixed", "kernel": "exponential", "sampling": Sampling(laplace=True)}
    monkeypatch.setattr(
        kronspec.analyses, "fit_transit", partial(kronspec.analyses.fit_transit, **quick)
    )
    monkeypatch.chdir(tmp_path)
    orbit = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3}
    exec(example("class Flare"), names := {"curves": curves, "orbit": orbit, "__name__": __name__})
    assert np.all(abs(names["spectrum"].depth - 0.01) < 3.5 * names["spectrum"].depth_err)
    stored = StoredFit(tmp_path / "flare")
    for index, peak in enumerate(peaks):
        found = stored.summary["parameters"][f"flare[{index}]"]
        assert found["mean"] == pytest.approx(peak, abs=3.5 * found["sd"])
    page = fit_sections.parameters(stored, None)
    assert re.search(r"<summary>Flare</summary>\s*<p><b>flare</b>: Peak", page)
    assert latex_of(replace(stored.described["flare"], unit="%")) == r"Peak (\%)"
    (term,) = FitSpec.read("flare/fit.yaml").data[0].systematics
    assert component_for(term, "") == names["Flare"](start=0.02, decay=0.01)


def test_the_manuals_model_shares_the_planet(observe, monkeypatch):
    visits = [observe(np.random.default_rng(i), name=name) for i, name in enumerate("ab")]
    monkeypatch.setattr(kronspec.inference, "fit", lambda model: {"depth": np.ones((2, 2, 4))})
    exec(example("joint = Model"), names := {"visits": visits})
    assert {"b", "depth", "a_sigma", "b_sigma"} <= set(names["joint"].parameters)
    assert names["spectrum"].meta["night"] == ["a + b"] * 4


def test_a_quadratic_is_named_in_a_spec_and_adds_to_the_baseline(observe):
    curves = observe(np.random.default_rng(0))
    spec = FitSpec(data=curves, period=3, t0=0, a_rs=10, impact=0.3, systematics="quadratic")
    model = Analysis(spec).model
    values, dataset = Density(model).start({"T_grad": 1e-4}), model.datasets[""]
    curved = dataset.mean(values | {"T_curve": np.arange(4) * 1e-4})
    dip = dataset.mean(values | {"F_oot": np.ones(4), "T_grad": np.zeros(4)})
    for channel, row in enumerate(curved / dip):
        expected = [channel * 1e-4, 1e-4, values["F_oot"][channel]]
        assert np.polyfit(24 * curves.time, row, 2) == pytest.approx(expected, abs=1e-12)
