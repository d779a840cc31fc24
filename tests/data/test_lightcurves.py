from dataclasses import fields, replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_equal

from kronspec import KronspecError
from kronspec.data import LightCurves, read_light_curves
from kronspec.data.files import atomic
from kronspec.data.findings import Doubt, assumed, findings_in
from kronspec.paper.ephemeris import hjd_utc_to_bjd_tdb

CURVES = LightCurves(
    time=np.array([0.0, 0.1, 0.2]),
    time_zero=2457433.754378123,
    wavelength=np.array([4000.0, 5000.0]),
    edges=np.array([[3900, 4100], [4900, 5100]]),
    flux=np.arange(6.0).reshape(2, 3),
    white=np.ones(3),
    limb_darkening=np.array([[0.5, 0.1], [0.4, 0.2]]),
    regressors={"air mass/2": np.array([1, 1.1, 1.3])},
    name="nuit é <b>",
    truth={"b": 0.7, "depth": [0.01, 0.02]},
)


def test_a_stored_file_comes_back_whole(tmp_path):
    CURVES.write(tmp_path / "a.nc")
    back = LightCurves.read(tmp_path / "a.nc")
    for field in fields(LightCurves):
        assert_equal(getattr(back, field.name), getattr(CURVES, field.name))


@pytest.mark.parametrize("read", [LightCurves.read, read_light_curves])
def test_stored_notes_keep_their_kind_and_an_earlier_releases_get_theirs(read, tmp_path):
    def found(name):
        return [(own.text, own.warns) for own in findings_in(read(tmp_path / name).notes)]

    notes = ("Warning: plain.", assumed("microns."), Doubt("Partial."))
    replace(CURVES, flux=1 + CURVES.flux / 1e3, notes=notes).write(tmp_path / "new.nc")
    assert found("new.nc") == list(zip(notes, (False, True, True), strict=True))
    with xr.open_dataset(tmp_path / "new.nc", decode_timedelta=False) as released:
        del released.attrs["doubts"]
        released.attrs["notes"] = '["Plain.", "Assumed: microns.", "Warning: Partial."]'
        released.to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
    assert found("old.nc") == [("Plain.", False), ("Assumed: microns.", True), ("Partial.", True)]


def test_selection_keeps_everything_in_step():
    part = CURVES.select(channels=[1], exposures=[0, 2])
    assert_equal(part.flux, [[3, 5]])
    assert_equal(part.regressors["air mass/2"], [1, 1.3])
    assert part.truth == {"b": 0.7, "depth": [0.02]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": np.zeros(3)}, "time is empty or does not increase"),
        ({"flux": np.ones((3, 2))}, r"flux has shape \(3, 2\)"),
        ({"time": np.ma.masked_greater([0.0, 1, 2], 1)}, "time has 1 missing"),
        ({"edges": CURVES.edges / 10}, "outside its edges"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(KronspecError, match=message):
        replace(CURVES, **change)


def test_foreign_truncated_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "a.nc"
    for attrs, message in [({}, "no format_version"), ({"format_version": 2}, "Upgrade")]:
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(KronspecError, match=message):
            LightCurves.read(path)
    CURVES.write(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(KronspecError, match=r"a\.nc: cannot be read"):
        LightCurves.read(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "a") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bjd_tdb_is_hjd_utc_plus_leap_seconds_and_the_suns_wobble():
    # In February 2016 TT − UTC was 36 + 32.184 s. The Sun's offset from the barycentre is under
    # 4 light-seconds, and cancels between opposite points of the sky.
    hjd = 2457433.75
    seconds = [
        86400 * (hjd_utc_to_bjd_tdb(hjd, ra=r, dec=d) - hjd) for r, d in [(169, -19), (349, 19)]
    ]
    assert np.mean(seconds) == pytest.approx(68.184, abs=0.02)
    assert 0.5 < abs(seconds[0] - 68.184) < 4


def test_masked_and_infinite_fluxes_are_missing_points():
    flux = np.ma.masked_less([[0, 1, 2], [3, 4, np.inf]], 1)
    assert_equal(replace(CURVES, flux=flux).flux, [[np.nan, 1, 2], [3, 4, np.nan]])
