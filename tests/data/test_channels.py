"""Channels' edges, folded dispersions, copies, stripes, and more channels than a fit takes."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from astropy.io import fits
from data import pipelines
from data.layouts import BJD, assert_flux, write
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import LightCurves, read_datasets, read_light_curves
from kronspec.data.limits import check_shape
from kronspec.data.preparation import prepared
from kronspec.model.channels import merge_channels
from kronspec.spec.fit import DataSpec

TIME = BJD + np.linspace(0, 0.1, 21)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(1e4, 10, (count, len(TIME)))


def read(nm, flux=None):
    return read_light_curves(
        {"time": TIME, "wave_nm": nm, "flux": noise(len(nm)) if flux is None else flux}
    )


def binned(curves, bins=None):
    return prepared([DataSpec(curves=curves, bin=bins)])[0].curves


@pytest.mark.parametrize("seed", range(10))
def test_channels_beside_a_gap_keep_their_width(seed):
    rng = np.random.default_rng(seed)
    width, kept = rng.uniform(2, 40), np.ones(40, bool)
    for start in (rng.integers(1, 8), rng.integers(18, 24), 36):
        kept[start : start + rng.integers(1, 4)] = False
    nm = 1000 + width * np.flatnonzero(kept)
    assert_allclose(read(nm).edges, 10 * nm[:, None] + [-5 * width, 5 * width])


def test_an_uneven_dispersion_has_no_gaps_but_that_between_detectors():
    nm = np.geomspace(600, 5300, 60)
    edges = read(np.delete(nm, range(30, 37))).edges
    assert np.flatnonzero(edges[1:, 0] != edges[:-1, 1]).tolist() == [29]
    assert_allclose(np.ptp(edges, axis=1) / edges.mean(axis=1), np.log(nm[1] / nm[0]), rtol=0.03)


@pytest.mark.parametrize("nm", [[550], [436, 870], [475, 625, 870], [480, 620, 750, 870, 2150]])
def test_the_widths_of_bands_are_unknown_and_stay_so(nm, tmp_path):
    read(np.array(nm)).write(tmp_path / "a.nc")
    curves = LightCurves.read(tmp_path / "a.nc")
    assert np.isnan(curves.edges).all() and np.isnan(binned(curves, 1).edges).all()
    assert binned(curves, 1).counts == pytest.approx(curves.counts.sum())
    assert len(merge_channels([curves, replace(curves, name="b")]).wavelength) == len(nm)


@pytest.mark.parametrize("seed", range(8))
def test_pixels_where_the_dispersion_folds_over_are_dropped(seed):
    rng = np.random.default_rng(seed)
    count, folded = rng.integers(15, 60), rng.integers(1, 7)
    pixel = np.arange(-folded, count)
    nm = 5000 + rng.choice([-1, 1]) * 20 * np.abs(pixel + 0.2) ** rng.uniform(1, 1.3)
    flux, order = noise(len(nm)), slice(None, None, rng.choice([-1, 1]))
    curves = read(nm[order], flux[order])
    assert_flux(curves, flux[folded:][np.argsort(nm[folded:])])
    assert any(f"folds over: {folded} of" in note for note in curves.notes)
    assert len(read(rng.permutation(nm)).flux) == len(nm)


def test_a_pixel_beside_one_with_no_wavelength_does_not_reach_for_it(tmp_path):
    with fits.open(path := pipelines.exotedrf(tmp_path / "a"), mode="update") as hdus:
        hdus["Wave"].data[0], hdus["Wave Err"].data[:] = 0, [0.5, 0.275, *[0.05] * 7]
    assert_allclose(np.ptp(read_light_curves(path).edges, axis=1), 1000)


def test_copies_are_named_and_do_not_count_twice():
    flux = noise(6)
    flux[4] = 3 * flux[1]
    curves = read(500 + 10 * np.arange(6), flux)
    assert any("5400 Å are copies" in note for note in curves.notes)
    assert_flux(binned(curves), np.delete(flux, 4, axis=0))


def test_more_channels_than_a_fit_takes_can_be_binned():
    curves = read(np.linspace(500, 1000, 5000))
    with pytest.raises(KronspecError, match="Give --bin"):
        check_shape("a", *curves.flux.shape)
    found = binned(curves, 10)
    assert_allclose(found.flux * found.counts[:, None], noise(5000).reshape(10, 500, -1).sum(1))


def test_the_means_of_eureka_are_binned_as_the_sums_that_they_came_from(tmp_path):
    pixels = np.array([40, 25, 12, 5])[:, None]
    sums = noise(4) * pixels * [[1], [2], [3], [4]]
    path = write("eureka", tmp_path / "a", {"t": TIME}, 1000 + 50.0 * np.arange(4), {"flux": sums})
    with h5py.File(path, "r+") as file:
        file["data"][:], file["err"] = sums / pixels, np.sqrt(sums) / pixels
    (flux,) = binned(read_light_curves(path), 1).flux
    assert_allclose(flux / flux[0], sums.sum(axis=0) / sums[:, 0].sum(), rtol=3e-6)


@pytest.mark.parametrize("layout", ["old", "flat"])
@pytest.mark.parametrize("shift", [0.002, 0.1, -0.21])
def test_the_stripes_of_nircam_are_summed(layout, shift, tmp_path):
    with fits.open(pipelines.x1dints(tmp_path / "a", layout)) as hdus:
        for hdu in [hdu for hdu in hdus if hdu.name == "EXTRACT1D"]:
            hdus.append(other := hdu.copy())
            hdu.header["SLTNAME"], other.header["SLTNAME"] = "10", "9"
            other.data["WAVELENGTH"] += shift
        hdus.writeto(tmp_path / "b")
    (curves,) = read_datasets(tmp_path / "b")
    flux, variance = pipelines.MASKED.copy(), pipelines.ERROR**2
    for pixel in range(8):
        if 0 <= (to := pixel + round(10 * shift)) < 8:
            flux[to] += pipelines.MASKED[pixel]
            variance[to] += pipelines.ERROR[pixel] ** 2
    assert_flux(curves, flux, np.sqrt(variance))
