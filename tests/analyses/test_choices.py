"""What the data choose when no option does, in simulated light curves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

from kronspec import KronspecError
from kronspec.analyses import FitSpec, fit_transit
from kronspec.analyses.analysis import Analysis
from kronspec.data.files import read_json
from kronspec.inference import Sampling
from kronspec.model.blocks import blocks_of
from kronspec.prepare import visits
from kronspec.prepare.noise_choices import choose_noise
from kronspec.prepare.slopes import Slopes
from kronspec.results.fit_file import write_fit_file
from kronspec.transit import Orbit, transit
from kronspec.transit.laws import MU, fitted, profiles_of

DATE = 2459000.5
ORBIT = {"period": 3.0, "t0": DATE, "a_rs": 10.0, "impact": 0.3}
TIME = np.linspace(-0.1, 0.1, 80)


@pytest.fixture
def prepared(observe):
    """Gives the observations of some visits, and the slopes that a white fit would give them."""
    mean = observe(np.random.default_rng(0), noise=0, channels=1).flux[0]
    by_name = {"depth": (mean - 1) / 0.01, "T0": -np.gradient(mean, TIME), "T_grad": mean * TIME}
    slopes = Slopes(mean, by_name, 0.01, [by_name["T_grad"]])

    def prepared(seed, *changes, **options):
        rng = np.random.default_rng(seed)
        data = [
            observe(rng, name=f"v{i}", time_zero=DATE + 3 * i, **change)
            for i, change in enumerate(changes)
        ]
        spec = FitSpec(data=data, **ORBIT | options)
        return spec, Analysis(spec).observations, [slopes] * len(data)

    return prepared


def warnings(observations):
    return " ".join(x.text for own in observations for x in own.findings if x.warns)


@pytest.mark.parametrize("seed", range(5))
def test_visits_that_agree_get_no_offset_and_no_mid_time(prepared, seed):
    spec, observations, slopes = prepared(seed, {}, {})
    found = visits.compare_depths(spec, visits.compare_times(spec, observations, slopes), slopes)
    assert not warnings(found) and not found[1].offset and "mid_time" not in found[1].event
    assert max(found[0].chances.values()) < 0.5


@pytest.mark.parametrize(("option", "offset"), [("auto", "offset_v1"), ("none", "")])
def test_a_deeper_visit_gets_an_offset_unless_that_is_forbidden(prepared, option, offset):
    first, second = visits.compare_depths(*prepared(0, {}, {"depth": 0.011}, offsets=option))
    assert (first.offset, second.offset) == ("", offset)
    change = float(warnings([first]).split("v1 by ")[1].split()[0])
    assert change == pytest.approx(1000, abs=200)


@pytest.mark.parametrize("option", ["auto", "visits"])
def test_a_poor_first_visit_does_not_set_the_spectrums_level(prepared, option):
    changes = {"depth": 0.013, "noise": 1.5e-3}, {}, {}
    found = visits.compare_depths(*prepared(0, *changes, offsets=option))
    assert [own.offset for own in found] == ["offset_v0", "", "offset_v2"]
    assert "offset_v1" not in found[1].priors


@pytest.mark.parametrize("start", [5, 40, 60])
def test_two_bright_exposures_do_not_move_the_depth_of_a_visit(prepared, start):
    _, (clean,), (slopes,) = prepared(0, {})
    flux = clean.curves.flux.copy()
    flux[:, start : start + 2] += 5e-3
    spoilt = replace(clean, curves=replace(clean.curves, flux=flux))
    expected, found = (visits._measure(x, slopes, "depth", [np.arange(4)]) for x in (clean, spoilt))
    assert_allclose(found.value, expected.value, atol=0.5 * np.sqrt(expected.variance[0]))
    assert_allclose(found.variance, expected.variance, rtol=0.5)


def test_a_visit_that_is_two_minutes_late_gets_its_own_time(prepared):
    spec, (first, second), slopes = prepared(0, {}, {})
    shifted = second.curves.flux + slopes[1]["T0"] * 2 / 1440
    second = replace(second, curves=replace(second.curves, flux=shifted))
    found = visits.compare_times(spec, [first, second], slopes)
    assert found[1].event["mid_time"] == "T0_v1"
    assert float(warnings(found).split("v1 by ")[1].split()[0]) == pytest.approx(2, abs=0.5)


def test_spectra_of_different_shapes_are_warned_of(prepared):
    tilted = 0.01 + 1e-3 * np.linspace(-1, 1, 4)[:, None]
    found = visits.compare_depths(*prepared(0, {}, {"depth": tilted}))
    assert "disagree in shape" in warnings(found)


def test_detectors_with_no_common_channel_are_said_to_be_untested(observe):
    curves = replace(observe(np.random.default_rng(0)), origins=("nrs1", "nrs1", "nrs2", "nrs2"))
    (findings,) = Analysis(FitSpec(data=[curves], **ORBIT | {"t0": 0.0})).findings
    assert any("nrs1 and nrs2 share no channel" in finding.text for finding in findings)


@pytest.mark.parametrize("height", [0.0, 2e-3])
def test_a_curved_chromatic_baseline_gets_a_trend(prepared, height):
    common = height * np.outer([1.5, 1.0, 0.7, 0.5], (TIME / 0.1) ** 2)
    _, (observation,), (slopes,) = prepared(1, {"common": common})
    chosen = choose_noise(observation, slopes)
    assert (chosen.options.trend or 0) == pytest.approx(2 * height, rel=0.2)
    assert chosen.options.kernel == "average"
    _, (observation,), _ = prepared(1, {"common": common}, systematics="none")
    assert not choose_noise(observation, slopes).options.trend


def test_tall_smooth_systematics_get_a_smooth_kernel_unless_one_is_named(prepared):
    common = 3e-3 * (np.sin(TIME / 0.012) + np.cos(TIME / 0.0071))
    for given, expected in [("auto", "squared_exponential"), ("exponential", "exponential")]:
        _, (observation,), (slopes,) = prepared(2, {"common": common}, kernel=given)
        assert choose_noise(observation, slopes).options.kernel == expected


@pytest.mark.parametrize(
    ("count", "stated", "given", "expected"),
    [(80, None, None, 0), (80, 150.0, None, 150), (80, 150.0, 0, 0), (21, None, None, 864)],
)
def test_the_exposure_time_is_that_given_or_stated_or_else_a_long_cadence(
    observe, count, stated, given, expected
):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, count), exposure_time=stated)
    spec = FitSpec(data=[curves], exposure_time=given, **ORBIT | {"t0": 0.0})
    (observation,) = Analysis(spec).observations
    assert observation.exposure_time == expected
    assert any("blur" in finding.text for finding in observation.findings) == (count == 21)


def test_no_transit_gives_an_upper_limit_for_the_given_orbit(observe, tmp_path):
    curves = observe(np.random.default_rng(3), depth=0.0, time_zero=DATE)
    fit_transit(curves, out=tmp_path, sampling=Sampling(laplace=True), **ORBIT)
    summary = read_json(tmp_path / "summary.json")
    mean, sd = summary["retrieval"]["mean_depth"].values()
    assert not summary["detected"] and "mean_radius" not in summary["retrieval"]
    assert abs(mean) < 3 * sd < 3e-4 and summary["fixed"]["b"] == 0.3
    below = truncnorm.cdf(summary["depth_upper_limit"], -mean / sd, np.inf, mean, sd)
    assert below == pytest.approx(0.95)
    assert FitSpec.read(tmp_path / "fit.yaml").orbit == "fixed"


def test_a_faint_transit_whose_b_is_not_measured_gets_no_warning_of_its_prior(observe, tmp_path):
    curves = observe(np.random.default_rng(3), depth=1e-4, time_zero=DATE)
    fit_transit(curves, out=tmp_path, sampling=Sampling(laplace=True), **ORBIT | {"orbit": "free"})
    summary = read_json(tmp_path / "summary.json")
    b = summary["parameters"]["b"]
    assert max(b["q16"], 1 - b["q84"]) < (b["q84"] - b["q16"]) / 2
    assert not any(text.startswith("b reaches") for text in summary["warnings"])


def test_a_prior_on_a_rs_is_the_planets_although_a_visit_is_named_a(observe):
    rng = np.random.default_rng(0)
    data = [observe(rng, name=name, time_zero=DATE + 3 * i) for i, name in enumerate("ab")]
    prior = {"a_rs": {"normal": [10, 0.5]}, "a_l_t": {"fixed": 0.02}}
    parameters = Analysis(FitSpec(data=data, prior=prior, **ORBIT)).model.parameters
    assert parameters["a_rs"].prior.sd == 0.5
    assert parameters["b_l_t"].is_free and not parameters["a_l_t"].is_free


@pytest.mark.parametrize("kind", ["spot", "flare", "dip", "step"])
def test_a_features_time_that_comes_twice_counts_once(observe, kind):
    data = [observe(np.random.default_rng(0), time_zero=DATE)]
    times = {kind: [DATE + 0.01, DATE - 0.02, DATE + 0.01]}
    (observation,) = Analysis(FitSpec(data=data, **ORBIT | times)).observations
    assert [own.name for own in observation.features] == [f"{kind}1", f"{kind}2"]
    assert [own.time for own in observation.features] == pytest.approx([-0.02, 0.01])


def test_a_rough_b_beyond_the_limb_starts_inside_it_or_is_refused(observe):
    data = [observe(np.random.default_rng(0), time_zero=DATE)]
    (observation,) = Analysis(FitSpec(data=data, **ORBIT | {"impact": 1.35})).observations
    assert observation.guess["b"] < 1
    with pytest.raises(KronspecError, match="larger than half its star"):
        FitSpec(data=data, **ORBIT | {"impact": 7.79, "a_rs": 336})


@pytest.mark.parametrize("orbit", ["auto", "fixed"])
def test_a_grazing_transits_channels_differ_only_as_a_physical_stars_can(observe, x64, orbit):
    """The independent answer comes from the wide priors' draws that keep Kipping's bounds."""
    rng = np.random.default_rng(0)
    flat = observe(rng, depth=0.0, channels=8, time_zero=DATE)
    chord = Orbit(period=3.0, t0=0.0, a_rs=10.0, impact=0.93)
    dip = np.asarray(transit(TIME, chord, depth=0.02, c1=0.4, c2=0.2))
    grazing = replace(flat, flux=flat.flux * dip)

    def prior_draws(curves, **options):
        analysis = Analysis(FitSpec(data=[curves], **ORBIT | options))
        analysis.fit_white_light()
        blocks = {block.targets[0]: block for block in blocks_of(analysis.model)}
        return [
            own.mean + rng.normal(size=(50_000, own.size)) @ own.root.T
            for own in (blocks["c1"], blocks["c2"])
        ]

    c1, c2 = prior_draws(observe(rng, channels=8, time_zero=DATE), orbit=orbit)
    is_physical = np.all((c1 > 0) & (c1 + c2 < 1) & (c1 + 2 * c2 > 0), axis=1)
    assert is_physical.mean() < 0.06
    expected = (c1 + c2)[is_physical].var(axis=1).mean() ** 0.5
    near_the_limb = sum(prior_draws(grazing, impact=0.93, orbit=orbit))
    assert near_the_limb.var(axis=1).mean() ** 0.5 == pytest.approx(expected, rel=0.1)
    assert near_the_limb.std(axis=0) == pytest.approx((c1 + c2).std(axis=0), rel=0.03)


def test_the_auto_law_keeps_the_meaning_of_c1_and_c2_and_follows_a_real_limb(x64):
    star = np.array([[0.55, 0.45]])
    profile, orbit = profiles_of("power2", star), Orbit(period=3.0, t0=0.0, a_rs=10.0, impact=0.3)
    (auto,), (quadratic,) = fitted("auto", profile), fitted("quadratic", profile)
    assert profile.shape == (1, len(MU))
    assert_allclose(auto[:2], quadratic, atol=1e-10)

    def flux(law, coefficients):
        named = {f"c{i + 1}": own for i, own in enumerate(coefficients)}
        return np.asarray(transit(TIME, orbit, depth=0.015, law=law, **named))

    assert_allclose(flux("auto", [*quadratic, 0.0]), flux("quadratic", quadratic), atol=1e-8)
    misses = [
        np.abs(flux(*x) - flux("power2", star[0])).max()
        for x in (("auto", auto), ("quadratic", quadratic))
    ]
    assert misses[0] < 5e-6 < 1.5e-5 < misses[1]


def test_a_fit_file_of_the_first_release_gains_no_features(observe, tmp_path):
    observe(np.random.default_rng(0), time_zero=DATE).write(tmp_path / "night.nc")
    write_fit_file(path := tmp_path / "fit.yaml", FitSpec(data=[tmp_path / "night.nc"], **ORBIT))
    heading, *lines = path.read_text().splitlines(keepends=True)
    lines = [line for line in lines if not line.startswith(("step", "spot", "flare", "dip"))]
    for first, expected in [(heading, ["none"]), ("# My own\n", ["auto"])]:
        path.write_text("".join([first, *lines]))
        assert FitSpec.read(path).data[0].spot == expected
