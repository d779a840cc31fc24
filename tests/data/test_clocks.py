"""Times that wrap, fall back, or belong to several cameras."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from data import pipelines
from data.layouts import BJD, TABLES, assert_flux, night, table, write
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_datasets


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize(("unit", "day"), [("h", 24), ("min", 1440), ("s", 86400), ("d", 1)])
def test_times_that_pass_midnight_are_one_visit(layout, unit, day, tmp_path):
    time, nm, flux, _ = night(rng := np.random.default_rng([day, len(layout)]))
    time = rng.uniform(1, 2.5) * time + 1 + rng.uniform(-0.05, 0.05)
    order = rng.permutation(len(time)) if rng.integers(2) else slice(None)
    clock = {f"ut ({unit})": time[order] % 1 * day}
    (curves,) = read_datasets(write(layout, tmp_path / "a", clock, nm, {"flux": flux[:, order]}))
    assert_allclose(curves.time, time)
    assert_flux(curves, flux)


def test_hours_since_the_start_may_span_two_nights(tmp_path):
    hours = np.r_[np.linspace(0, 3, 20), np.linspace(18, 21, 20)]
    path = table(tmp_path / "a.csv", {"hours": hours, "500nm": 1 + hours / 1e3})
    assert [24 * curves.time[0] for curves in read_datasets(path)] == [0, 18]


@pytest.mark.parametrize("layout", [*TABLES, "eureka", "exoiris"])
@pytest.mark.parametrize("seed", range(3))
def test_a_clock_that_falls_back_is_refused(layout, seed, tmp_path):
    time, nm, flux, _ = night(rng := np.random.default_rng(seed))
    time[rng.integers(20, 30) :] -= (rng.integers(6, 20) + 0.3) * (time[1] - time[0])
    path = write(layout, tmp_path / "a", {"time": BJD + time}, nm, {"flux": flux})
    with pytest.raises(KronspecError, match=r"fall back from .* overlap"):
        read_datasets(path)


def test_rows_may_be_sorted_by_the_direction_of_the_scan(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(0))
    order = np.argsort(scan := np.arange(len(time)) % 2, kind="stable")
    series = {"bjd": BJD + time[order], "scan": scan[order]}
    path = write("long", tmp_path / "a", series, nm, {"flux": flux[:, order]})
    assert_flux(*read_datasets(path), flux)


@pytest.mark.parametrize("layout", ["old", "flat"])
@pytest.mark.parametrize("back", [0.0031, 0.014, 0.03])
def test_segments_whose_clocks_overlap_are_refused(layout, back, tmp_path):
    first = pipelines.x1dints(tmp_path / "seg1.fits", layout, range(7))
    second = pipelines.x1dints(tmp_path / "seg2.fits", layout, range(7, 12), days=-back)
    with pytest.raises(KronspecError, match=r"seg2.fits: integration 8, .* 7 of seg1.* overlap"):
        read_datasets([first, second])
    if layout == "flat":
        (both := tmp_path / "both.fits").write_bytes(
            first.read_bytes() + second.read_bytes()[3 * 2880 :]
        )
        with pytest.raises(KronspecError, match=r"both\.fits: .* overlap"):
            read_datasets(both)


@pytest.mark.parametrize("first", [32760, 32768, 40001, 65530])
@pytest.mark.parametrize("wrapped", [["INT_TIMES"], ["EXTRACT1D"], ["INT_TIMES", "EXTRACT1D"]])
@pytest.mark.parametrize("wrap", [lambda n: n.astype("i2"), lambda n: n % 2**15])
def test_a_counter_that_wraps_loses_no_integration(first, wrapped, wrap, tmp_path):
    with fits.open(pipelines.x1dints(tmp_path / "a", "flat untimed")) as hdus:
        hdus[0].header.update(INTSTART=first, INTEND=first + 11)
        for name, column in (("INT_TIMES", "integration_number"), ("EXTRACT1D", "INT_NUM")):
            numbers = first + np.arange(12)
            hdus[name].data[column] = wrap(numbers) if name in wrapped else numbers
        hdus.writeto(tmp_path / "b")
    (curves,) = read_datasets(tmp_path / "b")
    assert_flux(curves, pipelines.MASKED)
    assert_allclose(curves.time + (curves.time_zero - 2400000.5), pipelines.TIME, 0, 1e-8)


@pytest.mark.parametrize("one_table", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_camera_is_a_data_set_with_no_holes(one_table, seed, tmp_path):
    rng = np.random.default_rng(seed)
    paces = [1, 2, 3] if seed < 2 else 1 + rng.uniform(0.003, 0.03, 3).cumsum()
    cadences, rows = rng.uniform(2, 12) * np.array(paces), []
    for nm, cadence in zip((475, 625, 870), cadences, strict=True):
        time = BJD + np.arange(0, 4000, cadence) / 86400
        rows.append({"bjd": time, "wave_nm": 0 * time + nm, "flux": rng.normal(1, 1e-3, len(time))})
    if one_table:
        table(tmp_path / "a.csv", {key: np.hstack([own[key] for own in rows]) for key in rows[0]})
    for index, own in enumerate([] if one_table else rows):
        Table(own).write(tmp_path / f"{index}.csv")
    for curves, own in zip(read_datasets(tmp_path), rows, strict=True):
        assert_flux(curves, own["flux"][None])
        assert np.isnan(curves.edges).all()


@pytest.mark.parametrize("seed", range(12))
def test_channels_that_are_heavily_masked_are_no_cameras(seed):
    rng = np.random.default_rng(seed)
    flux = rng.normal(1, 1e-3, (5, 150))
    flux[rng.uniform(size=flux.shape) < rng.uniform(0.1, 0.9, (5, 1))] = np.nan
    arrays = {"bjd": BJD + np.arange(150) / 1440, "wave_nm": np.arange(500, 550, 10), "flux": flux}
    assert_flux(*read_datasets(arrays), flux[:, np.isfinite(flux).any(axis=0)])
