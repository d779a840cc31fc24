"""Which files make one grid, and which make separate data sets."""

import re

import numpy as np
import pytest
from data.layouts import BJD, TABLES, assert_flux, exoiris, night, table, warnings_of, write
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import LightCurves, read_datasets, read_light_curves
from kronspec.report.inspection import describe_all, draw_all

LAYOUTS = [*TABLES, "turned", "npy", "eureka", "exoiris"]
layouts = pytest.mark.parametrize("layout", LAYOUTS)


def dates(curves):
    return curves.time + (curves.time_zero - BJD)


@layouts
@pytest.mark.parametrize("other", [None, "wide", "eureka"])
def test_files_on_the_same_times_make_one_grid(layout, other, tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(0), channels=7)
    nm[4:] += 200
    late = time + BJD - 2400000.5 + 1e-6
    files = [
        write(layout, tmp_path / "nrs2", {"time": late}, nm[4:], {"flux": flux[4:]}),
        write(other or layout, tmp_path / "nrs1", {"time": time + BJD}, nm[:4], {"flux": flux[:4]}),
    ]
    for curves in (read_light_curves(files), *read_datasets(files)):
        assert_flux(curves, flux)
        assert_allclose(dates(curves), time, atol=2e-6)
        if layout != "files":
            assert_allclose(curves.edges, 10 * nm[:, None] + [-250, 250])
            assert [re.search(r"nrs\d", name)[0] for name in curves.origins] == ["nrs1"] * 4 + [
                "nrs2"
            ] * 3


def test_origins_survive_selection_and_storage_and_stored_files_join(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(0), channels=4)
    for name, rows in (("a", slice(2)), ("b", slice(2, 4))):
        path = write("npz", tmp_path / name, {"t": time}, nm[rows], {"flux": flux[rows]})
        read_light_curves(path).write(tmp_path / f"{name}.nc")
    curves = read_light_curves(tmp_path / "*.nc")
    assert_flux(curves, flux)
    curves.select(channels=[0, 2, 3]).write(tmp_path / "c.nc")
    assert LightCurves.read(tmp_path / "c.nc").origins == ("a", "b", "b")


@layouts
@pytest.mark.parametrize(("zero", "later", "redder"), [(BJD, 3, 0), (0, 0.0007, 0), (BJD, 0, 60)])
def test_other_times_or_overlaps_make_data_sets(layout, zero, later, redder, tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(1), channels=4)
    files = [
        write(layout, tmp_path / "one", {"time": time + zero}, nm, {"flux": flux}),
        write(
            layout,
            tmp_path / "two",
            {"time": time + zero + later},
            nm + redder,
            {"flux": flux[::-1]},
        ),
    ]
    if layout == "files" and redder:  # single channels on the same times are always one grid
        assert len(read_light_curves(files).flux) == 8
        return
    first, second = read_datasets(files)
    assert first.name.startswith("one")
    assert second.name.startswith("two")
    assert_flux(first, flux)
    assert_flux(second, flux[::-1])
    with pytest.raises(KronspecError, match=r"other times .* overlaps .* jointly.*read_datasets"):
        read_light_curves(files)
    (curves,) = read_datasets(files, group=False)
    assert np.isfinite(curves.flux).sum() == 2 * flux.size


@layouts
@pytest.mark.parametrize("seed", range(3))
def test_visits_are_split_but_not_at_orbits_or_clouds(layout, seed, tmp_path):
    rng = np.random.default_rng(seed)
    orbits = (np.array([0, 1, 2, 6])[:, None] * 96 + np.arange(0, 45, 5)).ravel() / 1440
    starts = np.cumsum([0, rng.uniform(0.9, 1.1), rng.uniform(2, 2000)])
    time, nm = (starts[:, None] + orbits).ravel(), np.array([500.0, 600, 700])
    flux = np.repeat([1, 2, 0.7], len(orbits)) * rng.normal(1, 1e-3, (3, len(time)))
    path = write(layout, tmp_path / "a", {"time": time + BJD}, nm, {"flux": flux})
    visits = read_datasets(path)
    assert [curves.name for curves in visits] == ["visit1", "visit2", "visit3"]
    for curves, start, own in zip(visits, starts, np.split(flux, 3, axis=1), strict=True):
        assert_allclose(dates(curves), start + orbits, atol=1e-8)
        assert_flux(curves, own)
    assert_flux(*read_datasets(path, group=False), flux)
    assert "3 visits share one baseline" in warnings_of(read_light_curves(path))[0]


