"""What real nights have and tidy ones lack. Each test of one quirk puts it into a tidy night."""

import numpy as np
import pytest
from astropy.io import fits
from fors2.loopback_archive import Archive
from fors2.steps import SETTINGS, extract, measure, recover

from kronspec.data.download import Store
from kronspec.errors import KronspecError
from kronspec.paper.fors2.archive import query_night
from kronspec.paper.fors2.curves import light_curves
from kronspec.paper.fors2.download import download_frames
from kronspec.paper.fors2.photometry import measure_night
from kronspec.paper.fors2.selection import select_frames
from kronspec.paper.fors2.trial import try_night

ENTRY = SETTINGS["nights"]["600B"]


def fetch(night, server, folder, **entry):
    archive, store = SETTINGS["archive"] | server.addresses, Store(cache=folder)
    settings = SETTINGS | {"archive": archive, "nights": {"600B": ENTRY | entry}}
    frames = query_night(ENTRY, archive, store)
    try_night("600B", frames, folder, {"reduction": settings, "planet": night.planet}, store)
    return download_frames([frame["id"] for frame in frames], folder, archive, store)


@pytest.fixture(scope="module")
def odd(make_night):
    return make_night("600B", 30, odd=True)


@pytest.fixture(scope="module")
def spectra(odd, tmp_path_factory):
    """Of the odd night, by way of the archive."""
    with Archive(odd.files, pack=bytes).running() as server:
        return extract(odd, fetch(odd, server, tmp_path_factory.mktemp("downloads")))


@pytest.fixture
def tidy(night, tmp_path):
    """Some of CHIP1's files by kind, and a function that makes changed copies of them."""

    def copy(files, pixels=lambda data: data, drop=None, later=0.0, **cards):
        copies = []
        for file in files:
            data, header = fits.getdata(file, header=True)
            for key in [key for key in header if drop and drop in key]:
                del header[key]
            for end, value in cards.items():
                for key in [key for key in header if key.endswith(end.replace("_", " "))]:
                    header[key] = value(header[key]) if callable(value) else value
            header["MJD-OBS"] += later
            copies.append(tmp_path / f"{len(list(tmp_path.iterdir()))}.fits")
            fits.writeto(copies[-1], np.clip(pixels(data), 0, 65535).astype("u2"), header)
        return copies

    calibrations = night.files[60::2]
    return night.files[:60:30], calibrations[:2], calibrations[5:10], calibrations[10:], copy


def chosen(files, **entry):
    chip = select_frames("600B", files, ENTRY | entry)[1]["CHIP1"]
    return {f.path for f in chip.flats}, [f.path for f in chip.arcs]


def test_the_odd_night_is_recovered(odd, spectra, caplog):
    photometry = measure(odd, spectra)
    figures = recover(odd, photometry)
    assert 0.9 < figures["rms_over_expected"] <= 1.1
    assert figures["wavelength_error_angstrom"] <= 0.3
    assert abs(figures["depth_bias_ppm"]) < 3 * figures["depth_bias_sd_ppm"] < 75
    assert figures["rms_over_flux_err"] == pytest.approx(1, abs=0.1)
    assert list(photometry["star"].values) == ["CHIP1-2", "CHIP1-1", "CHIP2-2", "CHIP2-3"]
    assert "CHIP2-1 is not used as a comparison: the aperture reaches past" in caplog.text
    assert "CHIP2-2 is a comparison in 13 of 16 bins" in caplog.text


def test_bins_without_a_comparison_are_left_out(odd, spectra, caplog):
    photometry = measure(odd, spectra, comparisons=["CHIP2-2"])
    assert light_curves(photometry).edges[-1, 1] == odd.bins[13]
    assert "13 of 16 remain" in caplog.text
    assert recover(odd, photometry)["rms_over_expected"] == pytest.approx(1, abs=0.12)


def test_the_arcs_zero_point_allows_for_their_displaced_slits(odd, spectra):
    settings = SETTINGS["photometry"] | {"zero_point": "arc"}
    photometry = measure_night(spectra, {}, bins=odd.bins, planet=odd.planet, settings=settings)
    # The target is 1.3 columns of 1.6 Å from the middle of its slit, and the arc's slit 9 columns.
    assert recover(odd, photometry)["wavelength_error_angstrom"] == pytest.approx(2.1, abs=0.5)


@pytest.mark.parametrize("fault", ["lost", "featureless"])
def test_a_comparison_that_fails_later_is_dropped(odd, spectra, caplog, fault):
    spoilt = spectra.copy(deep=True)
    if fault == "lost":
        spoilt["offset"].loc["CHIP1-1"][:10] = np.nan
    else:
        spoilt["flux"].loc["CHIP1-1"] = np.random.default_rng(0).normal(1e4, 100, (30, 2048))
    assert len(light_curves(measure(odd, spoilt)).time) == 30
    assert "CHIP1-1 is not used as a comparison" in caplog.text


