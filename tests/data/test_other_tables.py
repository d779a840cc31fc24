"""Comparison stars, columns that play no role, AstroImageJ's tables, and plain FITS and HDF5."""

import h5py
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from data import pipelines
from data.layouts import BJD, assert_flux, night, table, warnings_of, write
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_datasets, read_light_curves


@pytest.mark.parametrize("layout", ["long", "files", "npz"])
@pytest.mark.parametrize(
    ("star", "error"),
    [("comp{}", "comp{}_err"), ("Ref_{}", "err_ref_{}"), ("flux_comp{}", "flux_err_comp{}")],
)
def test_numbered_comparison_stars_are_summed(layout, star, error, tmp_path):
    time, nm, flux, _ = night(rng := np.random.default_rng(len(star + layout)))
    stars = rng.uniform(1e4, 1e5, (rng.integers(1, 5), *flux.shape))
    light = stars.sum(axis=0)
    grids = {"target": flux * light, "target_err": np.sqrt(flux * light)}
    for index, counts in enumerate(stars, start=1):
        grids |= {star.format(index): counts, error.format(index): np.sqrt(counts)}
    path = write(layout, tmp_path / "a", {"t": time}, nm, grids)
    curves = read_light_curves(path)
    assert_flux(curves, flux, flux * np.sqrt(1 / (flux * light) + 1 / light))
    assert not curves.regressors and any("target, divided by" in note for note in curves.notes)
    chosen = ",".join(star.format(index) for index in range(1, len(stars) + 1)[:2])
    some = read_light_curves(path, columns={"comparison": chosen})
    assert_flux(some, flux * light / stars[:2].sum(axis=0))


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_plain_flux_beside_comparison_stars_is_never_guessed_at(layout, tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(0))
    star = "comp1" if layout == "long" else "comp"
    path = write(layout, tmp_path / "a", {"t": time}, nm, {"flux": flux, star: flux[::-1]})
    with pytest.raises(KronspecError, match=f"--column comparison={star} to divide"):
        read_light_curves(path)
    assert_flux(read_light_curves(path, columns={"comparison": star}), flux / flux[::-1])
    assert_flux(read_light_curves(path, columns={"comparison": "none"}), flux)


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
@pytest.mark.parametrize("seed", range(4))
def test_columns_that_are_not_used_change_nothing(suffix, seed, tmp_path):
    time, _, flux, error = night(rng := np.random.default_rng(seed), channels=1)
    columns = {"BJD_TDB": BJD + time, "Flux": flux[0], "Err": error[0]}
    for name in ("Sky(min)", "Sky(max)", "x", "y", "t", "sigma", "raw_flux", "JD_UTC", "BJD_UTC"):
        columns[name] = rng.normal(size=len(time))
    for name in ("Label", "ref", "width", "channel", "date"):
        columns[name] = [f"frame {index}" for index in range(len(time))]
    names = rng.permutation(list(columns)).tolist()
    Table(columns)[names].write(path := tmp_path / f"lc_550nm{suffix}")
    curves = read_light_curves(path)
    assert_flux(curves, flux, error)
    assert "Flux: flux, with errors from err." in curves.notes
    assert_allclose(curves.time + (curves.time_zero - BJD), time, atol=1e-9)


def test_a_repeated_name_is_refused_only_if_it_is_used(tmp_path):
    rows = "".join(f"0.{i},500,1.00{i % 3},2.0{i % 2},7,8\n" for i in range(9))
    (path := tmp_path / "a.csv").write_text(f"time,wave_nm,flux (a),flux (b),note,note\n{rows}")
    with pytest.raises(KronspecError, match="two columns are called flux"):
        read_light_curves(path)
    curves = read_light_curves(path, columns={"flux": "flux (b)"})
    assert_flux(curves, 2 + np.arange(9)[None] % 2 / 100)


def test_full_width_brackets_hold_a_unit(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(0))
    path = write("long", tmp_path / "a", {"time（h）": 24 * time}, nm, {"flux": flux})
    path.write_text(path.read_text("utf-8").replace("wave_nm", "wavelength ［nm］"), "utf-8")
    curves = read_light_curves(path)
    assert_allclose(curves.time, time)
    assert not warnings_of(curves)


