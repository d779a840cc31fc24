"""Files that release 0.1.0 wrote open whole, and its folders get their report."""

import json
import shutil

import arviz as az
import h5py
import jax
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from release.pins import FILES

from kronspec import KronspecError
from kronspec.analyses import check_fit
from kronspec.analyses.analysis import Analysis
from kronspec.data import LightCurves, Spectrum, read_light_curves
from kronspec.data.files import checksum
from kronspec.report import write_report
from kronspec.results.migration.fit_spec import rebuilt_spec
from kronspec.results.stored import StoredFit


@pytest.mark.parametrize("read", [LightCurves.read, read_light_curves])
@pytest.mark.parametrize("name", ["complete.nc", "gaps.nc"])
def test_light_curves_hold_all_that_is_in_the_file(read, name):
    curves = read(FILES / name)
    with h5py.File(FILES / name) as file:
        for key in set(file) - {"edge", "coefficient", "regressor", "regressors"}:
            assert_array_equal(getattr(curves, key), file[key][()], key)
        assert_array_equal(list(curves.regressors.values()), file.get("regressors", []))
        assert (curves.source, curves.credit) == ("simulated", file.attrs["credit"])
        assert curves.truth == json.loads(file.attrs["truth"])
    if name == "gaps.nc":
        assert (curves.name, curves.time_zero) == ("gaps", 2457433.75)
        assert list(curves.regressors) == ["airmass", "x"]
        assert "A note on how the file was read." in curves.notes


def test_a_spectrum_comes_with_its_covariance_and_labels():
    spectrum, table = (kind.read(FILES / "look/spectrum.ecsv") for kind in (Spectrum, Table))
    assert_array_equal(spectrum.depth, table["depth"])
    assert_array_equal(spectrum.edges.value.T, [table["wavelength_low"], table["wavelength_high"]])
    assert_array_equal(spectrum.covariance, Table.read(FILES / "look/covariance.ecsv").to_pandas())
    assert (spectrum.meta["source"], spectrum.meta["method"]) == ("simulated", "laplace")
    draws = az.from_netcdf(FILES / "look/posterior.nc").posterior["depth"]
    assert_allclose(draws.mean(("chain", "draw")), spectrum.depth)


@pytest.mark.parametrize(
    ("name", "caveat", "images"), [("look", "LAPLACE", 3), ("white", "UNFIT FOR SCIENCE", 3)]
)
def test_a_folder_gets_its_report_and_is_otherwise_unchanged(name, caveat, images, tmp_path):
    folder = shutil.copytree(FILES / name, tmp_path / name)
    page = write_report(folder).read_text(encoding="utf-8")
    parameters = json.loads((folder / "summary.json").read_bytes())["parameters"]
    assert not [text for text in ("SIMULATED DATA", caveat, *parameters) if text not in page]
    assert page.count("data:image/png;base64,iVBOR") >= images
    for old in (path for path in (FILES / name).iterdir() if path.name != "report.html"):
        assert (folder / old.name).read_bytes() == old.read_bytes()


def test_a_folder_without_a_fit_file_gives_the_model_that_was_fitted(x64):
    stored = StoredFit(FILES / "look")
    model = Analysis(rebuilt_spec(stored)).model
    priors = {name: own.prior.spec for name, own in model.parameters.items() if own.is_free}
    assert priors == stored.summary["priors"] and not model.jeffreys
    best = model.values_of("", {name: own.values for name, own in stored.groups["best"].items()})
    grids, dataset = stored.datasets()["gaps"], model.datasets[""]
    assert_allclose(jax.jit(dataset.mean)(best), grids["mean"], rtol=0, atol=1e-7)
    residual = (grids["flux"] - grids["mean"]).values
    systematics = jax.jit(lambda p: dataset.process(p).predict(residual)[0])(best)
    assert_allclose(systematics, residual - grids["white"], rtol=0, atol=1e-7)


def test_its_regressors_come_from_its_files_while_those_are_unchanged(tmp_path):
    stored, path = StoredFit(FILES / "look"), shutil.copy(FILES / "gaps.nc", tmp_path)
    stored.summary["model"]["regressors"] = ["x"]
    with pytest.raises(KronspecError, match="no file holds them"):
        rebuilt_spec(stored)
    stored.summary["provenance"]["inputs"] = {path: checksum(path)}
    found = rebuilt_spec(stored).data[0].curves.regressors
    assert_array_equal(found["x"], LightCurves.read(path).regressors["x"])
    shutil.copy(FILES / "complete.nc", path)
    with pytest.raises(KronspecError, match=r"gaps\.nc is missing or has changed"):
        rebuilt_spec(stored)


def test_its_eclipse_has_no_phase_curve():
    stored = StoredFit(FILES / "look")
    stored.summary["model"]["eclipse"] = 0.125
    priors = stored.summary["priors"]
    del priors["c1"], priors["c2"]
    model = Analysis(rebuilt_spec(stored)).model
    assert {name for name, own in model.parameters.items() if own.is_free} == set(priors)
    assert_array_equal(model.datasets[""].curves.time, stored.datasets()["gaps"]["time"])


def test_a_folder_that_cannot_be_checked_says_why(tmp_path):
    with pytest.raises(KronspecError, match="is no 2D fit"):
        check_fit(shutil.copytree(FILES / "white", tmp_path / "white"))
    stored = StoredFit(FILES / "look")
    stored.settings["priors"]["gaps"]["T0"] = {"uniform": [-0.01, 0.01]}
    stored.summary["priors"]["T0"] = {"normal": [0.0, 0.001]}
    with pytest.raises(KronspecError, match="did not record the correlations of the orbit"):
        rebuilt_spec(stored)