def test_a_bad_night_is_refused_before_the_bulk_download(night, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "pack", bytes)
    with pytest.raises(KronspecError, match=r"1 with .*\+900002 \(SIMNARROW\).*: arc_mask is OTH"):
        fetch(night, archive, tmp_path, arc_mask="OTHER")
    assert len(set(list(archive.files)[:60]) & set(archive.requests)) == 10


def test_masks_that_share_a_name(tidy):
    science, biases, flats, arc, copy = tidy
    arc = copy(arc, MASK_NAME="SIMWIDE")
    wide_arc = copy(flats[:1], later=-0.01, DPR_TYPE="WAVE,LAMP")
    narrow_flat = copy(arc, later=-0.02, DPR_TYPE="FLAT,LAMP")
    lamps = biases + flats + arc + wide_arc + narrow_flat
    for entry in ({}, {"arc_mask": "SIMWIDE"}, {"arc_mask": "+900002"}, {"arc_mask": 900002}):
        assert chosen(science + lamps, **entry) == (set(flats), arc)
    assert chosen(science + lamps, arc_mask=900001)[1] == wide_arc
    assert chosen(copy(science, drop="MASK ID") + lamps) == (set(flats), arc)


def test_lamps_in_another_read_out_mode(night, tidy):
    science, biases, flats, arc, copy = tidy
    wider = {"STRY": lambda row: row - 20, "CONAD": 2.5}
    lamps = copy(flats + arc, lambda data: np.vstack([data[:5], data[:5], data]), **wider)
    found, usual = (extract(night, science + biases + more) for more in (lamps, flats + arc))
    assert np.abs(found["wavelength"].values - usual["wavelength"].values).max() < 0.05
    assert np.array_equal(found["band"], usual["band"])


def test_no_flat_is_needed_without_flat_fielding(night, tidy, archive, tmp_path):
    science, biases, flats, arc, _ = tidy
    found, usual = (
        extract(night, science + biases + arc + more, flat_field=False) for more in ([], flats)
    )
    assert np.abs(found["band"] - usual["band"]).max() <= 1
    assert found["flux"].values.sum(axis=2) == pytest.approx(usual["flux"].values.sum(axis=2), 1e-4)
    archive.rows[:] = [row for row in archive.rows if row["dp_type"] != "FLAT,LAMP"]
    options = SETTINGS["archive"] | archive.addresses
    assert len(query_night(ENTRY, options, Store(cache=tmp_path), needs_flats=False)) == 72


@pytest.fixture
def flat_fielded(night, tidy):
    """The stars' fluxes, with flats whose lamp is brighter by some factors."""
    science, biases, flats, arc, copy = tidy

    def flux(*levels):
        lamps = [
            copy([flats[i % 5]], lambda data, by=level: 208.5 + by * (data - 208.0), later=-i)[0]
            for i, level in enumerate(levels)
        ]
        return extract(night, science + biases + arc + lamps)["flux"].values[..., 1000:1900]

    return flux


def test_flats_are_scaled(flat_fielded):
    assert np.std(flat_fielded(0.6, 0.8, 1, 1.2, 1.4) / flat_fielded(1, 1, 1, 1, 1)) < 2e-4


def test_saturated_and_dark_flats_are_left_out(flat_fielded, caplog):
    assert np.array_equal(flat_fielded(1, 1, 4, 4, 4, 0), flat_fielded(1, 1))
    assert "flats left out" in caplog.text
    with pytest.raises(KronspecError, match=r"no flat of CHIP1 .*flat_field.* is saturated in"):
        flat_fielded(4)


@pytest.mark.parametrize("unlisted", ["science", "science and flats"])
def test_foreign_arcs_when_the_science_header_lists_no_slits(tidy, unlisted):
    science, biases, flats, arc, copy = tidy
    cards = {"MASK_ID": "+1", "MASK_NAME": "THEIRS", "WID": 0.5, "YPOS": lambda y: y + 8}
    foreign = copy(arc, lambda data: np.roll(data, -60, axis=0), later=-0.01, **cards)
    files = copy(science, drop=" MOS") + biases + foreign
    files += copy(flats, drop=" MOS") if "flats" in unlisted else flats
    assert chosen(files + arc)[1] == arc
    with pytest.raises(KronspecError, match=r"THEIRS.*: a science slit is [\d.]+ mm from"):
        chosen(files)


def test_narrow_slits_beside_the_science_slits(tidy):
    science, biases, flats, arc, copy = tidy
    arc = copy(arc, XPOS=lambda x: x + 1.1)
    assert chosen(science + biases + flats + arc)[1] == arc


def test_a_comparison_with_a_bad_arc_is_dropped(night, tidy, caplog):
    *_, arc, copy = tidy
    blocked = copy(arc, lambda data: np.where(np.arange(len(data))[:, None] < 130, 208, data))
    files = [f for i, f in enumerate(night.files) if (i >= 60 or i % 12 < 2) and [f] != arc]
    stars = measure(night, extract(night, files + blocked))["star"].values
    assert list(stars) == ["CHIP1-2", "CHIP2-1"]
    assert "CHIP1-1 is not used as a comparison: the wavelength solution is poor" in caplog.text
