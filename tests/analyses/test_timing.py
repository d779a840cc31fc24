"""From a rough ephemeris to the place of the transit, against injected truths."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.errors import KronspecError
from kronspec.prepare.curves import in_days
from kronspec.prepare.timing import Ephemeris
from kronspec.prepare.timing import locate as locate_in

MINUTE, DATE = 1 / 1440, 2459000.5
TIME = np.linspace(-0.1, 0.1, 80)
HST = (96 * np.arange(-2, 3)[:, None] + np.linspace(-22, 22, 16)).ravel() * MINUTE


def locate(curves, t0=0.0, priors=None, fixed=False, **changes):
    orbit = Ephemeris(**{"period": 3.0, "a_rs": 10.0, "impact": 0.3} | changes)
    return locate_in(curves, t0, orbit, priors=priors, fixed=fixed)


def warnings(place):
    return " ".join(finding.text for finding in place.findings if finding.warns)


def systematics(rng, time, height):
    """A slope, red noise, a settling ramp and a few wild exposures."""
    lags = np.abs(time - time[:, None]) / rng.uniform(0.005, 0.05)
    red = np.linalg.cholesky((1 + lags) * np.exp(-lags) + 1e-9 * np.eye(len(time)))
    common = red @ rng.standard_normal(len(time)) + 50 * rng.normal() * time
    common += 3 * rng.normal() * np.exp((time[0] - time) / rng.uniform(0.003, 0.03))
    common[rng.choice(len(time), 2)] -= 50
    return height * common


def hooks(rng):
    """A ramp in each of HST's orbits, and a larger one in the first."""
    ramp = -1e-3 * np.exp(-np.linspace(0, 44, 16) / rng.uniform(4, 15))
    return np.concatenate([2.5 * ramp - 5e-4, *[ramp] * 4])


@pytest.mark.parametrize("seed", range(12))
def test_the_transit_is_found_however_wrong_t0_is(observe, seed):
    rng = np.random.default_rng(seed)
    error = rng.choice([-1, 1]) * (15 + 19 * seed) * MINUTE  # at last, beyond the data
    curves = observe(rng, common=systematics(rng, TIME, 3e-4), time_zero=DATE)
    place = locate(curves, DATE + error - 3 * seed)
    assert place.curves.time_zero == pytest.approx(DATE + error, abs=1e-8)
    assert place.guess["T0"] == pytest.approx(-error, abs=3 * MINUTE)
    assert np.mean(place.priors["T0"]["uniform"]) == pytest.approx(-error, abs=3 * MINUTE)
    assert "not where the orbit predicts" in warnings(place)
    assert "partial" not in warnings(place)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_found_between_the_gaps_and_ramps_of_hst(observe, seed):
    rng = np.random.default_rng(seed)
    error = rng.choice([-1, 1]) * rng.uniform(30, 90) * MINUTE
    curves = observe(rng, HST + 30 * MINUTE, common=hooks(rng))
    assert locate(curves, error).guess["T0"] == pytest.approx(-error, abs=6 * MINUTE)


@pytest.mark.parametrize("depth", [0, 2e-4, 0.01])
@pytest.mark.parametrize("kind", ["red", "hst", "step"])
def test_a_right_ephemeris_stands_whether_or_not_the_transit_shows(observe, kind, depth):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        time = HST if kind == "hst" else TIME
        common = systematics(rng, time, 5e-4 if kind == "red" else 1e-4)
        common += hooks(rng) if kind == "hst" else 0
        common += 2e-3 * rng.choice([-1, 1]) * (time > rng.uniform(-0.03, 0.03)) * (kind == "step")
        place = locate(observe(rng, time, depth=depth, common=common))
        priors = {"a_rs": {"normal": [10, 0.5]}, "b": {"normal": [0.3, 0.05]}}  # for gaps
        assert place.priors == (priors if kind == "hst" else {})
        assert (place.rough_orbit["a_rs"], warnings(place)) == (10, "")


