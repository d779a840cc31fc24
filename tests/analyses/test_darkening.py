import itertools
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from kronspec.analyses.analysis import Analysis
from kronspec.data import LightCurves
from kronspec.data.files import checksum
from kronspec.errors import KronspecError, UnreachableError
from kronspec.model.blocks import blocks_of
from kronspec.prepare import curves as prepare
from kronspec.prepare import darkening
from kronspec.prepare.inputs import read_inputs
from kronspec.prepare.observation import observations_of
from kronspec.results.fit_file import write_fit_file
from kronspec.spec.fit import FitSpec
from kronspec.stars import intensities
from kronspec.transit import Orbit, transit

ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 9.0, "impact": 0.3}
EDGES = np.array([[5e3, 6e3], [6e3, 9e3], [9e3, 2e4], [4e4, 4e4], [1.1e5, 1.3e5]])
MU, WAVELENGTH = np.linspace(0.1, 1, 12) ** 2, np.geomspace(3e3, 2e5, 200)
STAR = (5530.0, 4.43, -0.04)
NODES = list(itertools.product((5500, 5600), (4.4, 4.5), (-0.1, 0.0)))


def c1_of(star, wavelength):
    teff, logg, feh = star
    return 0.2 + 2000 / wavelength - (teff - 5500) / 2000 + 0.3 * (logg - 4.4) + 0.5 * feh


def expected(edges):
    """The photons go as λ^−2, so the mean of 1/λ across a channel is that of its two ends."""
    return np.column_stack([c1_of(STAR, 1 / np.mean(1 / edges, axis=1)), np.full(len(edges), 0.2)])


def write_grid(folder, form, nodes=NODES, grid="mps1"):
    for teff, logg, feh in nodes:
        x = 1 - MU[:, None]
        photons = (1 - c1_of((teff, logg, feh), WAVELENGTH) * x - 0.2 * x**2) / WAVELENGTH**2
        if form == "atlas":
            folder.mkdir(exist_ok=True)
            header = fits.Header({"PHXTEFF": teff, "PHXLOGG": logg, "PHXM_H": feh})
            axes = [fits.ImageHDU(MU, name="MU"), fits.ImageHDU(WAVELENGTH, name="WAVELENGTH")]
            image = fits.PrimaryHDU(teff**4 * photons / WAVELENGTH, header)
            fits.HDUList([image, *axes]).writeto(folder / f"{teff}_{logg}_{feh}.fits")
        else:
            (own := folder / f"{grid}/MH{feh}/teff{teff}/logg{logg}").mkdir(parents=True)
            heading = "a model\n " + " ".join(map(str, MU[::-1]))
            table = np.column_stack([WAVELENGTH, photons[::-1].T])
            np.savetxt(own / f"{grid}_spectra.dat", table, header=heading, comments="")
    return folder


def curves_of(edges=EDGES, **more):
    time, orbit = np.linspace(-0.12, 0.12, 60), Orbit(**ORBIT)
    noise = np.random.default_rng(0).normal(0, 2e-4, (len(edges), len(time)))
    flux = np.asarray(transit(time, orbit, depth=0.01, c1=0.4, c2=0.2)) + noise
    return LightCurves(time=time, wavelength=edges.mean(axis=1), edges=edges, flux=flux, **more)


def darkened(*curves, **options):
    spec = FitSpec(data=list(curves or [curves_of()]), **ORBIT, **options)
    return darkening.add_limb_darkening(spec, observations_of(spec, read_inputs(spec.data)))


@pytest.fixture(autouse=True)
def _cache(tmp_path, monkeypatch):
    monkeypatch.setattr(darkening, "user_cache", lambda: tmp_path / "cache")
    monkeypatch.setenv("KRONSPEC_OFFLINE", "1")


