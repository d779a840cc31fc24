"""The reduction against real FORS2 headers, ESO's dispersion solutions and published data."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

from kronspec.data.download import Store
from kronspec.paper.fors2.comparison import write_comparison
from kronspec.paper.fors2.frames import Readout, mask_slits, read_frame
from kronspec.paper.fors2.instrument import CHIP_ORIGIN, GRISMS
from kronspec.paper.fors2.slits import match_slits
from kronspec.paper.fors2.wavelength import solve_wavelengths
from kronspec.paper.published import read_published


def test_real_raw_header(mirror, tmp_path):
    header = fits.Header.fromtextfile(mirror / "fors2/raw_arc_LSS_300I_chip1.header.txt")
    hdu = fits.PrimaryHDU(np.full((1034, 2048), 40000, "u2"), header)
    hdu.writeto(tmp_path / "long_slit.fits", checksum=True, output_verify="ignore")
    assert read_frame(tmp_path / "long_slit.fits") is None
    hdu.header["HIERARCH ESO DPR TECH"] = "MXU"
    hdu.writeto(tmp_path / "mxu.fits", checksum=True, output_verify="ignore")
    frame = read_frame(tmp_path / "mxu.fits")
    assert (frame.kind, frame.grism, frame.read_noise) == ("arc", "300I", 2.9)
    assert frame.readout == Readout(
        chip="CHIP1",
        shape=(1034, 2048),
        binning=(2, 2),
        first_row=0,
        prescan=5,
        overscan=5,
        gain=0.7,
    )
    assert np.all(frame.pixels() == 40000)


@pytest.mark.parametrize(("grism", "chip"), [("600B", "CHIP2"), ("600RI", "CHIP1")])
@pytest.mark.parametrize("sign", [-1, 1])
def test_real_mask_is_matched_through_esos_distortion_model(mirror, grism, chip, sign):
    with fits.open(mirror / f"fors2/{grism}/global.fits") as file:
        slits, table = mask_slits(file[0].header), np.array(file[1].data.tolist())
    assert len(slits) == 66  # and six reference slits
    # A transit mask has a few long slits.
    slits = tuple(replace(slits[i], length=30.0) for i in (3, 13, 27, 38, 44, 59))

    def row(x, y):
        powers = table[7:10] @ [1, y, y * y, x, x * y, x * x]
        return np.polyval(powers[::-1], 1024)

    bands = np.array([[row(s.x, sign * s.y + end) for end in (-7.9, 7.9)] for s in slits])
    seen = np.flatnonzero((bands[:, 1] > 70) & (bands[:, 0] < 950))
    bands = np.clip(bands[seen], 0, 1023) + CHIP_ORIGIN[chip] - GRISMS[grism].mask_row
    assert len(seen) >= 2
    assert match_slits(bands, slits) == [slits[i] for i in seen]
    assert match_slits(bands + 200, slits) == [None] * len(seen)


def arc(columns):
    return 20 + 5000 * np.exp(-0.5 * ((np.arange(2048)[:, None] - columns) / 1.7) ** 2).sum(axis=1)


@pytest.mark.parametrize("grism", ["600B", "600RI"])
@pytest.mark.parametrize("x_mm", [-40, 0, 40])
def test_esos_solution_for_a_mask_is_recovered(mirror, grism, x_mm):
    table = np.array(fits.getdata(mirror / f"fors2/{grism}/global.fits").tolist())
    powers = table[:5] @ [1, 50, 2500, x_mm, 50 * x_mm, x_mm**2]
    lines = fits.getdata(mirror / f"fors2/{grism}/master_linecat.fits")["WLEN"].astype(float)
    lines = lines[np.abs(lines - table[6, 0]) < 1900]
    columns = np.polyval(powers[::-1], lines - table[6, 0])
    solution = solve_wavelengths(arc(columns), GRISMS[grism], max_rms=0.4)
    on_chip = (columns > 0) & (columns < 2047)
    found = np.interp(columns, np.arange(2048), solution.wavelength)
    assert found[on_chip] == pytest.approx(lines[on_chip], abs=0.3)


@pytest.fixture
def compare(mirror, config, tmp_path):
    night, store = config["nights"]["600B"], Store(cache=tmp_path, mirror=mirror)

    def run(change):
        ours = change(read_published("600B", night, store))
        figures = tmp_path / "comparison.json"
        write_comparison(ours, night, store, figures=figures, page=tmp_path / "comparison.html")
        return json.loads(figures.read_text())

    return run


def test_comparison_finds_the_exposures_and_a_deeper_channel(compare):
    def change(curves):
        flux = curves.flux + np.random.default_rng(0).normal(0, 1e-4, curves.flux.shape)
        flux[3] *= 1 - 0.05 * (1 - curves.flux.mean(axis=0))
        ours = replace(curves, time=curves.time + 200 / 86400, flux=1.002 * flux)
        return ours.select(exposures=slice(4, None))

    result = compare(change)
    assert result["exposures"] == 258
    assert result["time_offset_seconds"] == pytest.approx(200)
    deeper = result["channels"].pop(3)
    assert deeper["depth_difference_ppm"] == pytest.approx(0.05 * 16000, rel=0.15)
    for channel in result["channels"]:
        assert abs(channel["depth_difference_ppm"]) < 60
        assert channel["rms_difference_ppm"] == pytest.approx(100, rel=0.2)
        assert channel["noise_correlation"] > 0.9


def test_comparison_says_when_there_is_none(compare):
    assert "bins" in compare(lambda curves: curves.select(channels=slice(3)))["reason"]
    assert "times" in compare(lambda curves: replace(curves, time=curves.time + 1))["reason"]
