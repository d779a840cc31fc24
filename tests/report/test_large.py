"""Stored files and reports of many channels, and of several data sets. The fits are canned."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from report.canned import canned_folder, observed

from kronspec import KronspecError
from kronspec.data import posterior
from kronspec.data.matrix import read_labels, read_matrix, write_matrix
from kronspec.report import write_report
from kronspec.report.grid_plot import runs
from kronspec.report.spectrum_plot import binned
from kronspec.results.stored import StoredFit

TIME = np.linspace(-0.1, 0.1, 60)


def test_interleaved_orders_are_stored_within_the_limit_and_reported_briefly(tmp_path, monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_BYTES", 8e6)
    orders = [observed("red", 200, TIME, (8500, 28000)), observed("blue", 20, TIME, (6000, 11000))]
    fit, stored = canned_folder(tmp_path, orders, draws=400), StoredFit(tmp_path)
    assert (tmp_path / "posterior.nc").stat().st_size < 8.3e6
    kept = stored.groups["posterior"]
    assert_array_equal(kept["depth"], fit.posterior["depth"][:, :: kept.attrs["thinned_by"]])
    assert_array_equal(stored.groups["sample_stats"]["draw"], kept["draw"])
    assert "red_white" in kept.attrs["single_precision"]
    assert_array_equal(stored.datasets()["red"]["raw_flux"], orders[0].flux)

    found = stored.summary["parameters"]
    assert found["c1[7]"]["q16"] == pytest.approx(np.percentile(fit.posterior["c1"][..., 7], 16))
    assert found["c1[7]"]["rhat"] is None
    assert found["depth[7]"]["mean"] == stored.spectrum.depth[7] == fit.depths.mean[7]
    assert found["depth[7]"]["sd"] == stored.spectrum.depth_err[7]
    assert stored.summary["warnings"] == []

    page = write_report(tmp_path).read_text(encoding="utf-8")
    for words in ("stacks show 16", "depth, median of 220", "blue_sigma[19]", "keeps one draw in"):
        assert words in page
    assert "red_sigma[0]" not in page


def test_a_small_fit_is_stored_whole(tmp_path):
    fit = canned_folder(tmp_path, [observed("one", 4, TIME)], draws=300)
    groups = StoredFit(tmp_path).groups
    assert groups["posterior"].equals(fit.posterior)
    assert groups["light_curves"][list(fit.light_curves)].equals(fit.light_curves)
    assert not {"thinned_by", "single_precision"} & set(groups["posterior"].attrs)


@pytest.mark.parametrize("size", [1, 12])
def test_a_matrix_is_written_as_astropy_would_and_read_in_any_spelling(size, tmp_path):
    matrix = np.random.default_rng(0).normal(size=(size, size)) * 1e-9
    labels = {"name": "c0", "credit": "Å, µ: 'x'\n# y", "night": ["a + b"] * 40}
    ours, theirs = tmp_path / "ours.ecsv", tmp_path / "theirs.ecsv"
    write_matrix(ours, matrix, labels)
    table = Table(matrix, names=[f"c{i}" for i in range(size)], meta=labels)
    for delimiter in ", ":
        table.write(theirs, delimiter=delimiter, overwrite=True)
        assert_array_equal(read_matrix(theirs)[0], matrix)
        assert read_labels(theirs) == read_matrix(theirs)[1] == labels
    assert ours.read_bytes() == theirs.read_bytes()
    ours.write_bytes(ours.read_bytes() + b"1 x\n")
    with pytest.raises(KronspecError, match="not valid ECSV"):
        read_matrix(ours)


def test_bins_stop_at_gaps_and_their_errors_are_the_scatter_of_binned_draws():
    rng = np.random.default_rng(0)
    wavelength = np.r_[np.arange(23.0), 100 + np.arange(17.0)]
    assert 23 in runs(wavelength, 4)
    edges = wavelength[:, None] + [-0.5, 0.5]
    root = np.column_stack([np.diag(rng.uniform(1, 3, 40)), np.ones(40)])
    draws = root @ rng.normal(size=(41, 20000))
    _, limits, means, covariance = binned(wavelength, edges, draws, root @ root.T, 4)
    assert np.diff(limits).sum() == 40
    assert_allclose(covariance, np.cov(means), atol=0.05)
    assert_allclose(binned(wavelength, edges, np.ones(40), root @ root.T, 4)[2], 1)