@pytest.mark.parametrize("form", ["atlas", "exotic"])
def test_models_are_interpolated_and_weighted_by_photons(tmp_path, form):
    far = [(5400, 4.4, 0.0), (5550, 4.5, 0.0)]  # the second belongs to no whole box
    grid = write_grid(tmp_path / "grid", form, NODES + far)
    own = curves_of(EDGES[2:], name="b", law="linear", limb_darkening=np.ones((3, 1)))
    blue, red = darkened(curves_of(EDGES[:2]), own, star=STAR, intensities=grid, law="quadratic")
    found = np.vstack([blue.curves.limb_darkening, red.curves.limb_darkening])
    assert_allclose(found, expected(EDGES), atol=1e-3)
    assert len(blue.stellar_models) == 8
    assert all(checksum(path) == own for path, own in blue.stellar_models.items())
    assert "own coefficients are not used" in red.findings[-1].text
    assert len(darkened(star=NODES[0], intensities=grid)[0].stellar_models) == 1


def test_what_the_grid_does_not_cover_is_refused(tmp_path):
    grid = write_grid(tmp_path / "grid", "exotic", [*NODES, (7000, 4.5, 0.0)])
    for star in [(5490, 4.4, 0), (5550, 4.6, 0), (5550, 4.4, 0.1), (6000, 4.5, 0)]:
        with pytest.raises(KronspecError, match="no models close around"):
            darkened(star=star, intensities=grid)
    with pytest.raises(KronspecError, match="not the channel at 2500 to 3000 Å"):
        darkened(curves_of(EDGES / 2), star=STAR, intensities=grid)
    with pytest.raises(KronspecError, match="no folder of stellar models"):
        darkened(star=STAR, intensities=tmp_path / "absent")
    next(grid.rglob("teff5500/*/*.dat")).write_text("<html>\nLog in\n</html>")
    with pytest.raises(KronspecError, match="is no stellar model"):
        darkened(star=STAR, intensities=grid)
    with pytest.raises(KronspecError, match="more than one grid"):
        darkened(star=STAR, intensities=write_grid(grid, "exotic", grid="kurucz"))
    with pytest.raises(UnreachableError, match=r"no PHOENIX models.*offline.*--intensities"):
        darkened(curves_of(EDGES[:2]), star=STAR)


