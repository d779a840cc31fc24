"""The engine as a whole: its moments, its check of itself, and its resumption."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from model.test_collapsed import HELD, NOISE, TRANSIT, least_squares
from scipy.linalg import eigvalsh
from scipy.special import softmax

from kronspec import KronspecError
from kronspec.inference import NotConvergedError, Sampling, fit, reference, schedule
from kronspec.inference.blocked import Blocked, UntrustedError
from kronspec.inference.chains import Chains
from kronspec.inference.diagnostics import diagnose
from kronspec.inference.fitting import Nuts, sampler_for
from kronspec.inference.self_check import Effect
from kronspec.model import (
    CHANNEL,
    Baseline,
    Component,
    Dataset,
    Fixed,
    LogUniform,
    Model,
    Noise,
    Normal,
    Parameter,
    Uniform,
)
from kronspec.model.reduced import Resolution

KNOWN = HELD | {name: Fixed(value) for name, value in NOISE.items()}
KNOWN |= {"shape_HFS": None, "sigma": Fixed(3e-4)}
BRIEF = Sampling(warmup=40, min_draws=100, progress=False)


def with_known_noise(curves, *more, **priors):
    noise = Noise(kernel="matern32", wss="shared")
    return Model(Dataset(curves, [TRANSIT, Baseline(), *more], noise=noise, priors=KNOWN | priors))


def with_gaps(observe, channels, share):
    rng = np.random.default_rng(1)
    curves = observe(rng, np.linspace(-0.1, 0.1, 40), channels=channels)
    missing = rng.uniform(size=curves.flux.shape) < share
    missing[:, 7] = True
    return with_known_noise(replace(curves, flux=np.where(missing, np.nan, curves.flux)))


def assert_least_squares(model, result):
    best = {name: value.values for name, value in result.best.items()}
    _, depth, covariance = least_squares(model, best, ["depth", "F_oot", "T_grad"])
    sd = np.sqrt(np.diag(covariance))
    assert np.max(np.abs(result.depths.mean - depth) / sd) < 0.2
    assert np.sqrt(np.diag(result.depths.covariance)) == pytest.approx(sd, rel=0.1)
    ratios = eigvalsh(result.depths.covariance, covariance)
    assert 0.7 < ratios[0] < ratios[-1] < 1.4
    draws = result.posterior["depth"].std(("chain", "draw")).values
    assert np.median(draws / sd) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("channels", "share"), [(70, 0.01), (4, 0.4)])
def test_the_moments_are_those_of_least_squares_on_the_points_that_exist(
    observe, x64, channels, share
):
    model = with_gaps(observe, channels, share)
    result = fit(model, BRIEF, clip=None)
    assert (result.sampler, result.effort["self_check"]["actions"]) == ("blocked", [])
    assert 0 < result.effort["depth_mean_mc_error"] <= 0.08
    assert set(result.posterior) == {"depth", "F_oot", "T_grad"}
    assert_least_squares(model, result)


def test_slow_tall_systematics_count_in_the_error(observe):
    """Between Hubble's gaps they can mimic the transit. Dense algebra sums over h and l_t."""
    time = (96 * np.arange(-2, 2)[:, None] + np.linspace(0, 44, 10)).ravel() / 1440
    curves = observe(np.random.default_rng(3), time, channels=1)
    priors = HELD | {
        "sigma": Fixed(3e-4),
        "h": LogUniform(1e-6, 0.05),
        "l_t": LogUniform(3e-3, 0.5),
    }
    dataset = Dataset(curves, [TRANSIT, Baseline()], priors=priors)
    result = fit(model := Model(dataset), replace(BRIEF, min_draws=400), clip=None)
    flat = model.start({"depth": 0.01, "F_oot": 1.0, "T_grad": 0.0})
    dip = (np.asarray(dataset.mean(flat))[0] - 1) / 0.01
    design, flux, rows = np.column_stack([dip, np.ones(40), time]), curves.flux[0] - 1, []
    middles = (np.arange(40) + 0.5) / 40
    for h, scale in product(priors["h"].at(middles), priors["l_t"].at(middles)):
        covariance = h**2 * np.exp(-(((time - time[:, None]) / scale) ** 2) / 2) + 9e-8 * np.eye(40)
        inverse = np.linalg.inv(covariance)
        errors = np.linalg.inv(design.T @ inverse @ design)
        best = errors @ design.T @ inverse @ flux
        volume = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(errors)[1]
        rows.append(
            (-(volume + flux @ inverse @ (flux - design @ best)) / 2, best[0], errors[0, 0])
        )
    evidence, depth, variance = np.transpose(rows)
    weights = softmax(evidence)
    sd = np.sqrt(weights @ (variance + (depth - weights @ depth) ** 2))
    assert result.depths.mean[0] == pytest.approx(weights @ depth, abs=0.2 * sd)
    assert np.sqrt(result.depths.covariance[0, 0]) == pytest.approx(sd, rel=0.1)
    tall = weights @ (np.repeat(priors["h"].at(middles), 40) > 1e-3)
    assert tall > 0.02
    assert np.mean(result.posterior["h"].values > 1e-3) == pytest.approx(tall, rel=0.35)


