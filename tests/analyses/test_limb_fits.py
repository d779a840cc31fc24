"""A planet's two limbs and further planets, from the options to the stored spectra."""

import jax
import numpy as np
import pytest
import xarray as xr
from astropy import units
from numpy.testing import assert_allclose
from report.canned import canned_folder, observed

from kronspec import KronspecError
from kronspec.analyses import FitSpec
from kronspec.cli.arguments import parser, spec_of
from kronspec.data import Spectrum
from kronspec.model import Baseline, Dataset, Limbs, Model
from kronspec.report import write_report
from kronspec.results.fit_file import write_fit_file
from kronspec.results.limbs import asymmetry_in_words, chromatic_asymmetry, timing_of
from kronspec.results.stored import StoredFit

ORBIT = {"period": 4.0, "t0": 0.0, "a_rs": 11.0, "impact": 0.45}
TIME = np.linspace(-0.12, 0.12, 120)


def by_catwoman(depth, asymmetry):
    import catwoman

    q = catwoman.TransitParams()
    vars(q).update(t0=0.0, per=4.0, a=11.0, ecc=0.0, w=90.0, inc=np.degrees(np.arccos(0.45 / 11)))
    vars(q).update(rp=(depth + asymmetry) ** 0.5, rp2=(depth - asymmetry) ** 0.5, phi=90.0)
    vars(q).update(limb_dark="quadratic", u=[0.3, 0.2])
    return catwoman.TransitModel(q, TIME, max_err=0.05).light_curve(q)


def test_the_limbs_add_up_to_the_depth_with_the_covariance_between_them(tmp_path):
    night = observed("night", 3, np.linspace(-0.1, 0.1, 40))
    fit, stored = canned_folder(tmp_path, [night], limbs=True), StoredFit(tmp_path)
    assert list(stored.spectra) == ["depth", "morning", "evening", "asymmetry"]
    depth, morning, evening, asymmetry = stored.spectra.values()
    assert_allclose(morning.depth + evening.depth, depth.depth)
    assert_allclose(evening.depth - morning.depth, asymmetry.depth)
    halves = np.kron([0.5, -0.5], np.eye(3))
    whole = fit.spectra.together(["depth", "asymmetry"]).covariance
    assert_allclose(morning.covariance, halves @ whole @ halves.T)
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "figures/limbs.pdf" in page and "two half discs" in page and "T0 was held" in page
    with pytest.raises(KronspecError, match="--limbs is for"):
        FitSpec(data=night, **ORBIT, limbs=True, eclipse=0.1)


def test_a_grey_asymmetry_is_worth_the_shift_in_time_that_imitates_it():
    """A fit of a disc to radii of 0.14 and 0.15 on this orbit finds it 32.0 s late."""

    def spectrum(value):
        channel = {"wavelength": [1.0] * units.um, "edges": [[0.9, 1.1]] * units.um}
        return Spectrum(**channel, depth=np.array([value]), covariance=np.eye(1) * 1e-8)

    depth, asymmetry = (0.15**2 + 0.14**2) / 2, (0.15**2 - 0.14**2) / 2
    found = timing_of(spectrum(depth), spectrum(asymmetry), 2 * np.pi * 11 / (4 * 86400))
    assert asymmetry / found["asymmetry_per_second"] == pytest.approx(32.0, rel=0.01)


def test_only_an_asymmetry_that_changes_with_wavelength_is_mentioned():
    rng, round_planet = np.random.default_rng(0), by_catwoman(0.02, 0.0)
    lags = np.abs(TIME[:, None] - TIME) / 0.02
    red = np.linalg.cholesky((1 + lags) * np.exp(-lags))

    def test(signal):
        noise = 1e-4 * (rng.normal(size=(6, 120)) + rng.normal(size=(6, 120)) @ red.T)
        mean, axes = np.tile(round_planet, (6, 1)), ("wavelength", "time")
        flux = signal + noise + 5e-4 * red @ rng.normal(size=120)
        grids = {"raw_flux": (axes, flux), "flux": (axes, flux), "mean": (axes, mean)}
        grids["term_transit"] = axes, mean - 1, {"role": "event"}
        return chromatic_asymmetry([xr.Dataset(grids, {"time": TIME})], period=4.0)

    grey = by_catwoman(0.02, 2e-3)
    nulls = [test(grey) for _ in range(25)]
    assert 0.6 < np.mean([own["chi2"] / own["dof"] for own in nulls]) < 1.3
    assert not any(map(asymmetry_in_words, nulls))
    sloped = np.array([by_catwoman(0.02, own) for own in np.linspace(-2e-3, 2e-3, 6)])
    assert "--limbs" in asymmetry_in_words(test(sloped))
    gaps = np.zeros((6, 120))
    gaps[1, 30:34] = gaps[:, 70] = gaps[5] = np.nan  # some points, an exposure and a channel
    assert "--limbs" in asymmetry_in_words(test(sloped + gaps))
    assert test(grey + gaps)["dof"] == 4 and not asymmetry_in_words(test(grey + gaps))


def test_further_planets_may_repeat_and_are_kept_in_the_fit_file(tmp_path):
    flags = "--period 3 --t0 0 --a-rs 10 --impact 0.3 --out fit"
    flags += " --other-planet 7,-0.01,20,0.3 --other-planet 11,0.04,25,0"
    (tmp_path / "night.csv").touch()
    spec = spec_of(parser().parse_args(["fit", str(tmp_path / "night.csv"), *flags.split()]))[0]
    write_fit_file(tmp_path / "fit.yaml", spec)
    expected = [(7, -0.01, 20, 0.3), (11, 0.04, 25, 0)]
    assert FitSpec.read(tmp_path / "fit.yaml").other_planet == spec.other_planet == expected


def test_a_positive_asymmetry_is_catwomans_larger_evening_limb(observe, x64):
    curves = observe(np.random.default_rng(0), TIME, channels=2)
    dataset = Dataset(curves, [Limbs(period=4.0, a_rs=11.0, impact=0.45), Baseline()])
    values = {"depth": np.array([0.02, 0.021]), "asymmetry_depth": np.array([2e-3, -1e-3])}
    expected = [by_catwoman(*own) for own in zip(*values.values(), strict=True)]
    values |= {"T0": 0.0, "c1": 0.3, "c2": 0.2, "F_oot": 1.0}
    assert_allclose(
        jax.jit(dataset.mean)(Model(dataset).start(values)), expected, rtol=0, atol=1e-6
    )
