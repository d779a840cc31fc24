"""The files of Eureka!, exoTEDRF, the JWST pipeline, chromatic and ExoIris."""

import pickle
from functools import partial

import h5py
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from data import pipelines as make
from data.layouts import exoiris, warnings_of
from data.pipelines import BAD, ERROR, FLUX, MASKED, TIME, WAVE
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_datasets, read_light_curves

X1DINTS = ("old", "old untimed", "flat", "flat untimed")
WRITERS = {
    "stage3": make.stage3,
    "stage4": make.stage4,
    "exotedrf": make.exotedrf,
    "old exotedrf": partial(make.exotedrf, old=True),
    **{f"{layout} x1dints": partial(make.x1dints, layout=layout) for layout in X1DINTS},
    "xarray": partial(make.xarray, name="null"),
    "netcdf3": partial(make.xarray, flux="raw_flux", engine="scipy"),
    "other xarray": partial(make.xarray, flags=BAD, turned=True, author="A team"),
}


def assert_same(curves, flux=MASKED, error=ERROR, wave=WAVE, time=TIME):
    level = np.nanpercentile(flux, 75, axis=1) if curves.counts is None else curves.counts
    assert_allclose(curves.flux * level[:, None], flux)
    assert_allclose(curves.flux_err * level[:, None], error)
    assert_allclose(curves.wavelength, 1e4 * wave)
    assert_allclose(curves.time + (curves.time_zero - 2400000.5), time, rtol=0, atol=1e-8)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_same_light_curves(writer, tmp_path):
    (curves,) = read_datasets(WRITERS[writer](tmp_path / "a"))
    assert_same(curves)
    assert (curves.counts is None) == (writer == "stage4")
    assert writer == "netcdf3" or not warnings_of(curves)


@pytest.mark.parametrize("writer", [*WRITERS, "rainbow"])
def test_a_file_that_is_cut_short_is_refused(writer, tmp_path):
    whole = (path := WRITERS.get(writer, make.rainbow)(tmp_path / "cut")).read_bytes()
    for size in np.linspace(10, len(whole) - 9, 9).astype(int):
        path.write_bytes(whole[: size - (size % 2880 == 0)])
        with pytest.raises(KronspecError, match="cut: "):
            read_datasets(path)


@pytest.mark.parametrize(
    "write",
    [
        partial(make.stage3, orders=True),
        partial(make.exotedrf, ends=(" O1", " O2")),
        partial(make.exotedrf, ends=(" O1", " O2"), old=True),
        *(
            partial(make.x1dints, layout=layout, waves={1: WAVE, 2: WAVE / 2, 3: np.nan * WAVE})
            for layout in X1DINTS
        ),
    ],
)
def test_each_order_is_a_data_set(write, tmp_path):
    first, second = read_datasets(path := write(tmp_path / "a"))
    assert (first.name, second.name) == ("order1", "order2")
    assert_same(first)
    on = slice(6 if write.func is make.stage3 else 8)
    for curves in (second, read_light_curves(path, dataset="2")):
        assert_same(curves, MASKED[on] / 2, ERROR[on] / 2, WAVE[on] / 2)
    with pytest.raises(KronspecError, match="Choose one with --dataset"):
        read_light_curves(path)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    ("header", "ends", "instrument"),
    [("MIRI/LRS", [""], "miri"), ("NIRISS/SOSS", [""], "nirspec"), ("NIRISS", [" O1"], "niriss")],
)
def test_exotedrf_edges_and_instrument(old, header, ends, instrument, tmp_path):
    curves = read_light_curves(make.exotedrf(tmp_path / "a", old=old, ends=ends, instrument=header))
    assert_allclose(curves.edges, 1e4 * WAVE[:, None] + [-200, 200])
    assert curves.instrument == instrument