def test_too_coarse_a_likelihood_is_caught_and_refined(observe, x64, monkeypatch):
    monkeypatch.setattr(reference, "Resolution", lambda: Resolution(exposures=10))
    model = with_known_noise(observe(np.random.default_rng(0)), l_t=Fixed(0.01), h_WSS=Fixed(1e-3))
    result = fit(model, BRIEF, clip=None)
    assert result.sampler == "blocked"
    assert result.effort["self_check"]["actions"][0].startswith("kept up to 48 modes")
    assert_least_squares(model, result)


@dataclass(frozen=True, kw_only=True)
class Squared(Component):
    """Claims to be linear. At its best fit it has no slope, yet any other value raises the dip."""

    def parameters(self, curves):
        return [Parameter("lift", prior=Normal(0, 0.03), per=CHANNEL, linear=True)]

    def __call__(self, values, curves):
        return 1 + values["lift"][:, None] ** 2 * (np.abs(curves.time) < 0.03)


WEIGHTED = "weighted its draws by the exact mean"


def test_a_bad_linearisation_is_caught_and_mended_by_weights(observe):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, 30), channels=2)
    model = with_known_noise(curves, Squared())
    result = fit(model, BRIEF, clip=None)
    assert result.effort["self_check"]["actions"] == ["linearised again", WEIGHTED]
    exact = fit(model, replace(BRIEF, sampler="nuts", warmup=150), clip=None).depths
    sd = np.sqrt(np.diag(exact.covariance))
    assert np.max(np.abs(result.depths.mean - exact.mean) / sd) < 0.25
    assert np.sqrt(np.diag(result.depths.covariance)) == pytest.approx(sd, rel=0.15)


def test_one_that_leaves_few_draws_any_weight_is_handed_to_nuts(observe):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, 30), channels=2)
    result = fit(with_known_noise(curves, Squared(), lift=Normal(0, 0.1)), BRIEF, clip=None)
    record = result.effort["self_check"]
    assert result.sampler == "nuts"
    assert record["actions"] == ["linearised again", WEIGHTED, "handed over to NUTS"]
    assert record["weights"]["shift"] > 0.2


def test_slow_chains_are_given_up_once_the_linear_mean_fails(observe, monkeypatch):
    monkeypatch.setattr(schedule, "_PATIENCE", BRIEF.min_draws)
    monkeypatch.setitem(schedule._MONTE_CARLO, "depth_mean_mc_error", 0.0)  # They never converge.
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, 30), channels=2)
    with pytest.raises(UntrustedError):
        Blocked(sampling=replace(BRIEF, max_draws=200), clip=None)(
            with_known_noise(curves, Squared(), lift=Normal(0, 0.1))
        )


def test_an_error_in_the_tail_alone_is_caught():
    """A grazing transit's depths have a long tail, and the linear mean fails only there."""
    places = np.tile(np.linspace(-1.6, 1.6, 24)[:, None], 4)
    moves = np.zeros_like(places)
    moves[-1] = 1.5
    effect = Effect.of(moves, places, is_doubted=False)
    assert effect.stretch == pytest.approx((places + moves).std() - places.std(), rel=0.1)
    assert not effect.is_small
    assert Effect.of(moves / 10, places, is_doubted=False).is_small


