"""What commit 2a7c0f1 stored still opens, and the examples of its manual still run."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from release.pins import FILES, recorded

from kronspec import KronspecError
from kronspec.analyses import FitSpec, check_fit, run_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data import Spectrum
from kronspec.report import export_spectrum, write_report

STORED = Path(__file__).with_name("files_2a7c0f1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "look", tmp_path / "look")


def test_each_example_is_one_that_other_tests_run():
    """They run those of the first release's manual, and those of today's library.md."""
    first = [text for page in recorded("examples").values() for _, text in page.values()]
    today = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    examples = json.loads((STORED / "examples.json").read_bytes())
    assert not [x for page in examples.values() for x in page if x not in first and x not in today]


@pytest.mark.parametrize("source", [STORED / "look", FILES / "look"])
def test_a_folder_of_either_release_is_reported_and_exported(source, tmp_path):
    folder = shutil.copytree(source, tmp_path / "look")
    page = write_report(folder).read_text(encoding="utf-8")
    for words in ("quadratic limb darkening", "a common mode that was", "A note on how the file"):
        assert words in page
    export_spectrum(folder, to="csv", out=tmp_path / "out.csv")
    exported = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True, usecols=range(6))
    assert_allclose(exported["depth"], Spectrum.read(source / "spectrum.ecsv").depth, rtol=1e-6)


def test_its_fit_file_repeats_its_fit(folder, tmp_path):
    run_fit(FitSpec.read(folder / "fit.yaml", warmup=80), again := tmp_path / "again")
    old, new = (json.loads((own / "summary.json").read_bytes()) for own in (folder, again))
    assert new["parameters"].keys() == old["parameters"].keys() and new["fixed"] == old["fixed"]
    # Only the depths' lower bound has moved, so that they may be negative.
    assert new["priors"] | {"depth": None} == old["priors"] | {"depth": None}
    assert new["model"] == old["model"]
    before, after = (Spectrum.read(own / "spectrum.ecsv") for own in (folder, again))
    assert np.all(np.abs(after.depth - before.depth) < before.depth_err)


def test_its_eclipses_have_no_phase_curve_and_no_light_travel_time(folder):
    path = folder / "fit.yaml"
    path.write_text(released := path.read_text() + "eclipse: 0.12\n")
    assert (FitSpec.read(path).phase_curve, FitSpec.read(path).star_radius) == (0, 0)
    path.write_text(released + "flare: [none]\n")  # as today's files have it
    assert (FitSpec.read(path).phase_curve, FitSpec.read(path).star_radius) == (None, None)


@pytest.mark.slow
@pytest.mark.parametrize("source", [STORED / "look", FILES / "look"])
def test_a_folder_of_either_release_is_checked(source, tmp_path):
    folder = shutil.copytree(source, tmp_path / "look")
    found = check_fit(folder, sets=5)
    assert found["failed"] == 0 and 0.2 < found["chi2r_mean"] < 3
    assert json.loads((folder / "check.json").read_bytes())["verdict"] == found["verdict"]


def test_a_fit_file_that_no_longer_gives_the_fitted_model_is_refused(folder, monkeypatch):
    monkeypatch.setattr(Analysis, "fit_white_light", lambda _: None)
    path = folder / "fit.yaml"
    path.write_text(path.read_text().replace("[x]", "[x, airmass]"))
    with pytest.raises(KronspecError, match="with beta_airmass, which the fit did not have"):
        check_fit(folder)