@pytest.mark.parametrize("layout", X1DINTS)
def test_segments_and_detectors_make_a_grid_for_each_visit(layout, tmp_path):
    for days in (0, 5):
        for detector, wave in (("NRS1", WAVE), ("NRS2", WAVE + 2)):
            for name, rows in (("b", range(7)), ("a", range(7, 12))):
                path = tmp_path / f"jw{days}{name}_{detector}_x1dints.fits"
                make.x1dints(path, layout, rows, waves={1: wave}, detector=detector, days=days)
    (tmp_path / "jw0a_NRS1_calints.fits").touch()
    for days, curves in zip((0, 5), read_datasets(tmp_path), strict=True):
        both = np.vstack([MASKED] * 2), np.vstack([ERROR] * 2), np.r_[WAVE, WAVE + 2]
        assert_same(curves, *both, TIME + days)
        assert (curves.instrument, len(set(curves.origins))) == ("nirspec", 2)
        assert_allclose(curves.edges[7:9], [[16500, 17500], [29500, 30500]])
        assert curves.exposure_time == 170.5
        assert not warnings_of(curves)
    (short,) = read_datasets(tmp_path / "jw0a_NRS2*")
    assert_same(short, MASKED[:, 7:], ERROR[:, 7:], WAVE + 2, TIME[7:])
    assert "5 of the 12 integrations" in warnings_of(short)[0]


@pytest.mark.parametrize("layout", ["old", "flat"])
def test_one_file_may_hold_both_detectors_and_segments_in_any_order(layout, tmp_path):
    parts = [(rows, wave) for rows in (range(7, 12), range(7)) for wave in (WAVE + 2, WAVE)]
    paths = [
        make.x1dints(tmp_path / str(i), layout, r, waves={1: w}) for i, (r, w) in enumerate(parts)
    ]
    with (tmp_path / "all").open("wb") as file:
        file.writelines(p.read_bytes()[3 * 2880 * bool(i) :] for i, p in enumerate(paths))
    (curves,) = read_datasets(tmp_path / "all")
    assert_same(curves, np.vstack([MASKED] * 2), np.vstack([ERROR] * 2), np.r_[WAVE, WAVE + 2])


def test_integrations_with_no_times_are_refused(tmp_path):
    with fits.open(path := make.x1dints(tmp_path / "a", "old"), mode="update") as hdus:
        del hdus["INT_TIMES"]
    with pytest.raises(KronspecError, match="no barycentric times"):
        read_datasets(path)


def test_every_ok_of_a_rainbow_counts(tmp_path):
    curves = read_light_curves(make.rainbow(tmp_path / "a.rainbow.fits"))
    assert_same(curves, MASKED[:7, :11], ERROR[:7, :11], WAVE[:7], TIME[:11])
    assert_allclose(curves.edges, 1e4 * WAVE[:7, None] + [-200, 200])
    assert_allclose(curves.regressors["centroid_x"], np.sin(TIME[:11] * 300))


def test_a_quality_flag_with_no_minority_is_read_only_as_chromatic_wrote_it(tmp_path):
    good = np.indices(FLUX.shape).sum(axis=0) % 2 == 0
    curves = read_light_curves(make.xarray(tmp_path / "a.xc", flags=good, name='"A night"'))
    assert_same(curves, np.where(good, FLUX, np.nan))
    with pytest.raises(KronspecError, match="--column bad=quality_flag"):
        read_light_curves(path := make.xarray(tmp_path / "b.xc", flags=good))
    curves = read_light_curves(path, columns={"bad": "quality_flag"})
    assert_same(curves, np.where(good, np.nan, FLUX))


@pytest.mark.parametrize(
    ("sizes", "law", "expected"),
    [
        ({"lin": 1, "quad": 2, "nonlin_3para": 3, "nonlin_4para": 4}, "quadratic", [0.1, 0.2]),
        ({"lin": 1, "nonlin_3para": 3, "nonlin_4para": 4}, "nonlinear", [0.1, 0.2, 0.3, 0.4]),
        ({"lin": 1, "nonlin_3para": 3}, "nonlinear", [0, 0.1, 0.2, 0.3]),
        ({"lin": 1, "sqrt": 2}, "linear", [0.1]),
    ],
)
def test_eureka_limb_darkening(sizes, law, expected, tmp_path):
    laws = {f"exotic-ld_{k}": np.outer(WAVE, np.arange(1, n + 1) / 10) for k, n in sizes.items()}
    curves = read_light_curves(make.stage4(tmp_path / "a", **laws))
    assert curves.law == law
    assert_allclose(curves.limb_darkening, np.outer(WAVE, expected))
    assert read_light_curves(tmp_path / "a", columns={"c1": "none"}).limb_darkening is None


