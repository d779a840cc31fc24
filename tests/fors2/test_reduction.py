import gzip
import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from fors2.loopback_archive import compress
from fors2.steps import SETTINGS, extract, measure, recover

import kronspec.paper.fors2
from kronspec.errors import KronspecError
from kronspec.paper.fors2.aperture import Aperture
from kronspec.paper.fors2.curves import light_curves
from kronspec.paper.fors2.frames import read_frame
from kronspec.paper.fors2.instrument import GRISMS
from kronspec.paper.fors2.photometry import bin_weights, measure_night
from kronspec.paper.fors2.quality import write_quality_page
from kronspec.paper.fors2.recovery import measure_recovery, with_truth
from kronspec.paper.fors2.selection import select_frames
from kronspec.paper.fors2.synthetic.optics import LAYOUTS
from kronspec.paper.fors2.synthetic.scene import Scene
from kronspec.paper.fors2.wavelength import solve_wavelengths


def edited(file, folder, pixels=None, cards=None):
    data, header = fits.getdata(file, header=True)
    header.update({f"HIERARCH {key}": value for key, value in (cards or {}).items()})
    fits.writeto(folder / file.name, pixels(data) if pixels else data, header, checksum=True)
    return folder / file.name


@pytest.fixture(scope="module")
def spectra(night):
    return extract(night)


@pytest.fixture(scope="module")
def photometry(night, spectra):
    return measure(night, spectra)


@pytest.fixture
def chip1(night):
    """CHIP1's files of eight exposures, then five biases, five flats and the arc."""
    return night.files[:60:8] + night.files[60::2]


def test_injected_light_curves_come_back(night, photometry):
    figures = recover(night, photometry)
    assert 0.9 < figures["rms_over_expected"] <= 1.1
    assert figures["wavelength_error_angstrom"] <= 0.3
    # Thirty exposures give the bias to 20 ppm; test_workflow.py holds whole nights to 30 ppm.
    assert abs(figures["depth_bias_ppm"]) < 3 * figures["depth_bias_sd_ppm"] < 75
    assert figures["rms_over_flux_err"] == pytest.approx(1, abs=0.1)
    assert figures["time_error_seconds"] < 0.05
    assert photometry["counts"].values[0] == pytest.approx(night.truth["counts"][0], rel=0.01)


def test_regressors_follow_the_weather(night, photometry):
    curves, truth = light_curves(photometry), night.truth
    for name, key in {"drift_x": "x", "drift_y": "y", "rotator_angle": "rotator"}.items():
        assert np.std(curves.regressors[name] - truth[key].values) < 0.03
    assert curves.regressors["airmass"] == pytest.approx(truth["airmass"].values, abs=1e-3)
    assert curves.regressors["seeing"] == pytest.approx(0.252 * truth["fwhm"].values, rel=0.15)
    assert np.std(curves.white - night.injected.flux.mean(axis=0)) < 3e-4


def test_truth_is_attached_and_its_baseline_follows_the_scaling(night, photometry):
    truth = night.injected.truth | {"F_oot": [1.0] * 16, "T_grad": [0.0] * 16}
    injected = replace(night.injected, flux=night.injected.flux / 1.003, truth=truth)
    curves = with_truth(light_curves(photometry), injected)
    assert (curves.source, curves.truth["depth"]) == ("simulated", truth["depth"])
    assert curves.truth["F_oot"] == pytest.approx([1.003] * 16, abs=5e-4)
    assert curves.truth["sigma"] == pytest.approx([6e-4] * 16, rel=0.15)


def test_recovery_notices_faults(night, photometry):
    curves = light_curves(photometry)
    base = recover(night, photometry)["depth_bias_ppm"]
    deeper = replace(curves, flux=curves.flux * (1 - 0.01 * (1 - night.injected.flux)))
    figures = measure_recovery(deeper, photometry, night.injected, night.truth)
    assert figures["depth_bias_ppm"] - base == pytest.approx(157.5, rel=0.02)
    assert not figures["passed"]
    noisy = replace(curves, flux=curves.flux + np.random.default_rng(0).normal(0, 6e-4, (16, 30)))
    assert (
        measure_recovery(noisy, photometry, night.injected, night.truth)["rms_over_expected"] > 1.3
    )
    moved = photometry.assign(shift=photometry["shift"] + 1)
    assert recover(night, moved)["wavelength_error_angstrom"] > 1.3