@pytest.mark.parametrize(("column", "first_number"), [("visit", 5), ("other", 1)])
def test_a_column_or_a_restart_parts_visits_whose_times_overlap(column, first_number, tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(2))
    times = {"phase": np.tile(time, 2), column: np.repeat([5, 6], len(time))}
    path = write("long", tmp_path / "a", times, nm, {"flux": np.hstack([flux, flux[::-1]])})
    first, second = read_datasets(path)
    assert (first.name, second.name) == (f"visit{first_number}", f"visit{first_number + 1}")
    assert_flux(first, flux)
    assert_flux(second, flux[::-1])


@layouts
def test_the_segments_of_a_visit_are_joined(layout, tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(3))
    files = [
        write(layout, tmp_path / f"seg{i}", {"time": time[k] + BJD}, nm, {"flux": flux[:, k]})
        for i, k in enumerate((slice(20, None), slice(20)))
    ]
    (curves,) = read_datasets(files)
    assert_flux(curves, flux)


@pytest.mark.parametrize("seed", range(4))
def test_channel_files_with_missing_rows_pair_with_one_list_in_each_visit(seed, tmp_path):
    rng = np.random.default_rng(seed)
    time, nm, flux, _ = night(rng)
    kept = (rng.uniform(size=flux.shape) > 0.1) | (np.arange(len(nm)) == 1)[:, None]
    for visit, channel in np.ndindex(2, len(nm)):
        k = kept[channel]
        columns = {"bjd": time[k] + BJD + 7 * visit, "flux": flux[channel, k]}
        table(tmp_path / f"ch{channel}_{visit}.csv", columns)
    visits = read_datasets(tmp_path, wavelengths=nm, wavelength_unit="nm")
    assert len(visits) == 2
    for curves in visits:
        assert_flux(curves, np.where(kept, flux, np.nan))


def test_each_set_of_an_exoiris_file_is_a_data_set(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(4))
    sets = {"NIRISS-O1": (time + BJD, nm, flux), "MIRI": (time + BJD, 10 * nm, flux[::-1])}
    path = exoiris(tmp_path / "a.fits", **sets)
    assert [curves.name for curves in read_datasets(path)] == ["niriss_o1", "miri"]
    assert_flux(read_light_curves(path, dataset="miri"), flux[::-1])
    with pytest.raises(KronspecError, match="--dataset"):
        read_light_curves(path)


def test_data_given_twice_do_not_count_twice(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(5))
    path, copy = (write("long", tmp_path / n, {"t": time}, nm, {"flux": flux}) for n in "ab")
    assert_flux(*read_datasets([path, path]), flux)
    with pytest.raises(KronspecError, match=r"b\.csv: holds the same data as a\.csv"):
        read_datasets([path, copy])


def test_names_are_short_distinct_identifiers_and_inspection_shows_them(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(6))
    stems = ["2024 März", "2024-März", "星", "$", "x" * 90 + "1", "x" * 90 + "2", "a\udcff"]
    files = [
        write("long", tmp_path / stem, {"bjd": time + BJD + i}, nm, {"flux": flux})
        for i, stem in enumerate(stems)
    ]
    files.append(write("long", tmp_path / "folded", {"phase": time}, nm, {"flux": flux}))
    datasets = read_datasets(files)
    names = [curves.name for curves in datasets]
    assert len(set(names)) == len(files)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII) for name in names)
    text = describe_all(datasets).encode().decode()
    assert text.startswith("8 data sets\n")
    assert all(f"\n{name}\n  Shape" in text for name in names)
    assert f"phase {time[0]:.5f} to" in text
    draw_all(figure := Figure(), datasets)
    assert set(names) < {axes.get_title("left") for axes in figure.axes}


def test_real_visits_and_orders(mirror):
    orders = read_datasets(
        mirror.glob("hatp18b-niriss/*o1.fits") + mirror.glob("hatp18b-niriss/*o2.fits")
    )
    assert [(c.name, c.flux.shape) for c in orders] == [("o1", (155, 469)), ("o2", (86, 469))]
    visits = read_datasets(mirror / "l9859b-wfc3")
    assert [len(curves.flux) for curves in visits] == [11] * 5
    assert sum(len(curves.time) for curves in visits) == 518
