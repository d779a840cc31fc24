"""Files that release 0.1.0 wrote open whole, and its folders get their report."""

import json
import shutil

import arviz as az
import h5py
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_array_equal
from release.pins import FILES

from kronspec.data import LightCurves, Spectrum, read_light_curves
from kronspec.report import write_report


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
    np.testing.assert_allclose(draws.mean(("chain", "draw")), spectrum.depth)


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