def test_other_grism_and_layout_with_an_offset_and_a_gap(make_night):
    night = make_night("600RI", 12, layout="full", wavelength_offset=20, missing_exposures=[5])
    photometry = measure(night, extract(night))
    figures = recover(night, photometry)
    assert list(photometry["star"].values[:2]) == ["CHIP2-2", "CHIP1-1"]
    assert figures["exposures"] == 11
    assert figures["wavelength_error_angstrom"] <= 0.3
    assert figures["rms_over_expected"] == pytest.approx(1, abs=3 / np.sqrt(2 * 22 * 10))


def test_generator_and_reduction_share_no_code():
    package = Path(kronspec.paper.fors2.__file__).parent
    for file in package.rglob("*.py"):
        imports = re.findall(r"from kronspec\.fors2(\S*) import", file.read_text(encoding="utf-8"))
        assert all(("synthetic" in name) == (file.parent != package) for name in imports), file


def test_star_choice(night, spectra):
    chosen = measure(night, spectra, target="CHIP2-1", comparisons=["CHIP1-1"])
    assert np.ptp(light_curves(chosen).white) < 2e-3  # neither has a transit
    with pytest.raises(KronspecError, match=r"choose among CHIP1-1 .*CHIP2-1"):
        measure(night, spectra, comparisons=["CHIP2-7"])
    with pytest.raises(KronspecError, match="no star's slit at the planet"):
        measure(night, spectra, planet={"dec": -18.0})


def test_wrong_bins_or_ephemeris_stop_the_run(night, spectra):
    with pytest.raises(KronspecError, match="share only"):
        measure(night, spectra, bins=[5000, 7000], comparisons=["CHIP2-1"])
    with pytest.raises(KronspecError, match="30 of 30 are outside it"):
        light_curves(measure(night, spectra, planet={"transit_time": {"bjd_tdb": 2457434.5}}))


def test_arcs_of_another_mask_stop_the_run(night, spectra):
    displaced = spectra.assign(wavelength=spectra["wavelength"] + 100)
    with pytest.raises(KronspecError, match="stellar lines are not within"):
        measure(night, displaced)
    settings = SETTINGS["photometry"] | {"zero_point": "arc"}
    kept = measure_night(displaced, {}, bins=night.bins, planet=night.planet, settings=settings)
    assert abs(kept["shift"].values[0].mean()) < 0.1


def test_last_bin_is_cut_at_the_end_of_the_detector(night, spectra):
    end = spectra["wavelength"].values[:, -1].min()
    curves = light_curves(measure(night, spectra, bins=[end - 300, end - 150, end + 10]))
    assert curves.edges[0].tolist() == [end - 300, end - 150]
    assert curves.edges[1, 1] == pytest.approx(end, abs=6)
    assert np.std(curves.flux[1] - night.injected.flux[-1]) < 1.5 * curves.flux_err[1].mean()


def test_bad_exposures_are_rejected_with_reasons(night, tmp_path):
    files = list(night.files)
    files[2] = edited(files[2], tmp_path, lambda data: np.full_like(data, 210))
    files[4] = edited(files[4], tmp_path, lambda data: np.minimum(data * 10.0, 65535).astype("u2"))
    del files[7]
    spectra = extract(night, files).assign_attrs(source="simulated", name="<b>")
    photometry = measure(night, spectra)
    reasons = photometry["rejected"].values.tolist()
    assert reasons[1:4] == [
        "the trace of CHIP1-2 is lost",
        "CHIP1-2 is saturated",
        "the frame with CHIP2-1 is missing",
    ]
    assert len(light_curves(photometry).time) == 27

    write_quality_page(tmp_path / "quality.html", spectra, photometry)
    page = (tmp_path / "quality.html").read_text(encoding="utf-8")
    assert all(text in page for text in (*reasons[1:4], "SIMULATED", "&lt;b&gt;"))
    assert page.count("<img") == 4


def test_lost_trace_stops_the_run(night, chip1, tmp_path):
    for index in (0, 7):
        chip1[index] = edited(chip1[index], tmp_path, lambda data: np.roll(data, 14, axis=0))
    with pytest.raises(KronspecError, match=r"cannot use 2 of 8 .*trace of CHIP1-2 is lost"):
        measure(night, extract(night, chip1))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:, ::-1],
        lambda data: np.full_like(data, 210),
        lambda data: data[
            :, (np.arange(2048) + 2 * np.sin(np.arange(2048) / 40)).astype(int) % 2048
        ],
    ],
    ids=["mirrored", "dark", "warped"],
)
def test_poor_wavelength_solution_stops_the_run(night, chip1, tmp_path, damage):
    chip1[-1] = edited(chip1[-1], tmp_path, damage)
    with pytest.raises(KronspecError, match="CHIP1-2: the wavelength solution is poor"):
        measure(night, extract(night, chip1))


