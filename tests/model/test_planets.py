"""Several planets and events in one data set, against batman; and their spectra in a folder."""

from dataclasses import replace

import batman
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from report.canned import canned_folder, observed

from kronspec import KronspecError
from kronspec.data import Spectrum
from kronspec.model import Baseline, Dataset, Eclipse, Model, Transit
from kronspec.model.components.spot import Chord, Spot
from kronspec.report import export_spectrum, write_report
from kronspec.results.stored import StoredFit

FIRST = {"period": 1.5, "a_rs": 6.0, "impact": 0.3}
SECOND = {"period": 7.0, "a_rs": 16.8, "impact": 0.6}
STAR = {"c1": np.array([0.4, 0.3]), "c2": np.array([0.2, 0.1])}
VALUES = STAR | {"T0": 0.001, "a_rs": 6.0, "b": 0.3, "depth": np.array([0.01, 0.012])}
VALUES |= {"F_oot": np.ones(2), "T_grad": np.zeros(2)}


def by_batman(time, channel, *, period, a_rs, impact, t0, depth, fp=None, e=0.0, omega=90.0):
    inclination = np.arccos(impact / a_rs * (1 + e * np.sin(np.radians(omega))) / (1 - e**2))
    q = batman.TransitParams()
    vars(q).update(t0=t0, per=period, rp=depth**0.5, a=a_rs, inc=np.degrees(inclination), fp=fp)
    vars(q).update(ecc=e, w=omega, limb_dark="quadratic", u=[c[channel] for c in STAR.values()])
    model = batman.TransitModel(q, time)
    if fp is None:
        return model.light_curve(q)
    q.t_secondary = model.get_t_secondary(q)
    return batman.TransitModel(q, time, transittype="secondary").light_curve(q)


def mean(dataset, values):
    return np.asarray(dataset.mean(Model(dataset).start({}) | VALUES | values))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("shape", [{}, {"eccentricity": 0.1, "omega": 40.0}])
def test_a_transit_and_an_eclipse_share_one_orbit(observe, order, shape):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.95, 600), channels=2)
    events = [Transit(**FIRST, **shape), Eclipse(**FIRST, **shape, radius_ratio=0.1)][::order]
    dataset, dayside = Dataset(curves, [*events, Baseline()]), np.array([1e-3, 2e-3])
    assert Model(dataset).spectra == {"depth": ["depth"], "dayside": ["dayside_depth"]}
    assert dataset.parameters["a_rs"].is_free
    orbit = FIRST | {
        "t0": 0.001,
        "e": shape.get("eccentricity", 0),
        "omega": shape.get("omega", 90),
    }
    for i, row in enumerate(mean(dataset, {"dayside_depth": dayside})):
        transit = by_batman(curves.time, i, **orbit, depth=VALUES["depth"][i])
        eclipse = by_batman(curves.time, i, **orbit, depth=0.01, fp=dayside[i])
        assert np.ptp(eclipse) == pytest.approx(dayside[i])
        assert_allclose(row, (transit + eclipse - 1) / (1 + dayside[i]), rtol=0, atol=1e-6)


def test_two_planets_hide_the_sum_of_their_light(observe):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.15, 200), channels=2)
    dataset = Dataset(
        curves, [Transit(**FIRST), Transit(planet="c", t0=0.03, **SECOND), Baseline()]
    )
    depths = np.array([0.004, 0.005])
    second = {"c_T0": 0.002, "c_a_rs": 16.8, "c_b": 0.6, "c_depth": depths}
    assert list(Model(dataset).spectra) == ["depth", "c"]
    for i, row in enumerate(mean(dataset, second)):
        first = by_batman(curves.time, i, **FIRST, t0=0.001, depth=VALUES["depth"][i])
        other = by_batman(curves.time, i, **SECOND, t0=0.032, depth=depths[i])
        assert_allclose(row, first + other - 1, rtol=0, atol=1e-6)


def test_events_that_would_share_a_depth_are_refused(observe):
    curves = observe(np.random.default_rng(0))
    with pytest.raises(KronspecError, match="Name the second planet"):
        Dataset(curves, [Transit(**FIRST), Transit(**SECOND), Baseline()])
    eclipse = Dataset(
        replace(curves, name="later"), [Eclipse(**FIRST, radius_ratio=0.1), Baseline()]
    )
    with pytest.raises(KronspecError, match="both a transit and an eclipse"):
        Model(Dataset(curves, [Transit(**FIRST), Baseline()]), eclipse)


def test_a_spot_is_averaged_over_each_exposure_with_its_transit(observe):
    time, within = np.linspace(-0.06, 0.06, 20), (np.arange(200) - 99.5) / 200 * 400 / 86400
    values = {"spot": np.array([2e-3, 1e-3]), "spot_time": 0.01, "spot_width": 0.0015}

    def flux(time, seconds):
        transit = Transit(**FIRST, exposure_time=seconds)
        terms = [transit, Spot(time=0.01, transit=transit, chord=Chord(0.04, 0.1)), Baseline()]
        return mean(Dataset(observe(np.random.default_rng(0), time, channels=2), terms), values)

    fine = flux((time[:, None] + within).ravel(), 0).reshape(2, 20, -1).mean(axis=2)
    assert_allclose(flux(time, 400), fine, rtol=0, atol=1e-6)
    assert np.abs(flux(time, 0) - fine).max() > 1e-4


def test_each_spectrum_is_stored_drawn_and_exported_and_goes_with_its_fit(tmp_path):
    curves, folder = observed("night", 3, np.linspace(-0.1, 0.1, 40)), tmp_path / "fit"
    fit = canned_folder(folder, [curves], other_planet=["7,0.03,16.8,0.6"])
    second = Spectrum.read(folder / "spectra/planet2/spectrum.ecsv")
    assert_allclose(second.depth, fit.spectra["planet2"].mean)
    assert_allclose(second.covariance, fit.spectra["planet2"].covariance)
    assert_allclose(StoredFit(folder).spectrum.depth, fit.depths.mean)
    assert "figures/spectrum-planet2.pdf" in write_report(folder).read_text(encoding="utf-8")
    export_spectrum(folder, to="csv", out=tmp_path / "c.csv", spectrum="planet2")
    exported = Table.read(tmp_path / "c.csv", format="ascii.csv", comment="#")
    assert_allclose(exported["depth"], second.depth, rtol=1e-6)
    with pytest.raises(KronspecError, match="has no spectrum 'planet3'"):
        export_spectrum(folder, to="csv", out=tmp_path / "d.csv", spectrum="planet3")
    canned_folder(folder, [curves])
    assert not (folder / "spectra").exists()