def test_a_shallow_eclipse_stays_where_it_is_predicted_and_a_deep_one_is_found(observe):
    rng = np.random.default_rng(0)
    assert locate(observe(rng, depth=2e-5), 1.53, eclipse=0.1).guess["T0"] == 0
    place = locate(observe(rng, depth=2e-3), 1.53, eclipse=0.1)
    assert place.guess["T0"] == pytest.approx(-0.03, abs=4 * MINUTE)
    assert "The eclipse is not where" in warnings(place)


@pytest.mark.parametrize(("period", "a_rs"), [(1.5, 10), (4, 10), (7, 10), (3, 14), (3, 5)])
@pytest.mark.parametrize("error", [0, 40 * MINUTE])
def test_a_wrong_duration_is_named_and_the_priors_follow_the_data(observe, period, a_rs, error):
    place = locate(observe(np.random.default_rng(0)), error, period=period, a_rs=a_rs)
    assert "not as long as the orbit predicts" in warnings(place)
    assert place.rough_orbit["a_rs"] == pytest.approx(10 * period / 3, rel=0.05)
    assert place.guess["T0"] == pytest.approx(-error, abs=3 * MINUTE)


def test_a_contact_within_a_gap_does_not_make_a_slight_error_of_duration_a_large_one(observe):
    rng = np.random.default_rng(0)
    for start in np.arange(0, 96, 8) * MINUTE:
        curves = observe(rng, HST + start, noise=1e-4)
        assert "not as long" not in warnings(locate(curves, 3 * MINUTE, a_rs=11.0))
    assert "not as long" in warnings(locate(observe(rng, HST + 40 * MINUTE), a_rs=15.0))


def test_a_wrong_impact_parameter_does_not_bar_the_right_a_rs(observe):
    place = locate(observe(np.random.default_rng(0)), impact=1.0)
    low, high = place.priors["a_rs"]["uniform"]
    assert low < place.rough_orbit["a_rs"] < 10 < high


def test_a_fixed_orbit_and_a_users_prior_are_kept_and_doubted(observe):
    curves = observe(np.random.default_rng(0))
    place = locate(curves, 6 * MINUTE, a_rs=11, fixed=True)
    assert place.priors == {"T0": {"fixed": 0}, "a_rs": {"fixed": 11}, "b": {"fixed": 0.3}}
    assert "keeps the fit from it" in warnings(place)
    assert "a/R* is held" in warnings(place)
    assert not warnings(locate(curves, fixed=True))
    with pytest.raises(KronspecError, match="nearest transit is at"):
        locate(curves, 0.17, fixed=True)

    for prior, words in [
        ({"normal": [0, 0.001]}, "keeps the fit from it"),
        ({"uniform": [-0.01, 0.01]}, "keeps the fit from it"),
        ({"uniform": [-0.1, 0.1]}, "The fit starts from there"),
    ]:
        place = locate(curves, 0.04, priors={"T0": prior})
        assert place.priors == {"T0": prior}
        assert words in warnings(place)
    assert not warnings(locate(curves, 0.04, priors={"T0": {"normal": [-0.04, 0.001]}}))


@pytest.mark.parametrize("seed", range(8))
def test_a_partial_transit_gets_priors_on_its_orbit(observe, seed):
    rng, side = np.random.default_rng(seed), (-1) ** seed
    time = np.sort(side * np.linspace(-0.15, rng.uniform(-0.03, 0.035), 80))
    error = (seed >= 4) * rng.uniform(-60, 60) * MINUTE
    place = locate(curves := observe(rng, time), error)
    assert f"lacks the {'egress' if side > 0 else 'ingress'}" in warnings(place)
    assert "a_rs = 10 ± 0.5 and b = 0.3 ± 0.05" in warnings(place)
    assert (place.priors["a_rs"], place.priors["b"]) == (
        {"normal": [10, 0.5]},
        {"normal": [0.3, 0.05]},
    )
    assert place.guess["T0"] == pytest.approx(-error, abs=4 * MINUTE)
    own = locate(curves, error, priors={"b": {"uniform": [0, 1]}})
    assert own.priors["b"] == {"uniform": [0, 1]}
    assert "b = " not in warnings(own)