@pytest.mark.parametrize(
    "options",
    [{"star": "5500,4.4"}, {"star": "4.4,5500,0"}, {"star": "nan,4,0"}, {"intensities": "."}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(KronspecError, match="--star"):
        FitSpec(data="a.csv", **ORBIT, **options)


def test_downloads_are_checked_cached_and_repaired(tmp_path, monkeypatch):
    served = write_grid(tmp_path / "served", "exotic")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(intensities, "SERVER", f"http://127.0.0.1:{httpd.server_port}")
        (first,) = darkened(star=STAR)
        assert_allclose(first.curves.limb_darkening[:, :2], expected(EDGES), atol=1e-3)
        cached = next((tmp_path / "cache").rglob("*.dat"))
        cached.write_bytes(cached.read_bytes()[:5000])
        assert darkened(star=STAR)[0].stellar_models == first.stellar_models
        for file in served.rglob("*.dat"):
            file.write_text("<html>Log in</html>")
        assert darkened(star=STAR)[0].stellar_models == first.stellar_models
        cached.unlink()
        with pytest.raises(KronspecError, match="download is no stellar model"):
            darkened(star=STAR)
        assert not list(cached.parent.iterdir())
        with pytest.raises(KronspecError, match="HTTP 404"):
            darkened(star=(6000, 4.5, 0))
        httpd.shutdown()


def test_data_sets_get_the_fullest_of_their_laws_or_the_one_asked_for():
    four = curves_of(name="a", law="nonlinear", limb_darkening=np.tile([0, 0.8, 0, -0.2], (5, 1)))
    two = curves_of(name="b", limb_darkening=np.tile([0.4, 0.2], (5, 1)))
    nights = darkened(two, four, curves_of())
    assert {night.curves.law for night in nights} == {"nonlinear"}
    assert_allclose(nights[0].curves.limb_darkening, four.limb_darkening, atol=1e-8)
    (night,) = darkened(four, law="quadratic")
    assert_allclose(night.curves.limb_darkening, two.limb_darkening, atol=1e-8)
    assert "nonlinear coefficients" in night.findings[-1].text
    (night,) = darkened(star=STAR, eclipse=0.1)
    assert "play no part" in night.findings[-1].text


def test_the_prior_is_a_shared_offset_and_a_narrow_smooth_part_and_is_repeated(tmp_path):
    curves_of(counts=np.ones(5)).write(tmp_path / "a.nc")
    grid = write_grid(tmp_path / "grid", "atlas")
    options = {"star": "5530,4.43,-0.04", "intensities": grid, "wavelength_range": "0.5:2um"}
    analysis = Analysis(FitSpec(data=tmp_path / "a.nc", **ORBIT, **options))
    (c1,) = (block for block in blocks_of(analysis.model) if block.targets == ("c1",))
    assert_allclose(c1.mean, expected(EDGES[:3])[:, 0], atol=1e-3)
    covariance = c1.root @ c1.root.T
    assert_allclose([covariance[0, 0], covariance[0, 2]], [0.01, 0.009], rtol=1e-3)
    white = prepare.white_light(analysis.curves[0]).limb_darkening
    assert c1.mean.min() < white[0, 0] < c1.mean.max()
    write_fit_file(tmp_path / "fit.yaml", analysis.repeated)
    again = FitSpec.read(tmp_path / "fit.yaml")
    assert (again.star, again.intensities.resolve(), again.law) == (STAR, grid, "auto")


def test_real_atlas_models_darken_less_towards_the_red(mirror):
    folder = mirror / "stellar-intensities"
    (night,) = darkened(star=(4145, 4.5, -0.14), intensities=folder, law="linear")
    c1 = night.curves.limb_darkening[:, 0]
    assert np.all(np.diff(c1) < 0) and 0.7 < c1[0] < 0.9 and 0.05 < c1[-1] < 0.2
    assert night.event["model_error"] == 0.2


@pytest.mark.parametrize("seed", range(4))
def test_a_spherical_model_is_rescaled_to_its_limb(tmp_path, seed):
    rng = np.random.default_rng(seed)
    limb, c1, c2 = rng.uniform([0.04, 0.2, 0.05], [0.25, 0.6, 0.3])
    mu = np.r_[np.linspace(0.002, 1.3 * limb, 50), np.linspace(1.4 * limb, 1, 28)]
    x = 1 - np.sqrt(np.clip((mu**2 - limb**2) / (1 - limb**2), 0, 1))
    profile = (1 - c1 * x - c2 * x**2) / (1 + np.exp((limb - mu) / (0.01 * limb)))
    (own := tmp_path / "phoenix/MH0.0/teff4900/logg3.0").mkdir(parents=True)
    table = np.column_stack([WAVELENGTH, np.outer(WAVELENGTH**-2, profile)])
    heading = "a model\n " + " ".join(map(str, mu))
    np.savetxt(own / "phoenix_spectra.dat", table, header=heading, comments="")
    (night,) = darkened(star=(4900, 3, 0), intensities=tmp_path / "phoenix")
    assert_allclose(night.curves.limb_darkening[:, :2], [[c1, c2]] * len(EDGES), atol=0.015)


def test_a_band_of_unknown_width_is_darkened_as_at_its_centre(tmp_path):
    curves = replace(curves_of(EDGES[:2]), edges=np.full((2, 2), np.nan))
    (night,) = darkened(curves, star=STAR, intensities=write_grid(tmp_path / "grid", "atlas"))
    assert_allclose(night.curves.limb_darkening[:, 0], c1_of(STAR, curves.wavelength), atol=2e-3)


def test_without_ldtk_the_next_source_is_tried(tmp_path, monkeypatch):
    (tmp_path / "ldtk.py").write_text("raise ModuleNotFoundError('No module named ldtk')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (cache := tmp_path / "cache/ldtk").mkdir(parents=True)
    (cache / "server_file_list_vis-lowres.pkl").touch()  # or an offline run would not ask LDTk
    with pytest.raises(UnreachableError, match=r"pip install ldtk.*mps1.*offline"):
        darkened(curves_of(EDGES[:2]), star=STAR)
    write_grid(tmp_path / "cache/intensities", "exotic")
    (night,) = darkened(curves_of(EDGES[:2]), star=STAR)
    assert_allclose(night.curves.limb_darkening[:, :2], expected(EDGES[:2]), atol=1e-3)
