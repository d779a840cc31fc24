"""The gallery's list of files, and its comparison on spectra that are made here."""

import hashlib

import numpy as np
import pytest
from astropy import units
from conftest import ROOT

from kronspec.data import Spectrum
from kronspec.data.download import Store
from kronspec.data.lightcurves import channel_edges
from kronspec.errors import KronspecError
from kronspec.paper.workflow.gallery import (
    binned_like,
    compare,
    copy_folder,
    reachable,
    reference_for,
    remotes,
)
from kronspec.spec.yaml_files import read_yaml

FILES, FITS = (read_yaml(ROOT / f"workflow/gallery/{name}.yaml") for name in ("files", "fits"))


def test_every_fit_file_is_listed_and_finds_its_data():
    assert {path.stem for path in (ROOT / "gallery").glob("*.yaml")} == set(FITS)
    for name, fit in FITS.items():
        paths = [r.path for folder in fit["folders"] for r in remotes(folder, FILES[folder])]
        assert all(f in (ROOT / f"gallery/{name}.yaml").read_text() for f in fit["folders"])
        assert fit.get("reference", {}).get("file", paths[0]) in paths


def test_a_set_that_cannot_be_reached_is_left_out(tmp_path):
    (tmp_path / "a/night").mkdir(parents=True)
    (tmp_path / "a/night/x.txt").write_text("1")
    sums = {"night/x.txt": hashlib.sha256(b"1").hexdigest()}
    files = {name: [{"url": "https://example.invalid/{name}", "sha256": sums}] for name in "ab"}
    store = Store(cache=tmp_path / "cache", mirror=tmp_path, offline=True)
    fits = {"one": {"folders": ["a"]}, "two": {"folders": ["a", "b"]}}
    assert reachable(fits, files, store) == ["one"]
    copy_folder(tmp_path / "out/a", files["a"], store)
    assert (tmp_path / "out/a/night/x.txt").read_text() == "1"
    (tmp_path / "a/night/x.txt").write_text("2")
    with pytest.raises(KronspecError, match="checksum is wrong"):
        reachable(fits, files, store)


def test_the_comparison_parts_the_mean_from_the_shape():
    edges = channel_edges([1.0, 1.1, 1.2, 1.3, 1.4]) * units.um
    spectrum = Spectrum(
        wavelength=edges.mean(axis=1),
        edges=edges,
        depth=1e-6 * np.array([1130, 1070, 1130, 1070]),
        covariance=1e-12 * (40**2 * np.eye(4) + 15**2),
    )
    quoted = {"wavelength": [1.35, 1.25, 1.15, 1.05, 0.9], "depth": [1000] * 4 + [5]}
    found = compare(
        spectrum, reference_for(spectrum, quoted | {"depth_err": 60, "unit": "ppm"}, "")
    )
    expected = {
        "mean_depth_ppm": 1100,
        "mean_depth_err_ppm": 25,
        "mean_difference_sigma": 4,
        "shape_rms_ppm": 30,
        "shape_rms_in_reference_errors": 0.5,
        "median_error_ratio": 40 * 0.75**0.5 / 60,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    found = compare(spectrum, reference_for(spectrum, {"radius_ratio": 0.03}, ""))
    assert found["mean_difference_ppm"] == pytest.approx(200) and "shape_rms_ppm" not in found


def test_a_fine_spectrum_is_binned_to_its_reference_by_inverse_variance(tmp_path):
    edges = channel_edges([1.0, 1.1, 1.2, 1.3, 1.4]) * units.um
    covariance = 1e-12 * np.diag([40, 40, 40, 4000]) ** 2
    depth = 1e-6 * np.array([1000, 1100, 1200, 9000])
    fine = Spectrum(wavelength=edges.mean(axis=1), edges=edges, depth=depth, covariance=covariance)
    (path := tmp_path / "theirs.csv").write_text("wave,half\n1.3,0.1\n1.1,0.1\n2.0,0.1\n")
    found = binned_like(fine, {"columns": ["wave"], "half_widths": "half"}, path)
    assert found.wavelength.value == pytest.approx([1.1, 1.3])
    assert 1e6 * found.depth == pytest.approx([1050, 1200], abs=1)
    assert 1e6 * found.depth_err == pytest.approx([40 / 2**0.5, 40], rel=1e-3)