@pytest.mark.parametrize("gap", [0.01, 0.05, 0.5])
def test_an_observation_that_misses_the_transit_is_refused(observe, gap):
    rng, time = np.random.default_rng(0), np.linspace(0.05, 0.25, 80) + gap
    curves = observe(rng, time, common=systematics(rng, time, 3e-4), time_zero=DATE)
    with pytest.raises(KronspecError, match=r"nearest transit is at 2459000\.50\. Check --t0 and"):
        locate(curves, DATE)


@pytest.mark.parametrize(("axis", "unit"), [("h", 24), ("min", 1440), ("s", 86400)])
@pytest.mark.parametrize("origin", [None, DATE])
def test_t0_is_on_the_files_axis_unless_only_days_match(observe, axis, unit, origin):
    rng = np.random.default_rng(unit)
    curves = observe(rng, time_axis=axis, time_zero=origin, time_origin=origin)
    for middle in (rng.uniform(0.1, 0.12), 0.6):  # in seconds, the second looks like an MJD
        shifted = replace(curves, time=TIME + middle)
        for t0, as_days in ((middle * unit, False), (middle, True)):
            place = locate(shifted, t0)
            assert_allclose(place.curves.time, TIME, atol=1e-9)
            assert any("taken as days" in finding.text for finding in place.findings) == as_days
            assert not warnings(place)


def test_with_no_transit_to_go_by_the_files_axis_is_assumed(observe):
    curves = observe(np.random.default_rng(0), TIME + 0.1, depth=0, time_axis="h")
    place = locate(curves, 0.1)
    assert_allclose(place.curves.time, curves.time - 0.1 / 24)
    assert "Assumed: --t0 0.1 is on" in warnings(place)


def test_phases_and_reduced_dates(observe):
    curves = observe(np.random.default_rng(0))
    phases = replace(curves, time=TIME / 3, time_axis="phase")
    reduced = replace(curves, time=TIME + 0.5, time_zero=DATE - 0.5, time_origin=2457000.0)
    for given, t0 in [(phases, 0), (phases, 1), (phases, DATE), (reduced, 1997.5), (reduced, DATE)]:
        assert_allclose(locate(given, t0).curves.time, TIME, atol=1e-9)
    assert_allclose(in_days(phases, 3.0).time, TIME)
    with pytest.raises(KronspecError, match="the times are dates, but --t0 is 0"):
        locate(replace(reduced, time_origin=2400000.5), 0.0)


def test_a_date_goes_with_undated_times_only_if_they_count_from_mid_transit(observe):
    rng = np.random.default_rng(0)
    assert "partial" in warnings(locate(observe(rng, TIME - 0.11), DATE))
    with pytest.raises(KronspecError, match="Give --time-zero"):
        locate(replace(observe(rng), time=TIME + 0.1), DATE)


@pytest.mark.parametrize("t0", [59000.5, 59000.5 - 3 * 700, 59000.0, DATE])
def test_t0_is_on_the_axis_of_reduced_dates_unless_only_an_mjd_fits(observe, t0):
    curves = observe(np.random.default_rng(0), time_zero=DATE, time_origin=2400000.0)
    assert locate(curves, t0).curves.time_zero == pytest.approx(DATE, abs=1e-8)


@pytest.mark.parametrize(("middle", "t0"), [(23, 23), (25, 25), (25, 1), (24, 0)])
def test_t0_may_be_an_hour_after_midnight(observe, middle, t0):
    curves = observe(np.random.default_rng(0), time_axis="h")
    place = locate(replace(curves, time=TIME + middle / 24), t0)
    assert_allclose(place.curves.time, TIME, atol=1e-9)