def test_the_folder_of_stage_4_gives_its_light_curves(tmp_path):
    make.stage3(tmp_path / "S4_a_SpecData.h5", inst="miri")
    make.stage4(tmp_path / "S4_a_LCData.h5", drift1d=TIME % 1, driftmask=0 * TIME)
    (tmp_path / "S4_a_Meta_Save.dat").write_bytes(pickle.dumps({}))
    (curves,) = read_datasets(tmp_path)
    assert (curves.instrument, set(curves.regressors)) == ("miri", {"drift1d", "centroid_x"})


def test_wfc3_reads_are_summed_once(tmp_path):
    path = make.stage3(tmp_path / "a", inst="wfc3", nreads=[3])
    assert_same(read_light_curves(path))
    with h5py.File(path, "r+") as file:
        file["time"][:] = time = TIME + 0.001 * (np.arange(12) // 3)
        file["scandir"] = np.arange(12) // 3 % 2
    curves = read_light_curves(path)
    flux, variance = (grid[:, ::3] + grid[:, 1::3] + grid[:, 2::3] for grid in (MASKED, ERROR**2))
    assert_same(curves, flux, np.sqrt(variance), time=time[1::3])
    assert curves.regressors["scandir"].tolist() == [0, 1, 0, 1]


def test_exoiris_sets_beside_a_broad_band_one(tmp_path):
    path = exoiris(tmp_path / "a.fits", MIRI=(TIME, WAVE * 5e3, FLUX), B=(TIME, WAVE * 1e3, FLUX))
    fits.append(path, FLUX[0], fits.Header({"EXTNAME": "FLUX_TESS", "BBDATA": True}))
    fits.append(path, FLUX[0], fits.Header({"EXTNAME": "DATASET", "NDATA": 3}))
    assert [(c.name, c.instrument) for c in read_datasets(path)] == [("miri", "miri"), ("b", "")]


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("a.rainbow.npy", r"rainbow\.fits"),
        ("a.npy", "savez"),
        ("a.dat", "savez"),
        ("pickled_objects/star1_flux.pickle", "Tiberius"),
    ],
)
def test_pickles_are_never_loaded(name, remedy, tmp_path):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    marker = Marker(tmp_path / "loaded")
    if name.endswith("npy"):
        np.save(path, [marker])
    else:
        path.write_bytes(pickle.dumps(marker))
    for given in (path, path.parent):
        with pytest.raises(KronspecError, match=f"{path.name}: is a pickle.*{remedy}"):
            read_datasets(given)
    assert not marker.path.exists()


@pytest.mark.parametrize(("name", "kept"), [("miri", 233), ("niriss", 2035), ("nirspec", 475)])
def test_the_real_spectra_of_stage_3(name, kept, mirror):
    curves = read_light_curves(path := mirror / f"eureka/{name}_SpecData.h5")
    assert (curves.instrument, len(curves.flux)) == (name, kept)
    with h5py.File(path) as file:
        pixel = np.argmin(np.abs(file["wave_1d"][:] * 1e4 - curves.wavelength[100]))
        assert_allclose(curves.flux[100] * curves.counts[100], file["optspec"][:, pixel])


def test_another_flux_of_an_xarray_file_may_be_chosen(tmp_path):
    data = xr.load_dataset(make.xarray(tmp_path / "a.xc", flux="raw_flux", name="null"))
    data.assign(corrected_flux=2 * data["raw_flux"]).to_netcdf(path := tmp_path / "b.xc")
    assert_same(read_light_curves(path, columns={"flux": "corrected_flux"}), 2 * MASKED)
