"""The README's example. `.ci/install` runs it whole; here canned draws stand in for the sampler."""

from pathlib import Path

import numpy as np
from conftest import ROOT
from report.canned import canned_fit
from scipy.stats import chi2

from kronspec.analyses import FitSpec
from kronspec.analyses.analysis import Analysis
from kronspec.cli import example, main
from kronspec.data import Spectrum
from kronspec.data.files import read_json
from kronspec.transit import Orbit, transit


def test_the_light_curves_hold_the_stated_spectrum_in_noise_that_channels_share():
    spec = example.example_spec()
    curves = spec.data[0].curves
    orbit = Orbit(period=spec.period, t0=spec.data[0].t0, a_rs=spec.a_rs, impact=spec.impact)
    noise = curves.flux - transit(curves.time, orbit, depth=curves.truth["depth"], c1=0.4, c2=0.2)
    along = [(curves.wavelength, 8000), (curves.time, 0.012)]
    kernels = [np.exp(-(np.subtract.outer(x, x) ** 2) / (2 * scale**2)) for x, scale in along]
    covariance = 4e-4**2 * np.kron(*kernels) + 2.5e-4**2 * np.eye(noise.size)
    misfit = noise.ravel() @ np.linalg.solve(covariance, noise.ravel())
    assert 0.001 < chi2.cdf(misfit, noise.size) < 0.999
    assert np.corrcoef(noise)[0, 1] > 0.3


def test_the_readmes_command_writes_a_spectrum_and_a_report_that_say_simulated(monkeypatch, capsys):
    assert "./run kronspec example " in (ROOT / "README.md").read_text(encoding="utf-8")
    spec = example.example_spec().model_copy(update={"orbit": "fixed"})
    monkeypatch.setattr(example, "example_spec", lambda: spec)
    monkeypatch.setattr(Analysis, "run", lambda analysis: canned_fit(analysis, 50))
    assert main(["example"]) == 0
    assert capsys.readouterr().out.startswith("These light curves are SIMULATED")
    assert Spectrum.read("example/spectrum.ecsv").meta["source"] == "simulated"
    assert "SIMULATED DATA" in Path("example/report.html").read_text(encoding="utf-8")
    truth = read_json("example/summary.json")["truth"]["simulation"]
    assert truth["injected"] == example.example_curves().truth
    assert FitSpec.read("example/fit.yaml").data[0].stored_in.is_file()
