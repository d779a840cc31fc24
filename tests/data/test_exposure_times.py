"""The exposure time, from each kind of file to the light curves that are fitted."""

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from data import pipelines
from data.layouts import BJD, TABLES, night, warnings_of, write

from kronspec.data import LightCurves, read_datasets, read_light_curves
from kronspec.data.preparation import prepared
from kronspec.spec.fit import DataSpec


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize(
    ("heading", "unit"),
    [("EXPTIME", 1), ("t_exp (min)", 60), ("exposure time (s)", 1), ("int_time_ms", 1e-3)],
)
def test_a_column_states_it(layout, heading, unit, tmp_path):
    time, nm, flux, _ = night(rng := np.random.default_rng(len(heading)))
    seconds = rng.uniform(10, 250)
    series = {"bjd": BJD + time, heading: np.full(len(time), seconds / unit)}
    curves = read_light_curves(write(layout, tmp_path / "a", series, nm, {"flux": flux}))
    assert curves.exposure_time == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("stated", "right"), [(None, None), (0, None), (200 / 86400, 200), (9000, None), (0.05, 0.05)]
)
def test_a_lone_value_is_weighed_against_the_cadence(stated, right):
    time, nm, flux, _ = night(np.random.default_rng(0))
    arrays = {"time": time, "wave_nm": nm, "flux": flux}
    curves = read_light_curves(arrays if stated is None else arrays | {"exptime": stated})
    assert curves.exposure_time == pytest.approx(right)
    assert len(warnings_of(curves)) == (stated == 9000)


def test_headers_state_it(tmp_path):
    assert read_light_curves(pipelines.x1dints(tmp_path / "a.fits", "flat")).exposure_time == 170.5
    with fits.open(tmp_path / "a.fits") as hdus:
        del hdus[0].header["EFFINTTM"]
        times = Table(hdus["INT_TIMES"].data)
        for end, days in (("start", -0.0005), ("end", 0.0005)):
            times[f"int_{end}_BJD_TDB"] = pipelines.TIME + days
        hdus["INT_TIMES"] = fits.BinTableHDU(times, name="INT_TIMES")
        hdus.writeto(tmp_path / "b.fits")
    fits.setval(pipelines.exotedrf(tmp_path / "c.fits"), "EFFINTTM", value=86.4)
    with h5py.File(pipelines.stage4(tmp_path / "d.h5"), "a") as file:
        file.attrs["exptime"] = [86.4]
    pipelines.xarray(tmp_path / "e.nc", exposure_time=86.4)
    columns = {"time": pipelines.TIME, "wave_um": np.ones(12), "flux": pipelines.FLUX[0]}
    Table(columns, meta={"EXPTIME": 86.4}).write(tmp_path / "f.ecsv")
    for name in ("b.fits", "c.fits", "d.h5", "e.nc", "f.ecsv"):
        assert read_light_curves(tmp_path / name).exposure_time == pytest.approx(86.4), name


def test_each_visit_keeps_its_own_through_storage_joining_and_binning(tmp_path):
    time, nm, flux, _ = night(np.random.default_rng(1), channels=4)
    series = {"bjd": BJD + np.r_[time, time + 3], "exptime": np.repeat([30, 120], len(time))}
    path = write("long", tmp_path / "a", series, nm, {"flux": np.tile(flux, 2)})
    assert read_light_curves(path).exposure_time == pytest.approx(np.hypot(30, 120) / 2**0.5)
    first, second = read_datasets(path)
    assert (first.exposure_time, second.exposure_time) == (30, 120)
    halves = [tmp_path / "blue.nc", tmp_path / "red.nc"]
    for half, channels in zip(halves, ([0, 1], [2, 3]), strict=True):
        second.select(channels=channels).write(half)
    assert LightCurves.read(halves[0]).exposure_time == 120
    joined, cadence = read_light_curves(halves), 86400 * (time[1] - time[0])
    assert prepared([DataSpec(curves=joined, bin=2)])[0].curves.exposure_time == 120
    (entry,) = prepared([DataSpec(curves=joined, bin_time=3 * cadence)])
    instants = np.add.outer(cadence * np.arange(3), np.linspace(0, 120, 1000))
    assert entry.curves.exposure_time == pytest.approx(12**0.5 * instants.std(), rel=1e-3)
