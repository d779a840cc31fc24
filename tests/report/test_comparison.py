"""Another spectrum beside a fit's. The fit is canned."""

import numpy as np
import pytest
from pypdf import PdfReader
from report import canned

from kronspec.cli import main
from kronspec.data import Spectrum
from kronspec.report import fit_page, fit_sections
from kronspec.report.comparison import in_common_bins
from kronspec.report.fit_page import read_compared


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    night = canned.observed("night", 12, np.linspace(-0.1, 0.1, 40), span=(10_000, 22_000))
    canned.canned_folder(folder, [night])
    return folder


def write(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return path


@pytest.mark.parametrize(
    ("heading", "wave_unit", "depth_unit"),
    [
        ("wavelength (nm),depth,depth_err", 1e-3, 1),
        ("wave,dppm,dppm_err", 1, 1e-6),
        ("wavelength_um,depth_ppm,depth_err_ppm", 1, 1e-6),
        ("CENTRALWAVELNG,PL_TRANDEP,PL_TRANDEPERR1", 1, 1e-2),
    ],
)
def test_a_coarser_table_is_compared_with_our_channels_means(
    folder, tmp_path, heading, wave_unit, depth_unit
):
    """Its last two bins lie beyond ours."""
    ours = Spectrum.read(folder / "spectrum.ecsv")
    means = np.average(ours.depth.reshape(4, 3), axis=1, weights=ours.weight.reshape(4, 3))
    depth = np.r_[means - 1e-4, 0.5, 0.5] / depth_unit
    microns, errors = 1.15 + 0.3 * np.arange(6), np.full(6, 5e-5 / depth_unit)
    path = write(tmp_path / "theirs.csv", heading, microns / wave_unit, depth, errors)
    (theirs,) = read_compared([path]).values()
    common = in_common_bins(ours, theirs)
    np.testing.assert_allclose(common.difference, [1e-4] * 4, atol=1e-12)
    assert (common.offset, common.rms) == pytest.approx((1e-4, 0), abs=1e-12)
    np.testing.assert_allclose(common.theirs.depth_err, 5e-5)


def test_a_finer_table_is_binned_to_our_channels_by_inverse_variance(folder, tmp_path):
    ours, wiggle = Spectrum.read(folder / "spectrum.ecsv"), np.tile([3e-5, -3e-5], 6)
    depth = ((ours.depth + wiggle)[:, None] + [1e-4, -4e-4]).ravel()
    columns = 1.025 + 0.05 * np.arange(24), depth, np.tile([1e-4, 2e-4], 12)
    path = write(tmp_path / "theirs.csv", "wavelength (um),depth,depth_err", *columns)
    common = in_common_bins(ours, read_compared([path])["theirs.csv"])
    np.testing.assert_allclose(common.difference, -wiggle, atol=1e-12)
    assert common.rms_in_errors == pytest.approx(3e-5 / (2e-4 / 5**0.5), rel=0.02)


def test_the_report_draws_each_and_says_what_it_assumed(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(fit_page, "SECTIONS", (fit_sections.comparisons,))
    far = write(
        tmp_path / "_<b>$far.csv", "wave,depth,depth_err", [3.6, 4.5], [0.01] * 2, [1e-4] * 2
    )
    assert main(["report", str(folder), "--compare", str(far), "--compare", str(folder)]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "_&lt;b&gt;$far.csv",
        "no channel in common",
        "taken to be in µm",
        "12 in common",
    ):
        assert words in page
    assert (
        "_<b>$far.csv" in PdfReader(folder / "figures/comparison-b-far.pdf").pages[0].extract_text()
    )


def test_a_bad_table_is_refused_before_anything_is_fitted(tmp_path, capsys):
    path = write(tmp_path / "theirs.csv", "wave,depth,depth_err", [1, 2], [9000] * 2, [50] * 2)
    orbit = ["--period", "3", "--t0", "0", "--a-rs", "10", "--impact", "0.3"]
    out = tmp_path / "fit"
    assert main(["fit", "absent.csv", *orbit, "--out", str(out), "--compare", str(path)]) == 1
    assert "`depth (ppm)`" in capsys.readouterr().err
    assert not out.exists()
