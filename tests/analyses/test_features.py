"""Steps, spot crossings, flares and dips, in simulated light curves."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from kronspec import KronspecError
from kronspec.analyses.analysis import Analysis
from kronspec.model.components import Spot, Step, Transit
from kronspec.model.components.spot import Chord
from kronspec.prepare import feature_search as search
from kronspec.prepare import red_noise
from kronspec.prepare.features import events_of
from kronspec.prepare.series import Series
from kronspec.prepare.step_widths import step_widths
from kronspec.results.fit_file import write_fit_file
from kronspec.spec.fit import FitSpec

ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3}
CHORD = Chord(3 / (2 * np.pi * 10), 0.1)
TIME = np.linspace(-0.1, 0.1, 120)


def bump(time, middle, width=0.005):
    return np.exp(-0.5 * ((time - middle) / width) ** 2)


def red(rng, time, scale, power):
    kernel = np.exp(-((np.abs(time[:, None] - time) / scale) ** power))
    return np.linalg.cholesky(kernel + 1e-9 * np.eye(len(time))) @ rng.standard_normal(len(time))


@pytest.fixture
def found(observe):
    def found(rng, time=TIME, chord=CHORD, **more):
        mean = observe(rng, time, noise=0, channels=1).flux[0]
        slopes = np.array([mean, mean * time, 1 - mean])
        curves = more.pop("change", lambda x: x)(observe(rng, time, **more))
        return search.find_features(curves, slopes, mean - 1, chord)

    return found


def test_the_bayes_factor_is_that_of_dense_algebra():
    rng, time = np.random.default_rng(0), np.sort(np.random.default_rng(1).uniform(0, 1, 25))
    error, design, step = rng.uniform(1, 2, 25), np.vander(time, 2), 1.0 * (time > 0.4)
    values = 3 * step + error * rng.standard_normal(25)
    series = Series(time, values[None], error, design, 0 * time)

    def evidence(height):
        terms = []
        for covariance in (r * k for k in red_noise._usual_kernels(series) for r in red_noise._RED):
            covariance += np.diag(error**2) + height**2 * np.outer(step, step)
            inverse = np.linalg.inv(covariance)
            information, pull = design.T @ inverse @ design, design.T @ inverse @ values
            misfit = values @ inverse @ values - pull @ np.linalg.solve(information, pull)
            volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
            terms.append(-(volume + 23 * np.log(misfit)) / 2)
        return logsumexp(terms)

    expected = np.logaddexp(evidence(2), evidence(9)) - np.log(2) - evidence(0)
    ours = red_noise.RedNoise(series).bayes_factors(step[:, None], np.array([[2.0, 9.0]]))
    assert ours.item() == pytest.approx(expected, abs=1e-6)
    up, down = (
        red_noise.RedNoise(series).bayes_factors(step[:, None], np.array([[2.0, 9.0]]), sign).item()
        for sign in (1, -1)
    )
    assert up > down and np.logaddexp(up, down) - np.log(2) == pytest.approx(expected, abs=1e-6)


def test_a_height_in_red_noise_has_an_honest_error():
    rng, template = np.random.default_rng(0), bump(TIME, 0.01, 0.015)
    noise = [
        10 ** rng.uniform(-1, 1) * red(rng, TIME, 10 ** rng.uniform(-2.3, -1), 1)
        for _ in range(300)
    ]
    values = 5 * template + noise + rng.standard_normal((300, len(TIME)))
    series = Series(TIME, values, np.ones(len(TIME)), np.vander(TIME, 2), 0 * TIME)
    mean, variance = red_noise.RedNoise(series).height(template)
    z = (mean - 5) / np.sqrt(variance)
    assert abs(z.mean()) < 0.2 and 0.75 < z.var() < 1.35


def test_clean_transits_seldom_get_a_feature(found):
    rng, count = np.random.default_rng(0), 0
    for index in range(50):
        time = np.linspace(-0.1, 0.1, rng.integers(50, 130))
        time = time[time % 0.066 < 0.04] if index % 5 == 0 else time
        common = 10 ** rng.uniform(-5, -2.7) * red(
            rng, time, 10 ** rng.uniform(-2.3, -1), 1 + index % 2
        )
        common[rng.integers(len(time))] += 2e-3
        count += bool(found(rng, time, common=common))
    assert count <= 2


@pytest.mark.parametrize("time", [-0.07, -0.021, 0.033])
@pytest.mark.parametrize("height", [[1, 1.2, 1.4, 1.6], [-1.5, -0.5, 0.5, 1.5]])
def test_a_step_is_found_to_an_exposure_even_if_white_light_lacks_it(found, time, height):
    common = 1e-3 * np.outer(height, time < TIME)
    (step,) = found(np.random.default_rng(1), common=common)
    assert step.kind == "step" and abs(step.time - time) < np.diff(TIME)[0]


def test_two_spots_are_not_taken_for_a_facula_between_them(found):
    common = 1e-3 * (bump(TIME, -0.012) + bump(TIME, 0.012))
    features = found(np.random.default_rng(0), common=common)
    assert [own.kind for own in features] == ["spot", "spot"]
    assert_allclose(sorted(own.time for own in features), [-0.012, 0.012], atol=0.004)


def test_a_clear_facula_is_found(found):
    (facula,) = found(np.random.default_rng(0), common=-2e-3 * bump(TIME, 0.012))
    assert facula.kind == "spot" and abs(facula.time - 0.012) < 0.004


def test_a_long_series_is_binned_but_its_step_is_timed_by_its_exposures(found):
    time = np.linspace(-0.1, 0.1, 20_000)
    (step,) = found(np.random.default_rng(2), time, None, common=2e-3 * (time > 0.01234))
    assert step.time == pytest.approx(0.01234, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spot_or_facula_and_a_step_are_told_apart(found, sign):
    common = sign * 1.5e-3 * bump(TIME, 0.015) + 1.5e-3 * (TIME > -0.02)
    times = {x.kind: x.time for x in found(np.random.default_rng(3), common=common)}
    assert times == pytest.approx({"spot": 0.015, "step": -0.02}, abs=0.002)


@pytest.mark.parametrize("time", [-0.08, -0.012, 0.06])
def test_a_flare_is_called_one_in_or_out_of_transit(found, time):
    flare = 3e-3 * np.exp(-np.abs(TIME - time) / 0.008) * (time < TIME)
    (own,) = found(np.random.default_rng(7), common=np.outer([1.6, 1.1, 0.8, 0.6], flare))
    assert own.kind == "flare" and own.time == pytest.approx(time, abs=0.003)


@pytest.mark.parametrize(("middle", "width"), [(0.03, 0.06), (-0.01, 0.035), (0.07, 0.03)])
def test_a_second_planet_is_called_a_dip_and_not_two_steps(found, middle, width):
    dip = -2e-3 * np.clip((width / 2 - np.abs(TIME - middle)) / 0.004 + 0.5, 0, 1)
    (own,) = found(np.random.default_rng(8), common=dip)
    assert own.kind == "dip" and (own.time, own.width) == pytest.approx((middle, width), abs=0.004)


def test_what_is_neither_is_not_taken_for_one(found):
    rng, orbits = np.random.default_rng(4), TIME[TIME % 0.066 < 0.04]
    assert not found(rng, orbits, common=1e-3 * (orbits > 0.05))  # in a gap
    flare = found(rng, common=2e-3 * bump(TIME, 0.075))
    assert "spot" not in [feature.kind for feature in flare]

    def saturated(curves):
        flux = curves.flux.copy()
        flux[:3, 30:45], flux[3, 30:45] = np.nan, flux[3, 30:45] - 3e-3
        return replace(curves, flux=flux)

    assert not found(rng, change=saturated)
    assert not found(rng, change=lambda x: replace(x, flux=x.flux[[0, 0, 0, 0]]))
    assert not found(rng, np.linspace(-0.1, 0.1, 10))


@pytest.mark.parametrize("rough", [0, 1e-3])
def test_a_steps_priors_are_as_wide_as_its_channels_differ(observe, rough):
    rng, after = np.random.default_rng(5), 1.0 * (TIME > 0.02)
    height = np.linspace(1e-3, 3e-3, 60) + rough * rng.standard_normal(60)
    curves = observe(rng, TIME, channels=60, depth=0, common=np.outer(height, after))
    curves = replace(curves, wavelength=(x := np.geomspace(5e3, 1e4, 60)), edges=np.c_[x, x])
    widths = step_widths(curves, after, np.vander(TIME, 2).T)
    assert widths["rough"] == pytest.approx(rough, rel=0.25, abs=6e-5)
    assert widths["smooth"] < 1e-4 + rough


def test_the_components_shapes(observe, x64):
    curves = observe(np.random.default_rng(0), TIME, channels=2)
    values = {"step": 0.01, "step_slope": 0.004, "step_smooth": 0.0, "step_rough": np.r_[0, 1e-3]}
    step = Step(time=TIME[50])(values, curves)
    assert_allclose(step[:, [49, 50, 51]], 1 + np.outer([0.008, 0.013], [0, 0.5, 1]))
    values = {"T0": 0.0, "a_rs": 10.0, "b": 0.3, "spot_time": 0.035, "spot_width": 0.01}
    spot = Spot(time=0.035, transit=Transit(period=3.0), chord=CHORD)
    flux = np.asarray(spot(values | {"spot": np.r_[1e-3, 2e-3]}, curves)) - 1
    inside = np.abs(TIME) < 0.04
    assert_allclose(
        flux[:, inside], np.outer([1e-3, 2e-3], bump(TIME, 0.035, 0.01)[inside]), atol=1e-12
    )
    assert not flux[:, TIME > 0.051].any()


@pytest.mark.parametrize(
    ("axis", "t0", "given", "reported"),
    [
        ({}, 0.0, 0.02, 0.02),
        ({"time_axis": "h"}, 0.0, 0.48, 0.48),
        ({"time_axis": "phase", "time": TIME / 3}, 0.0, 0.02 / 3, 0.0066667),
        ({"time": TIME + 7}, 1.0, 7.02, 7.02),
        ({"time_zero": 2460000.5}, 2459997.5, 2460000.52, 2460000.52),
        ({"time_zero": 2460000.5}, 59997.0, 2460000.52, 60000.02),
        ({"time_zero": 2460000.5}, 2459997.5, 60000.02, 2460000.52),
        ({"time_zero": 2460000.5, "time_origin": 2450000.0}, 10000.5, 10000.52, 10000.52),
    ],
)
def test_times_are_on_the_axis_of_t0(observe, axis, t0, given, reported):
    curves = replace(observe(np.random.default_rng(0), TIME), **axis)
    analysis = Analysis(FitSpec(data=[curves], step=given, **ORBIT | {"t0": t0}))
    assert analysis.observations[0].features[0].time == pytest.approx(0.02, abs=1e-7)
    assert events_of(analysis.spec, analysis.observations, xr.Dataset()) == [
        {"kind": "step", "time": reported}
    ]


def test_a_time_holds_for_the_data_sets_that_cover_it(observe):
    blue = observe(np.random.default_rng(0), time_zero=2460000.0, name="blue")
    data = [
        blue,
        replace(blue, name="red", wavelength=blue.wavelength + 5e3, edges=blue.edges + 5e3),
        replace(blue, name="later", time_zero=2460003.0),
    ]
    given = {"data": data, **ORBIT, "t0": 2460000.0, "step": 2460003.06}
    model = Analysis(FitSpec(**given, spot=[2460000.01, 2460003.01])).model
    assert {name for name in model.parameters if "spot" in name or name.endswith("step1")} == {
        *("blue_spot1", "red_spot1", "spot1_time", "spot1_width"),
        *("later_spot2", "spot2_time", "spot2_width", "later_step1"),
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0.5}, r"--step 0.5 lies outside the data \(-0.1 to 0.1\)"),
        ({"spot": 0.09}, "--spot 0.09 lies outside the observed transit"),
        ({"spot": 0.0, "eclipse": 0.1, "t0": -1.5}, "no spot is crossed in an eclipse"),
        ({"step": 0.0, "method": "white"}, "paper's procedure"),
        ({"flare": "none,0.01"}, "has none beside"),
        ({"step": "soon"}, "should be a time, auto or none"),
        ({"spot": "nan"}, "should be a time, auto or none"),
    ],
)
def test_what_cannot_work_is_refused(observe, options, message):
    with pytest.raises(KronspecError, match=message):
        Analysis(FitSpec(data=[observe(np.random.default_rng(0))], **ORBIT | options))


def test_what_is_found_is_modelled_unless_that_is_forbidden(observe, tmp_path, monkeypatch):
    common = 2e-3 * (TIME > -0.02) + 2e-3 * bump(TIME, 0.015)
    observe(np.random.default_rng(6), TIME, common=common).write(tmp_path / "night.nc")
    spec = FitSpec(data=[tmp_path / "night.nc"], spot="none", orbit="fixed", **ORBIT)
    monkeypatch.setattr("kronspec.analyses.procedures.fit", lambda model, *_, **__: model)
    analysis = Analysis(spec)
    assert "step1_rough" in analysis.run().parameters
    (warning,) = [finding.text for finding in analysis.findings[0] if finding.warns]
    assert float(warning.split("--spot ")[1].rstrip(".")) == pytest.approx(0.015, abs=0.002)
    write_fit_file(tmp_path / "fit.yaml", analysis.repeated)
    (entry,) = FitSpec.read(tmp_path / "fit.yaml").data
    assert entry.step == pytest.approx([-0.02], abs=1e-3) and entry.spot == ["none"]