def test_frames_are_chosen_by_header(night, chip1, tmp_path):
    entry = SETTINGS["nights"]["600B"]
    wide_arc = edited(chip1[-2], tmp_path, cards={"ESO DPR TYPE": "WAVE,LAMP"})
    other_gain = edited(chip1[8], tmp_path, cards={"ESO DET OUT1 CONAD": 0.7})
    (twin := tmp_path / "twin.fits.Z").write_bytes(compress(chip1[0].read_bytes()))
    fits.writeto(foreign := tmp_path / "other.fits", np.zeros((2, 2)))
    files = [*chip1[:8], *chip1[9:-2], chip1[-1], wide_arc, other_gain, twin, foreign]
    exposures, chips = select_frames("600B", files[::-1], entry)
    assert (len(exposures), len(chips["CHIP1"].biases)) == (8, 4)
    assert [arc.path for arc in chips["CHIP1"].arcs] == [chip1[-1]]
    with pytest.raises(KronspecError, match="no arc frame of CHIP1"):
        select_frames("600B", chip1[:-1], entry)
    with pytest.raises(KronspecError, match="no MXU science frame"):
        select_frames("600B", chip1, entry | {"date": "2016-02-16"})


def test_every_packing_gives_the_same_pixels(night, tmp_path):
    plain = night.files[0]
    for pack in (compress, lambda content: gzip.compress(content, 1)):
        (tmp_path / "frame").write_bytes(pack(plain.read_bytes()))
        assert np.array_equal(read_frame(tmp_path / "frame").pixels(), fits.getdata(plain))


def test_damaged_frames_are_named(night, tmp_path):
    file = edited(night.files[0], tmp_path)
    good = file.read_bytes()
    flipped = good[:50000] + bytes([good[50000] ^ 1]) + good[50001:]
    cases = {"DATASUM": flipped, "truncated": good[:-9000], "header is": good[:900], "not a": b""}
    for cause, content in cases.items():
        file.write_bytes(content)
        with pytest.raises(KronspecError, match=f"{file.name}: .*{cause}"):
            read_frame(file)


def test_cosmic_rays_and_a_sloping_sky_leave_the_sum_alone():
    rows, trace = np.arange(130)[:, None], 60 + 8 * np.linspace(-1, 1, 2048) ** 2
    star = 5e4 * np.exp(-0.5 * ((rows - trace - 1.3) / 1.6) ** 2) / (1.6 * np.sqrt(2 * np.pi))
    image = (star + 200 + 0.3 * rows).astype(np.float32)
    for row, column in [(61, 1000), (62, 1000), (52, 1200), (100, 1100), (69, 30)]:
        image[row, column] += 2e4
    flat, settings = np.full(image.shape, 3e4), SETTINGS["extraction"]
    result = Aperture(trace, (12, 116), flat=flat, read_noise=4, settings=settings).extract(
        image, ceiling=8e4
    )
    assert result.replaced == 4
    assert result.offset == pytest.approx(1.3, abs=0.02)
    assert result.flux == pytest.approx(5e4, rel=0.01)
    assert result.flux.mean() == pytest.approx(5e4, rel=3e-4)


@pytest.mark.parametrize("seed", range(5))
def test_fractional_pixels_integrate_exactly(seed):
    rng = np.random.default_rng(seed)
    flux, limits = rng.random(50), np.sort(rng.integers(0, 500, 6))
    fine = np.repeat(flux / 10, 10)
    expected = [fine[low:high].sum() for low, high in itertools.pairwise(limits)]
    assert bin_weights(limits / 10 - 0.5, 50) @ flux == pytest.approx(expected)


@pytest.mark.parametrize("displaced", [-100, 60, 120])
def test_wavelengths_hold_beyond_the_last_line_on_the_chip(displaced):
    scene = Scene(replace(LAYOUTS["window"].stars[0], displaced=displaced, length=6), "600B", 0)
    found = solve_wavelengths(scene.arc(0)[5], GRISMS["600B"], max_rms=0.4).wavelength
    true = scene.optics.wavelength(np.arange(2048))
    assert np.abs(found - true)[(true > 3868) & (true < 6238)].max() < 0.3
