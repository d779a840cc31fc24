"""The planet's light, against batman's eclipses and values that are derived by hand."""

import jax
import numpy as np
import pytest
from model.test_planets import FIRST, VALUES, by_batman, mean
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from kronspec.data.phase_curve import peak_of
from kronspec.model import Baseline, Dataset, Eclipse, Model, Transit
from kronspec.transit import Orbit
from kronspec.transit.emission import emitted_time
from kronspec.transit.light_curve import visible_fraction

DAY, C1, D1, C2, D2 = np.outer([1000, 350, -100, 40, -30], [1e-6, 2e-6])
LIGHT = {"dayside_depth": DAY, "nightside_depth": DAY - 2 * C1, "sin1_depth": D1}
LIGHT |= {"cos2_depth": C2, "sin2_depth": D2}


def angle_from_eclipse(time, e, omega):
    """f + ω + 90°, from Kepler's equation."""
    stretch, at_transit = np.sqrt((1 + e) / (1 - e)), np.radians(90 - omega)
    start = 2 * np.arctan(np.tan(at_transit / 2) / stretch)
    anomalies = start - e * np.sin(start) + 2 * np.pi * (time - VALUES["T0"]) / FIRST["period"]
    found = [brentq(lambda x, m=m: x - e * np.sin(x) - m, -20, 20) for m in anomalies]
    return 2 * np.arctan(stretch * np.tan(np.array(found) / 2)) + np.radians(omega + 90)


@pytest.mark.parametrize(("e", "omega"), [(0.0, 90.0), (0.3, 40.0)])
def test_a_phase_curve_is_batmans_events_with_the_usual_series(observe, e, omega):
    curves = observe(np.random.default_rng(0), np.linspace(-0.2, 1.7, 900), channels=2)
    shape = FIRST | {"eccentricity": e, "omega": omega}
    dataset = Dataset(curves, [Transit(**shape), Eclipse(**shape, harmonics=2), Baseline()])
    angle, found = angle_from_eclipse(curves.time, e, omega), mean(dataset, LIGHT)
    for i, row in enumerate(found):
        orbit = FIRST | {"t0": VALUES["T0"], "e": e, "omega": omega, "depth": VALUES["depth"][i]}
        seen = by_batman(curves.time, i, **orbit, fp=1.0) - 1
        light = DAY[i] + C1[i] * (np.cos(angle) - 1) + D1[i] * np.sin(angle)
        light += C2[i] * (np.cos(2 * angle) - 1) + D2[i] * np.sin(2 * angle)
        assert seen.min() == 0
        expected = by_batman(curves.time, i, **orbit) + seen * light
        assert_allclose(row * (1 + DAY[i]), expected, rtol=0, atol=1e-6)


def test_other_priors_confine_the_events_to_as_many_exposures(observe):
    """Another number would need another compiled program."""
    curves = observe(np.random.default_rng(0), np.linspace(-0.9, 1.7, 500), channels=2)
    counts = set()
    for lowest in np.linspace(3.0, 3.5, 10):
        dataset = Dataset(curves, [Transit(**FIRST)], priors={"a_rs": {"uniform": [lowest, 9]}})
        counts.add(len(dataset._narrowed[0]._reach))
    assert len(counts) <= 2


def test_a_fit_skips_only_exposures_that_no_allowed_orbit_reaches(observe, x64):
    curves = observe(np.random.default_rng(0), np.linspace(-0.9, 1.7, 500), channels=2)
    shape = FIRST | {"exposure_time": 200.0}
    events = [Transit(**shape), Eclipse(**shape, harmonics=2, star_radius=None), Baseline()]
    dataset = Dataset(curves, events)
    assert all(len(own._reach) < 250 for own in dataset._narrowed if not own.additive)
    priors = {name: dataset.parameters[name].prior for name in ("T0", "a_rs", "depth")}
    widest = {"a_rs": priors["a_rs"].low, "b": 0.0, "depth": np.full(2, priors["depth"].high)}
    fast, exact = jax.jit(dataset.mean_within_priors), jax.jit(dataset.mean)
    for middle in (priors["T0"].low, priors["T0"].high):
        values = dataset.complete(Model(dataset).start({}) | LIGHT | widest | {"T0": middle})
        assert_allclose(fast(values), exact(values), rtol=0, atol=1e-14)


def test_the_eclipse_is_late_by_the_lights_way_across_the_orbit():
    orbit = Orbit(period=4.0, t0=0.0, a_rs=11.0, impact=0.45)
    times = np.array([0.0, 2.0])
    assert_allclose(86400 * (times - emitted_time(times, orbit, 1.0)), [0, 51.011], atol=1e-3)
    earth = Orbit(period=365.2569, t0=0.0, a_rs=215.0, impact=0.0)  # 499 light-seconds from the Sun
    half = earth.period / 2
    assert 86400 * (half - float(emitted_time(half, earth, None))) == pytest.approx(998.0, abs=0.1)


def test_a_lone_eclipse_is_delayed_too(observe):
    further = np.sqrt(6**2 - 0.3**2) + np.sqrt(6**2 - 1)  # at the star's limb, than at mid-transit
    time, late = np.linspace(-0.06, 0.06, 200), further * 2 * 2.32061 / 86400

    def flux(time, radius):
        events = [Eclipse(**FIRST, radius_ratio=0.1, star_radius=radius), Baseline()]
        return mean(Dataset(observe(np.random.default_rng(0), time, channels=2), events), {})

    assert_allclose(flux(time + late, 2.0), flux(time, 0.0), rtol=0, atol=1e-6)
    assert np.abs(flux(time, 2.0) - flux(time, 0.0)).max() > 5e-4


def test_the_eclipses_slopes_are_finite_and_right_at_and_between_its_contacts(x64):
    def seen(time, ratio, impact):
        orbit = Orbit(period=2.0, t0=-1.0, a_rs=8.0, impact=impact)
        return visible_fraction(time, orbit, ratio)[0]

    times = np.arcsin(np.array([0.0, 0.9, 0.95, 1.0, 1.1, 2.0]) / 8) / np.pi
    slopes = jax.jit(jax.jacrev(seen, (0, 1, 2)))(times, 0.1, 0.0)
    assert all(np.isfinite(own).all() for own in slopes)
    z = 8 * np.sin(np.pi * times[1:])  # The planet uncovers its common chord with the star.
    chord = np.sqrt(np.maximum(4 * z**2 - (z**2 + 1 - 0.1**2) ** 2, 0)) / z
    expected = chord / (np.pi * 0.1**2) * 8 * np.pi * np.cos(np.pi * times[1:])
    assert_allclose(np.diag(slopes[0])[1:], expected, rtol=0, atol=1e-3 * expected.max())


def test_a_peak_before_eclipse_is_an_eastward_offset():
    terms = 1e-6 * np.array([1000, 300, -100])  # C1 is 350 ppm
    offset, amplitude = peak_of(terms, np.diag([0, 0, 5e-6]) ** 2)
    assert offset.mean == pytest.approx(15.945, abs=1e-3)
    assert amplitude.mean == pytest.approx(2 * 364.005e-6, abs=1e-8)
    assert offset.sd == pytest.approx(np.degrees(5 * 350 / 364.005**2), rel=0.05)
    assert amplitude.sd == pytest.approx(2 * 5e-6 * 100 / 364.005, rel=0.05)
