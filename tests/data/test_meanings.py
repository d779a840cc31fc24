"""Whatever a column's unit or sense, the light curves are those of the clean file."""

from datetime import UTC, datetime, timedelta, timezone

import h5py
import numpy as np
import pytest
from astropy import units
from astropy.table import QTable
from astropy.time import Time
from data.layouts import BJD, TABLES, assert_flux, night, table, warnings_of, write
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec._roles import COLUMN_ROLES
from kronspec.data import LightCurves, Spectrum, read_light_curves
from kronspec.data.readers.flags import POLARITIES
from kronspec.data.readers.names import COEFFICIENTS, ROLES, SENSES

layouts = pytest.mark.parametrize("layout", TABLES)
POGSON = 2.5 / np.log(10)


@pytest.fixture
def rng(request):
    return np.random.default_rng(list(request.node.name.encode()))


def test_the_listed_roles_are_those_that_are_read():
    assert set(COLUMN_ROLES) == {*ROLES, *SENSES, *POLARITIES, *COEFFICIENTS, "visit"}


@layouts
@pytest.mark.parametrize(
    ("heading", "axis", "per_day", "origin"),
    [
        ("time (hrs)", "h", 24, None),
        ("Time from mid-transit [mins]", "min", 1440, None),
        ("minutes", "min", 1440, None),
        ("t_secs", "s", 86400, None),
        ("BJD-2450000", "d", 1, 2450000),
        ("bjd_2458000", "d", 1, 2458000),
        ("BJD_TDB - 2 457 000", "d", 1, 2457000),
        ("time (BJD-2.45e6)", "d", 1, 2450000),
        ("BJD 2450000", "d", 1, 2450000),
        ("JD-2400000", "d", 1, 2400000),
        ("MJD-58000", "d", 1, 2458000.5),
        ("BTJD", "d", 1, 2457000),
        ("time (hours since BJD 2459000.25)", "h", 24, 2459000.25),
    ],
)
def test_units_and_offsets_of_time(layout, heading, axis, per_day, origin, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    written = per_day * (time + (BJD - origin if origin else 0))
    path = write(layout, tmp_path / "a", {heading: written}, nm, {"flux": flux})
    read_light_curves(path).write(tmp_path / "a.nc")
    curves = LightCurves.read(tmp_path / "a.nc")
    assert (curves.time_axis, curves.time_origin, warnings_of(curves)) == (axis, origin, [])
    assert_allclose(curves.time + (curves.time_zero - BJD if origin else 0), time, atol=1e-9)
    assert_flux(curves, flux)


@layouts
@pytest.mark.parametrize("middle", [0, 0.5])
@pytest.mark.parametrize(
    ("heading", "spelled", "options"),
    [
        ("phase", lambda phase: phase + 1, {}),
        ("time (phase)", lambda phase: phase % 1, {}),
        ("Orbital Phase", lambda phase: (phase + 0.5) % 1 - 0.5, {}),
        ("phase (deg)", lambda phase: 360 * (phase % 1), {}),
        ("time", lambda phase: phase + 217, {"time_unit": "phase"}),
        ("phi", lambda phase: phase, {"columns": {"phase": "phi"}}),
    ],
)
def test_phase_is_unwrapped(layout, middle, heading, spelled, options, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    phase = middle + time / rng.uniform(1, 9)
    path = write(layout, tmp_path / "a", {heading: spelled(phase)}, nm, {"flux": flux})
    curves = read_light_curves(path, **options)
    assert (curves.time_axis, curves.time_zero) == ("phase", None)
    assert_allclose(curves.time, phase, atol=1e-12)
    assert_flux(curves, flux)


@layouts
@pytest.mark.parametrize("zone", [None, UTC, timezone(timedelta(hours=-3))])
def test_iso_dates(layout, zone, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    moments = [datetime(2020, 5, 31, tzinfo=UTC) + timedelta(days=t) for t in time]  # from BJD
    dates = [m.astimezone(zone).isoformat() if zone else f"{m:%F %T.%f}" for m in moments]
    heading = rng.choice(["time", "DATE-OBS", "utc"])
    curves = read_light_curves(write(layout, tmp_path / "a", {heading: dates}, nm, {"flux": flux}))
    assert_allclose(curves.time + (curves.time_zero - BJD), time, atol=1e-8)


def test_arrays_may_carry_their_units(rng, tmp_path):
    time, nm, flux, _ = night(rng)
    dates = Time(BJD, time, format="jd", scale="tdb")
    for given in (dates, dates.datetime64):
        arrays = {
            "time": given,
            "wavelength": nm * units.nm,
            "flux": -POGSON * np.log(flux) * units.mag,
        }
        curves = read_light_curves(arrays)
        assert_allclose(curves.time + (curves.time_zero - BJD), time, atol=1e-8)
        assert_flux(curves, flux)
        assert not warnings_of(curves)
    QTable({"time": dates, "500nm": flux[0]}).write(tmp_path / "a.ecsv")
    assert_allclose(read_light_curves(tmp_path / "a.ecsv").time, curves.time, atol=1e-8)


@layouts
def test_dates_in_single_precision_are_warned_of_or_refused(layout, rng, tmp_path):
    _, nm, flux, _ = night(rng)
    mjd = (59000.1 + 0.005 * np.arange(flux.shape[1])).astype("float32")
    curves = read_light_curves(write(layout, tmp_path / "a", {"mjd": mjd}, nm, {"flux": flux}))
    assert "float32) seems to have rounded them to 338 s" in warnings_of(curves)[0]
    with pytest.raises(KronspecError, match="more digits"):
        read_light_curves(write(layout, tmp_path / "b", {"jd": mjd + 2400000}, nm, {"flux": flux}))


@pytest.mark.parametrize("layout", [*TABLES, "turned", "npy", "eureka", "exoiris"])
@pytest.mark.parametrize("at", [0, 17, -1])
def test_one_missing_time_costs_one_exposure(layout, at, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    dates = time + BJD
    dates[at] = np.nan
    curves = read_light_curves(write(layout, tmp_path / "a", {"time": dates}, nm, {"flux": flux}))
    assert_allclose(curves.time + (curves.time_zero - BJD), np.delete(time, at), atol=1e-9)
    assert_flux(curves, np.delete(flux, at, axis=1))
    assert any("for want of a time" in note for note in curves.notes)


def magnitudes(scale):
    return lambda f, e, level: (scale * (level - POGSON * np.log(f)), scale * POGSON * e / f)


@layouts
@pytest.mark.parametrize(
    ("headings", "spelled", "columns"),
    [
        (("flux (mag)", "flux_err"), magnitudes(1), {}),
        (("mag", "mag_err"), magnitudes(1), {}),
        (("dmag [mmag]", "e_dmag"), magnitudes(1e3), {}),
        (("flux_mmag", "err"), magnitudes(1e3), {}),
        (("flux", "err"), magnitudes(1), {"magnitude": "flux"}),
        (("mag", "err (mmag)"), lambda f, e, m: (m - POGSON * np.log(f), 1e3 * POGSON * e / f), {}),
        (("flux (ppm)", "flux_err (ppm)"), lambda f, e, _: (1e6 * (f - 1), 1e6 * e), {}),
        (("flux_ppt", "err"), lambda f, e, _: (1e3 * (f - 1), 1e3 * e), {}),
        (("flux (%)", "err"), lambda f, e, _: (100 * f, 100 * e), {}),
        (("flux", "err"), lambda f, e, _: (100 * (f - 1), 100 * e), {"percent": "flux"}),
        (("flux", "flux_err_ppm"), lambda f, e, _: (f, 1e6 * e), {}),
        (("flux", "err (%)"), lambda f, e, _: (3e4 * f, 100 * e / f), {}),
        (("flux", "variance"), lambda f, e, _: (3e4 * f, (3e4 * e) ** 2), {}),
        (("flux (ppm)", "flux_var"), lambda f, e, _: (1e6 * (f - 1), (1e6 * e) ** 2), {}),
        (("flux", "ivar"), lambda f, e, _: (f, e**-2), {}),
        (("flux", "flux_err"), lambda f, e, _: (f, e**2), {"variance": "flux_err"}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, tuple | dict) else "",
)
def test_scales_of_flux_and_error(layout, headings, spelled, columns, rng, tmp_path):
    time, nm, flux, error = night(rng)
    grids = dict(zip(headings, spelled(flux, error, rng.choice([0, -9, 12])), strict=True))
    path = write(layout, tmp_path / "a", {"bjd": time + BJD}, nm, grids)
    assert_flux(read_light_curves(path, columns=columns), flux, error)


def test_two_stars_in_magnitudes(rng):
    time, nm, flux, error = night(rng)
    star = rng.uniform(11, 12, flux.shape)
    arrays = {
        "t": time,
        "wave_nm": nm,
        "target_mag": star - POGSON * np.log(flux),
        "comp_mag": star,
    }
    arrays |= {"target_mag_err": 0.6 * POGSON * error / flux}
    arrays |= {"comp_mag_err": 0.8 * POGSON * error / flux}
    assert_flux(read_light_curves(arrays), flux, error)


def test_the_noise_of_a_faint_channel_is_not_cut_off_at_zero(rng):
    time, nm, flux, _ = night(rng)
    flux[0] += rng.normal(0, 1.5, len(time))
    given = flux.copy()
    given[:2, 3], flux[:2, 3] = -999, np.nan
    assert_flux(read_light_curves({"t": time, "wave_nm": nm, "flux": given}), flux)


@layouts
@pytest.mark.parametrize("share", [0.05, 0.5, 0.7])
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("ok", True, False),
        ("is_good", 1, 0),
        ("valid", 1.0, 0.0),
        ("BAD", 0, 1),
        ("dq", 0, 1024),
        ("badpix", False, True),
        ("not_ok", 0, 1),
        ("cr_flag", 0, 1),
    ],
)
def test_a_name_settles_which_points_are_bad(layout, share, name, good, bad, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    spoilt = rng.uniform(size=flux.shape) < share
    spoilt[0] &= ~spoilt.all(axis=0)
    grids = {"flux": flux + spoilt, name: np.where(spoilt, bad, good)}
    curves = read_light_curves(write(layout, tmp_path / "a", {"t": time}, nm, grids))
    assert_flux(curves, np.where(spoilt, np.nan, flux))
    assert not curves.regressors


@layouts
@pytest.mark.parametrize("role", ["good", "bad"])
@pytest.mark.parametrize("name", ["mask", "flag", "quality_flag"])
def test_a_neutral_name_needs_a_clear_minority(layout, role, name, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    for share in (0.05, 0.6):
        spoilt = rng.uniform(size=flux.shape) < share
        spoilt[0] &= ~spoilt.all(axis=0)
        grids = {"flux": flux, name: spoilt == (role == "bad")}
        path = write(layout, tmp_path / f"a{share:.0%}", {"t": time}, nm, grids)
        curves = read_light_curves(path, columns={role: name} if share > 0.5 else {})
        assert_flux(curves, np.where(spoilt, np.nan, flux))
    with pytest.raises(KronspecError, match=f"--column bad={name} .* --column good={name}"):
        read_light_curves(path)


@layouts
def test_every_column_of_flags_counts(layout, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    first, second = rng.uniform(size=(2, *flux.shape)) < 0.03
    cloud = np.arange(len(time)) % 9 == 4
    times = {"t": time, "outlier": cloud, "moon_flag": cloud, "n_bad": np.ones(len(time))}
    path = write(layout, tmp_path / "a", times, nm, {"flux": flux, "ok": ~first, "dq": second})
    curves = read_light_curves(path)
    assert_flux(curves, np.where(first | second, np.nan, flux)[:, ~cloud])
    assert list(curves.regressors) == ["moon_flag", "n_bad"]
    assert "--column bad=moon_flag" in warnings_of(curves)[0]
    assert_flux(read_light_curves(path, columns={"mask": "none"}), flux)


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("use", "Y", "N"), ("reject", "", "x"), ("flag", "good", "bad")]
)
def test_flags_may_be_words(name, good, bad, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    spoilt = rng.uniform(size=flux.shape) < 0.7
    spoilt[0] = False
    grids = {"flux": flux, name: np.where(spoilt, bad, good)}
    curves = read_light_curves(write("long", tmp_path / "a", {"t": time}, nm, grids))
    assert_flux(curves, np.where(spoilt, np.nan, flux))


@pytest.mark.parametrize(
    ("name", "value", "columns", "reach"),
    [
        ("bin_width", 25, {}, 25),
        ("bin_width", 50, {}, 25),
        ("bin_width", 40, {}, 20),
        ("bin_width", 25, {"width": "bin_width"}, 12.5),
        ("half_width", 20, {}, 20),
        ("wave_err", 20, {}, 20),
        ("dw", 20, {"half_width": "dw"}, 20),
    ],
)
def test_half_widths(name, value, columns, reach, rng, tmp_path):
    time, nm, flux, _ = night(rng)
    widths = np.full(flux.shape, value)
    channels = table(tmp_path / "w.csv", {"wave_nm": nm, name: widths[:, 0]})
    long = write("long", tmp_path / "a", {"t": time}, nm, {"flux": flux, name: widths})
    for curves in (
        read_light_curves(long, columns=columns),
        read_light_curves({"t": time, "flux": flux}, wavelengths=channels, columns=columns),
    ):
        assert_allclose(curves.edges, 10 * (nm[:, None] + [-reach, reach]))


@pytest.mark.parametrize(("name", "value"), [("bin_width", 25), ("width", 50), ("half_width", 25)])
def test_half_widths_of_a_spectrum(name, value, tmp_path):
    nm = np.array([500, 550, 600])
    columns = {"wave (nm)": nm, name: [value] * 3, "depth": [0.01] * 3, "depth_err": [1e-4] * 3}
    edges = Spectrum.read(table(tmp_path / "s.csv", columns)).edges
    assert_allclose(edges.to_value("nm"), nm[:, None] + [-25, 25])


def test_what_plays_no_role_is_announced(rng, tmp_path):
    time, nm, flux, _ = night(rng)
    with h5py.File(write("eureka", tmp_path / "a", {"t": time}, nm, {"flux": flux}), "r+") as file:
        file.update(scandir=np.arange(len(time)) % 2, skylev=flux)
    (tmp_path / "b.xlsx").touch()
    curves = read_light_curves(tmp_path, columns={"flux": "x"}, times=time, dataset="b")
    assert_allclose(curves.regressors["scandir"], np.arange(len(time)) % 2)
    for word in ("scandir", "skylev", "b.xlsx", "--column", "--times", "--dataset"):
        assert word in " ".join(curves.notes)
    for layout in ("long", "npz"):
        path = write(
            layout, tmp_path / "c", {"t": time, "band": ["R"] * len(time)}, nm, {"f": flux}
        )
        assert "Not used: band." in read_light_curves(path).notes
