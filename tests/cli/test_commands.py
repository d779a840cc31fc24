"""The command line, on a simulated transit in a user's own table."""

from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from kronspec.cli import main
from kronspec.data import Spectrum
from kronspec.data.files import read_json
from kronspec.prepare.timing import Ephemeris, centre

PERIOD, T0 = 3.4059095, 2457433.75
NAME = "<i>it's $(a) \\b_{ & 100%; x"
ORBIT = ["--period", str(PERIOD), "--t0", str(T0), "--a-rs", "8.5", "--impact", "0.7"]


@pytest.fixture
def table(small_night, tmp_path):
    """Counts, 100 orbits after T0, with gaps, two outliers, and errors 20 times too large."""
    curves = small_night[0]
    flux = curves.flux.copy()
    flux[1, 20:24], flux[2, 31] = np.nan, 1.2
    flux[3, 55] += 0.0045
    mjd = curves.time + T0 + 100 * PERIOD - 2400000.5
    cells = np.ndindex(flux.shape)
    rows = [f"{mjd[j]},{curves.wavelength[i]},{5e4 * flux[i, j]},650" for i, j in cells]
    (path := tmp_path / f"{NAME}.csv").write_text("\n".join(["mjd,wavelength,flux,err", *rows]))
    return path


def test_a_fit_recovers_the_spectrum_warns_and_keeps_names_as_text(table, small_night, capsys):
    out = table.parent / NAME
    options = ["--planet", NAME, "--orbit", "white", "--laplace"]
    options += ["--kernel=squared_exponential", "--wss=per_channel", "--spot=none"]  # as simulated
    assert main(["fit", str(table), *ORBIT, *options, "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    spectrum, summary = Spectrum.read(out / "spectrum.ecsv"), read_json(out / "summary.json")
    miss = spectrum.depth - small_night[0].truth["depth"]
    covariance = spectrum.covariance + summary["orbit_depth_sd"] ** 2
    assert miss @ np.linalg.solve(covariance, miss) < chi2.ppf(0.999, 4)
    assert spectrum.depth_err.max() < 2e-3
    assert (spectrum.meta["planet"], spectrum.meta["method"]) == (NAME, "laplace")
    assert (summary["source"], summary["missing"]) == ("user", 5)
    assert summary["diagnostics"]["converged"] is False
    assert summary["time_zero"] == pytest.approx(T0 + 100 * PERIOD, abs=1e-8)
    assert az.from_netcdf(out / "posterior.nc").light_curves["outlier"][3, 55]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "&lt;i&gt;it" in page
    for text in (page, printed):
        assert "times the white noise" in text
        assert "uncertainty moves all depths together" in text
        assert "errors come from a first look" in text
        assert "No unit is stated: give --wavelength-unit" in text


def test_inspect_says_how_the_file_was_read(table, capsys):
    assert main(["inspect", str(table), "--wavelength-unit", "nm", "--drop-channels", "0"]) == 0
    printed = capsys.readouterr().out
    for text in (
        "3 channels × 60 exposures",
        "4.9 to 6.1 µm",
        "Times: MJD",
        "4 points (2.2%)",
    ):
        assert text in printed
    assert (table.parent / "inspect.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--t0", str(T0 + 0.5)], "nearest transit is at 2457774.84. Check --t0 and --period"),
        (["--t0", "0"], "the times are dates, but --t0 is 0.0"),
        (["--eclipse", "0.1"], "the nearest eclipse is at"),
        (["--period", "-1"], "--period is -1.0"),
        (["--kernel", "matern"], "Did you mean 'matern"),
        (["--regressors", "airmass"], "has no regressor 'airmass'"),
        (["--prior", "h_cm=fixed:1"], "Did you mean 'h_CM'"),
        (["--prior", "b=uniform:1,0"], "the prior of b is empty"),
        (["--scale-height", "1220"], "scale height in stellar radii"),
        (["--out", "/dev/null/x"], "cannot be written"),
    ],
)
def test_a_mistake_is_named_before_any_fit_and_nothing_is_written(table, more, message, capsys):
    words = [*ORBIT, "--out", "out", *more]
    options = dict(zip(words[::2], words[1::2], strict=True))
    assert main(["fit", str(table), *(word for pair in options.items() for word in pair)]) == 1
    assert message in capsys.readouterr().err
    assert list(table.parent.iterdir()) == [table]


def test_every_way_to_give_the_ephemeris_centres_the_times_alike(small_night):
    curves, options = small_night[0], Ephemeris(period=PERIOD, a_rs=10, impact=0)
    for shift, zero, t0 in [
        (0.3, T0 - 0.3, T0 - 7 * PERIOD),
        (0.3, T0 - 0.3, T0 - 2400000.5 + PERIOD),
        (0, None, T0),
        (0, None, 0.0),
        (7433.75, None, 7433.75 - PERIOD),
    ]:
        moved = replace(curves, time=curves.time + shift, time_zero=zero)
        assert_allclose(centre(moved, t0, options).curves.time, curves.time, atol=1e-9)

    # Winn (2010), equation 33, is first order in e.
    eclipse = Ephemeris(period=PERIOD, a_rs=10, impact=0, eclipse=0.1, eccentricity=0.01, omega=30)
    delay = PERIOD / 2 * (1 + 4 / np.pi * 0.01 * np.cos(np.radians(30)))
    late = replace(curves, time=curves.time + delay, time_zero=T0)
    assert_allclose(centre(late, T0, eclipse).curves.time, curves.time, atol=1e-5)