def test_a_bound_that_shapes_the_depths_is_caught(observe):
    curves = observe(np.random.default_rng(0), depth=0.0)
    with pytest.raises(UntrustedError) as caught:
        Blocked(sampling=BRIEF, clip=None)(with_known_noise(curves, depth=Uniform(0, 0.01)))
    assert caught.value.checks["bounds"]["shift"] > 0.2


def test_a_shallow_transit_is_not_biased_and_some_depths_are_negative(observe):
    """Least squares with the true shape is the independent answer, and the first look agrees."""
    curves = observe(np.random.default_rng(3), depth=5e-5, channels=12)
    quiet = dict.fromkeys(("h_CM", "h_HFS", "h_WSS"), Fixed(1e-7))
    shape = observe(np.random.default_rng(0), depth=1.0, noise=0.0).flux[0] - 1
    design = np.column_stack([shape, np.ones(80), curves.time])
    expected = np.linalg.lstsq(design, curves.flux.T)[0][0]
    result = fit(with_known_noise(curves, **quiet), replace(BRIEF, laplace=True), clip=None)
    assert result.depths.mean.min() < 0
    assert result.depths.mean.mean() == pytest.approx(expected.mean(), abs=1e-5)


def test_the_mean_limb_darkening_stays_physical(observe):
    curves = observe(np.random.default_rng(0), depth=1e-3)
    free = {"c1": Normal(0.0, 0.4), "c2": Normal(0.4, 0.4)}  # half of which is beyond a bound
    sampling = replace(BRIEF, min_draws=400)  # One draw in 250 is near the furthest bound.
    draws = fit(with_known_noise(curves, **free), sampling, clip=None).posterior
    c1, c2 = (draws[name].mean("wavelength").values for name in free)
    margins = np.array([c1, 1 - c1 - c2, c1 + 2 * c2])
    assert margins.min() > 0
    assert np.all(margins.min(axis=(1, 2)) < 0.05), "the data must leave every bound in reach"


def test_a_killed_fit_resumes_with_the_same_draws(observe, tmp_path, monkeypatch):
    model, calls, advance = with_gaps(observe, 30, 0.05), [], Chains._advance

    def short(**options):
        try:
            return fit(model, replace(BRIEF, min_draws=20, max_draws=20), clip=None, **options)
        except NotConvergedError as error:
            return error.fit

    def dying(self, sweeps, adapt):
        calls.append(sweeps)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return advance(self, sweeps, adapt)

    whole = short()
    monkeypatch.setattr(Chains, "_advance", dying)
    with pytest.raises(KeyboardInterrupt):
        short(checkpoints=tmp_path)
    next(tmp_path.iterdir()).write_bytes(b"cut short")
    resumed = short(checkpoints=tmp_path)
    assert len(calls) == 4 + 1 + 2, "the damaged stretch, and those not done"
    assert resumed.posterior.identical(whole.posterior)
    assert np.array_equal(resumed.depths.covariance, whole.depths.covariance)


def test_thousands_of_sound_parameters_pass_and_one_stuck_chain_fails():
    rng = np.random.default_rng(0)
    draws = {"sigma": rng.normal(size=(4, 100, 4000)), "l_t": rng.normal(size=(4, 100))}

    def problems():
        return replace(diagnose(draws, results={}, divergences=0), max_rhat=1.1).problems

    assert not problems()
    draws["sigma"][2, :, 77] = draws["sigma"][2, 0, 77]
    assert [text.split()[0] for text in problems()] == ["sigma[77]"]


def test_auto_takes_the_blocked_sampler_unless_the_model_is_extended(observe):
    model = Model(Dataset(observe(np.random.default_rng(0)), [TRANSIT, Baseline()]))
    assert sampler_for(model, Sampling()) is Blocked
    assert sampler_for(model, Sampling(sampler="nuts")) is Nuts
    vars(model)["pymc"] = None  # as its first use leaves it
    assert sampler_for(model, Sampling()) is Nuts
    with pytest.raises(KronspecError, match="Choose the sampler auto or nuts"):
        sampler_for(model, Sampling(sampler="blocked"))
