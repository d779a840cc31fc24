"""What commit 2a7c0f1 stored still opens, and the examples of its manual still run."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from release.pins import FILES, recorded

from kronspec.analyses import FitSpec, check_fit, run_fit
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


@pytest.mark.slow
def test_a_folder_is_checked(folder):
    assert check_fit(folder, sets=5)["failed"] == 0