@pytest.mark.parametrize("suffix", [".tbl", ".xls"])
def test_astroimagej(suffix, tmp_path):
    time, _, flux, error = night(np.random.default_rng(0), channels=2)
    same = np.ones(len(time))
    columns = {" ": np.arange(len(time)), "Label": ["a.fits"] * len(time), "Saturated": 0 * same}
    columns |= {"J.D.-2400000": BJD - 2400000 + time - 0.003, "JD_UTC": BJD + time - 0.003}
    columns |= {"BJD_TDB": BJD + time, "HJD_UTC": BJD + time - 0.001, "EXPTIME": 60 * same}
    columns |= {"Sky_Rad(min)": same, "Sky_Rad(max)": same, "Width_T1": same, "X(FITS)_T1": same}
    for star, row in (("C3", 0), ("T1", 0), ("T2", 1)):
        columns |= {f"rel_flux_{star}": 0.3 * flux[row], f"rel_flux_err_{star}": 0.3 * error[row]}
    path = table(tmp_path / f"a{suffix}", columns)
    path.write_text(path.read_text().replace(",", "\t"))
    curves = read_light_curves(tmp_path, wavelengths=[6250])
    assert_flux(curves, flux[:1], error[:1])
    assert_allclose(curves.time + (curves.time_zero - BJD), time, atol=1e-9)
    assert (curves.exposure_time, curves.counts) == (60, None)
    other = read_light_curves(path, wavelengths=[6250], columns={"flux": "rel_flux_T2"})
    assert_flux(other, flux[1:], error[1:])


def store(kind, path, arrays, units):
    """``arrays`` are along wavelength, time, or both, in that order."""
    m, n = next(array.shape for array in arrays.values() if array.ndim == 2)
    if kind == "hdf5":
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file.create_dataset(name, data=array.T).attrs["units"] = units.get(name, "")
    elif kind == "xarray":
        dims = {(m,): ("x",), (n,): ("frame",), (m, n): ("x", "frame")}
        labels = {name: {"units": unit} for name, unit in units.items()}
        variables = {k: (dims[v.shape], v, labels.get(k)) for k, v in arrays.items()}
        xr.Dataset(variables).to_netcdf(path, engine="h5netcdf")
    elif kind == "images":
        headers = {k: fits.Header({"EXTNAME": k, "BUNIT": units.get(k, "")}) for k in arrays}
        images = [fits.ImageHDU(array, headers[name]) for name, array in arrays.items()]
        fits.HDUList([fits.PrimaryHDU(), *images]).writeto(path)
    elif kind == "long":
        grids = {k: v[:, None] if v.shape == (m,) else v for k, v in arrays.items()}
        rows = {name: np.broadcast_to(grid, (m, n)).ravel() for name, grid in grids.items()}
        Table(rows, units=units).write(path, format="fits")
    else:
        parts = [{k: v.T for k, v in arrays.items() if v.shape[-1] == size} for size in (m, n)]
        tables = [Table(own, units={k: units[k] for k in units if k in own}) for own in parts]
        fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(path)
    return path


@pytest.mark.parametrize("kind", ["hdf5", "xarray", "images", "long", "vectors"])
@pytest.mark.parametrize(
    "names",
    [
        ("time", "wavelength", "flux", "err", "mask", "wave_low", "wave_hi"),
        ("TIME", "WAVE", "FLUX", "ERROR", "BAD", "WAVE_MIN", "WAVE_MAX"),
        ("t", "lambda", "norm_flux", "norm_flux_err", "dq", "bin_start", "bin_end"),
    ],
)
def test_binary_files_know_the_names_and_units_that_tables_do(kind, names, tmp_path):
    time, nm, flux, error = night(rng := np.random.default_rng(len(kind)))
    bad = (rng.uniform(size=flux.shape) < 0.03).astype("i2")
    arrays = dict(zip(names, (24 * time, nm, flux, error, bad, nm - 10, nm + 15), strict=True))
    arrays["airmass"] = 1 + time**2
    curves = read_light_curves(store(kind, tmp_path / "a", arrays, {names[0]: "h", names[1]: "nm"}))
    assert_flux(curves, np.where(bad, np.nan, flux), error)
    assert_allclose(curves.time, time)
    assert_allclose(curves.edges, 10 * nm[:, None] + [-100, 150])
    assert list(curves.regressors) == ["airmass"] and not warnings_of(curves)


def test_the_folder_of_exotedrf(tmp_path):
    pipelines.exotedrf(tmp_path / "b_box_spectra_fullres.fits")
    (tmp_path / "jw_nis_centroids.csv").write_text("# File Contents: centroids\nxpos,ypos\n0,80\n")
    (tmp_path / "jw_nis_extract1dstep.fits").touch()
    assert_flux(*read_datasets(tmp_path), pipelines.MASKED)


def test_the_law_that_eureka_did_compute_is_found_among_those_of_nan(tmp_path):
    sizes = {"lin": 1, "quad": 2, "nonlin_3para": 3}
    laws = {f"spam_{law}": np.full((8, size), np.nan) for law, size in sizes.items()}
    laws["spam_nonlin_4para"] = four = np.outer(pipelines.WAVE, [0.5, -0.2, 0.3, -0.1])
    curves = read_light_curves(pipelines.stage4(tmp_path / "a", **laws))
    assert curves.law == "nonlinear"
    assert_allclose(curves.limb_darkening, four)
