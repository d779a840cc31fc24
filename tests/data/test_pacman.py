"""PACMAN's files, in the layouts that its source writes."""

import erfa
import numpy as np
import pytest
from astropy.table import Table
from data.layouts import assert_flux
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_datasets

STARTS = (2456000.1, 2457000.1, 2457500.1, 2459000.1)  # under four counts of leap seconds
SCAN = np.arange(12) % 2


def spectrum(wave):
    return 1e6 + 100 * (wave - 11000)


def rows(drift=0.0):
    """Four visits, each on wavelengths of its own, with the exposures in no order."""
    rng, found = np.random.default_rng(0), []
    for visit, start in enumerate(STARTS):
        for i, scan in enumerate(SCAN):
            wave = 11000 + 7 * visit + 46.0 * np.arange(6) + drift * (i - 5.5)
            flux, time = spectrum(wave) * (1 + 0.01 * scan), start + 0.002 * i
            found.append(
                np.broadcast_arrays(time - 2400000.5, time, i, i, visit, 0, scan, flux, flux, wave)
            )
    names = "t_mjd t_bjd t_visit t_orbit ivisit iorbit scan spec_opt var_opt template_waves"
    return Table(np.hstack(rng.permutation(found)).T, names=names.split())


def write(folder, layout, table):
    """One file of spectra, or a file for each channel."""
    t = table.copy()
    t["phase"], t["zero"] = t["t_bjd"] % 1, 0
    if layout == "new":
        table.write(folder / "lc_spec.txt", format="ascii.ecsv")
    elif layout == "old":
        order = "t_bjd phase spec_opt var_opt template_waves ivisit iorbit scan"
        np.savetxt(folder / "lc_spec.txt", np.array(t[order.split()].as_array().tolist()))
    for pixel in range(6 * layout.endswith("binned")):
        own, path = t[pixel::6], folder / f"speclc{1.1 + pixel / 10:.3f}.txt"
        own["wave"] = 1.1 + pixel / 10
        if layout == "new binned":
            own[[*table.colnames[:-1], "wave"]].write(path, format="ascii.ecsv")
        else:
            order = "phase spec_opt var_opt wave zero t_bjd ivisit iorbit scan"
            heading = "time photoelectrons error visit orbit scan wave_center wave_start wave_end"
            header = heading * (pixel % 2)
            np.savetxt(path, np.array(own[order.split()].as_array().tolist()), header=header)
    (folder / "lc_white.txt").write_text("1 2 3")
    return folder


@pytest.mark.parametrize("layout", ["new", "old", "new binned", "old binned"])
def test_each_visit_is_a_data_set(layout, tmp_path):
    visits = read_datasets(write(tmp_path, layout, rows()))
    assert [curves.name for curves in visits] == [f"visit{i}" for i in range(4)]
    for visit, (curves, start) in enumerate(zip(visits, STARTS, strict=True)):
        wave = 11000 + 7 * visit + 46.0 * np.arange(6)
        flux = np.outer(spectrum(wave), 1 + 0.01 * SCAN)
        assert_flux(curves, flux, np.sqrt(flux))
        assert_allclose(curves.counts, flux.max(axis=1))
        assert_allclose(curves.wavelength, np.arange(11, 17) * 1e3 if " " in layout else wave)
        leap = erfa.dat(*erfa.jd2cal(start, 0))
        seconds = 86400 * (curves.time_zero - start + curves.time - 0.002 * np.arange(12))
        assert_allclose(seconds, leap, atol=1e-3)
        assert {k: v.tolist() for k, v in curves.regressors.items()} == {"scandir": SCAN.tolist()}
        assert curves.instrument == "wfc3"


def test_drifting_spectra_are_put_on_one_grid(tmp_path):
    curves = read_datasets(write(tmp_path, "new", rows(drift=1.5)))[0]
    assert_allclose(curves.wavelength, 11000 + 46 * np.arange(1, 5))
    assert_flux(curves, np.outer(spectrum(curves.wavelength), 1 + 0.01 * SCAN))


def test_the_table_of_bins_gives_the_edges(tmp_path):
    centre = 1.1 + np.arange(6) / 10
    bins = {"wavelength": centre, "lower_edge": centre - 0.02, "upper_edge": centre + 0.02}
    Table(bins).write(tmp_path / "wvl_table.dat", format="ascii.rst")
    curves = read_datasets(write(tmp_path, "new binned", rows()))[0]
    assert_allclose(curves.edges, 1e4 * centre[:, None] + [-200, 200])


@pytest.mark.parametrize("layout", ["new", "old"])
def test_a_file_that_ends_inside_an_exposure_is_refused(layout, tmp_path):
    whole = (path := write(tmp_path, layout, rows()) / "lc_spec.txt").read_text()
    last = len("".join(whole.splitlines(keepends=True)[:-6]))
    for size in range(last + 2, len(whole) - 26 * (layout == "old") - 4, 23):
        path.write_text(whole[:size])
        with pytest.raises(KronspecError, match=r"lc_spec\.txt"):
            read_datasets(path)


def test_the_real_spectra(mirror):
    table = np.loadtxt(path := mirror / "hd106315c-wfc3/lc_spec.txt")
    visits = read_datasets(path)
    assert [curves.flux.shape for curves in visits] == [(181, 66), (181, 82), (181, 82)]
    first = table[table[:, 0] == table[:, 0].min()]
    assert_allclose(visits[0].flux[:, 0] * visits[0].counts, first[:, 2])
    assert_allclose((visits[0].flux_err[:, 0] * visits[0].counts) ** 2, first[:, 3])
