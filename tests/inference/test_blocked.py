"""The blocked sampler and its parts, against dense algebra and finite differences."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from kronspec.gp.projection import Projection
from kronspec.inference.charts import NoiseChart, _Shear
from kronspec.inference.moves import Conditional, Leaps, Point, hamiltonian, redraw
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.special import logsumexp
from scipy.stats import norm

from kronspec import KronspecError
from kronspec.gp import Matern32
from kronspec.inference import NotConvergedError, Sampling, fit, sweeps
from kronspec.inference.blocked import Blocked
from kronspec.inference.diagnostics import diagnose
from kronspec.inference.fitting import Nuts, sampler_for
from kronspec.inference.moments import _unbiased
from kronspec.inference.transport import Transport, Warp
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import Baseline, Dataset, Fixed, Model, Noise, Normal, Transit
from kronspec.model.density import Density
from kronspec.model.linear import Layout, Linearised

TRANSIT = Transit(period=3.0, a_rs=10.0, impact=0.3)
HELD = {"T0": Fixed(0.0), "a_rs": Fixed(10.0), "b": Fixed(0.3)}


def smooth(x, scale):
    return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)


def matern(x, scale):
    r = 3**0.5 * np.abs(np.subtract.outer(x, x)) / scale
    return (1 + r) * np.exp(-r)


def covariance(curves, p):
    """Dense, for a Matérn in time and no shape_HFS."""
    slow = p["h_CM"] ** 2 * smooth(curves.wavelength, p["l_CM"]) + np.diag(p["h_WSS"] ** 2)
    fast = p["h_HFS"] ** 2 * smooth(curves.wavelength, p["l_HFS"]) + np.diag(p["sigma"] ** 2)
    return np.kron(slow, matern(curves.time, p["l_t"])) + np.kron(fast, np.eye(len(curves.time)))


def slopes(function, x, step=1e-6):
    return np.transpose(
        [(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))]
    )


@pytest.fixture(scope="module")
def joint(observe):
    """Two visits that share three of their channels, with a free orbit and a radius prior."""
    rng = np.random.default_rng(0)
    first = observe(rng, np.linspace(-0.1, 0.1, 40), channels=18, name="a")
    second = observe(rng, np.linspace(-0.08, 0.11, 30), channels=30, name="b")
    priors = {"shape_HFS": None, "mean_radius": Normal(0.1, 1e-3)}
    grids = first, second.select(channels=slice(15, None))
    parts = [TRANSIT, Baseline()]
    model = Model(
        *(Dataset(c, parts, noise=Noise(kernel="matern32"), priors=priors) for c in grids)
    )
    with jax.enable_x64(True):
        base = Density(model)
        density = WithUnknowns(base, {k: d.curves.flux for k, d in model.datasets.items()}, [])
        return density, Layout(density), base.unconstrain({})[0]


def test_the_precision_of_the_mean_is_the_dense_one(joint, x64):
    density, layout, x = joint
    model, values = density.model, density.constrain(x)

    def everything(own):
        (moved := x.copy())[layout.mean] = own
        v = density.constrain(moved)
        means = [np.ravel(density.slopes[k](model.values_of(k, v))[0]) for k in model.datasets]
        return np.concatenate([*means, [np.sqrt(v["depth"].mean()) / 1e-3]])

    design, expected, start = slopes(everything, x[layout.mean]), np.eye(len(layout.mean)), 0
    for prefix, dataset in model.datasets.items():
        own = design[start : (start := start + dataset.curves.flux.size)]
        expected += own.T @ np.linalg.solve(
            covariance(dataset.curves, model.values_of(prefix, values)), own
        )
    expected += np.outer(design[-1], design[-1])
    place = 1 / (1 + np.exp(-x[layout.mean]))
    slope = np.where(layout.bounded, place * (1 - place), 1)
    found = Linearised(density, layout, x, slope, np.ones(len(slope))).precision(x)
    assert_allclose(eigvalsh(found, expected), 1, atol=0.02)


def test_each_chart_has_its_inverse_its_jacobian_and_its_gradient(joint, x64):
    density, layout, x = joint
    rng, noise = np.random.default_rng(0), NoiseChart.at(density, layout.noise, x)
    assert len(noise.width), "the narrow coordinates must be in use"
    draws = x[noise.index] + 0.3 * rng.exponential(size=(200, len(noise.index)))
    conditional = Conditional.at(density, layout, x)
    bent = conditional.bent(layout, conditional.chart(x))[0].walls
    assert bent is not conditional.walls
    for chart in (noise.learned(draws, rng.normal(size=draws.shape)), conditional.walls, bent):
        own = x[chart.index].copy()
        own[::7] = -5  # close to a wall
        w, weights = chart.from_x(own), rng.normal(size=len(own))
        back, log_jacobian, pull = chart.to_x(w)
        assert_allclose(back, own, atol=1e-9)
        matrix = slopes(lambda w, chart=chart: chart.to_x(w)[0], w, 1e-7)
        assert log_jacobian == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-4)
        by_w = slopes(lambda w, chart=chart: chart.to_x(w)[1], w, 1e-7) + weights @ matrix
        assert_allclose(pull(weights.copy()), by_w, rtol=1e-4, atol=1e-4)


def test_a_leap_states_its_jacobian(joint, x64):
    """The leap's own coordinate moves symmetrically in its place, and the heights follow it."""
    density, layout, x = joint
    leaps, stretched = Leaps(density, density.model.datasets), 0
    x = x + np.isin(np.arange(len(x)), layout.noise) * np.random.default_rng(0).normal(size=len(x))
    for seed in range(12):
        with np.errstate(all="ignore"):
            new, log_jacobian = leaps.propose(x, np.random.default_rng(seed))
        if not np.isfinite(new).all():
            continue
        moved = np.flatnonzero(np.abs(new - x) > 1e-12)
        (own,) = moved if len(moved) == 1 else [i for i in moved if any(
            n.endswith("l_t") and s.start == i for n, s in density.slices.items())]  # fmt: skip
        step = 1e-6 * (np.isin(np.arange(len(x)), moved) & (np.arange(len(x)) != own))
        change = leaps.propose(x + step, np.random.default_rng(seed))[0] - new
        expected = np.log(change[step > 0] / 1e-6).sum()
        expected += 2 * np.log(np.cosh(new[own] / 2) / np.cosh(x[own] / 2))
        assert log_jacobian == pytest.approx(expected, abs=1e-3)
        stretched += len(moved) > 1
    assert stretched


@pytest.mark.parametrize("count", [60, 1100])
def test_the_projected_precision_is_the_dense_one(count, x64):
    rng = np.random.default_rng(0)
    time, factor = np.sort(rng.uniform(0, 1, count)), rng.uniform(0.7, 1.4, count)
    basis = np.linalg.qr(np.vander(time, 3))[0]
    a, kernel = np.array([1e-12, 3e-3, 0.7, 900]), matern(time, 0.13) / np.outer(factor, factor)
    for own, found in zip(a, Projection(time, Matern32, factor).onto(basis)(a, 0.13), strict=True):
        expected = basis.T @ np.linalg.solve(np.eye(count) + own * kernel, basis)
        assert_allclose(eigvalsh(found, expected), 1, atol=0.012)


def test_the_covariance_is_right_even_where_the_linear_model_is_not():
    """The truth is a unit normal. The conditional covariance is wrongly 2 in one direction."""
    depths = np.random.default_rng(0).normal(size=(4000, 6))
    within = np.diag([2.0, 1, 1, 1, 1, 1])
    assert_allclose(_unbiased(within, depths, depths - depths @ within), np.eye(6), atol=0.08)


@pytest.fixture(scope="module")
def wide_and_short(observe):
    """More channels than draws, some gaps, and noise that is known but for its white part."""
    rng = np.random.default_rng(1)
    curves = observe(rng, np.linspace(-0.1, 0.1, 30), channels=90)
    curves = replace(curves, flux=np.where(rng.uniform(size=(90, 30)) < 0.005, np.nan, curves.flux))
    noise = {"h_CM": 2e-4, "l_CM": 9e3, "l_t": 0.02, "h_HFS": 1e-4, "l_HFS": 2e3, "h_WSS": 5e-5}
    priors = HELD | {name: Fixed(x) for name, x in (noise | {"c1": 0.3, "c2": 0.2}).items()}
    priors |= {"shape_HFS": None, "sigma": Normal(3e-4, 3e-7)}
    return Model(
        Dataset(curves, [TRANSIT, Baseline()], noise=Noise(kernel="matern32"), priors=priors)
    )


def short(model, **options):
    sampling = Sampling(warmup=30, min_draws=20, max_draws=20, threads=options.pop("threads", 2))
    try:
        return fit(model, sampling, clip=None, **options)
    except NotConvergedError as error:
        return error.fit


@pytest.mark.parametrize("fresh", [1000, 0])
def test_few_draws_give_the_least_squares_moments_of_many_channels(
    wide_and_short, fresh, monkeypatch, x64
):
    monkeypatch.setattr(sweeps, "_MOST_FRESH", fresh)
    model, result = wide_and_short, short(wide_and_short)
    dataset, best = model.datasets[""], {k: v.values for k, v in result.best.items()}
    mean, by_name = jax.jit(dataset.slopes)(p := dataset.complete(best))
    kept = np.isfinite(dataset.curves.flux.ravel())
    columns = [
        np.eye(90)[:, None] * np.asarray(by_name[n])[..., None]
        for n in ("depth", "F_oot", "T_grad")
    ]
    design = np.concatenate(columns, axis=-1).reshape(-1, 270)[kept]
    weighted = np.linalg.solve(covariance(dataset.curves, p)[np.ix_(kept, kept)], design)
    expected = np.linalg.inv(design.T @ weighted)[:90]
    depth = best["depth"] + expected @ weighted.T @ np.ravel(dataset.curves.flux - mean)[kept]
    assert result.posterior["depth"].shape == (4, 20, 90)
    ratios = eigvalsh(result.depths.covariance, expected[:, :90])
    assert 0.8 < ratios[0] < ratios[-1] < (1.25 if fresh else 1.6)
    assert np.max(np.abs(result.depths.mean - depth) / np.sqrt(np.diag(expected))) < 0.15
    assert 0 < result.effort["depth_mean_mc_error"] < 0.15


def test_a_killed_fit_resumes_with_the_same_draws(wide_and_short, tmp_path, monkeypatch):
    whole, calls, advance = short(wide_and_short, threads=1), [], sweeps.Sweeps._all

    def dying(self, ages):
        calls.append(len(ages))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return advance(self, ages)

    monkeypatch.setattr(sweeps.Sweeps, "_all", dying)
    with pytest.raises(KeyboardInterrupt):
        short(wide_and_short, checkpoints=tmp_path)
    next(tmp_path.iterdir()).write_bytes(b"cut short")
    resumed = short(wide_and_short, checkpoints=tmp_path)
    assert len(calls) == 4 + 1 + 2, "the damaged stretch, and those not done"
    assert resumed.posterior.identical(whole.posterior)
    assert np.array_equal(resumed.depths.covariance, whole.depths.covariance)


def test_thousands_of_sound_parameters_pass_and_one_stuck_chain_fails():
    rng = np.random.default_rng(0)
    draws = {"sigma": rng.normal(size=(4, 100, 4000)), "l_t": rng.normal(size=(4, 100))}

    def problems():
        return diagnose(draws, results={"l_t": draws["l_t"]}, divergences=0, averaged=True).problems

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


def test_redraws_alone_share_a_height_rightly_between_its_peak_and_an_unseen_plateau():
    """With three of them, so that the preference for strays must be allowed for."""

    class Toy:
        def evaluate(self, x):
            parts = norm.logpdf(x[:, None], [1.0, -1.0], [0.1, 0.7])
            return logsumexp(parts, b=[0.7, 0.3], axis=1).sum(), 0 * x

    rng, x, draws, three = np.random.default_rng(1), np.ones(3), [], np.arange(3)
    warp = Warp.identity(three).fitted(rng.normal(1, 0.1, (200, 3)))
    shear = _Shear(np.zeros((0, 9)), np.ones(3), np.ones(3))
    chart = NoiseChart(three, Transport(0 * x, np.eye(3), warp), shear, np.zeros(0), x > 0)
    point, w = Point(x, *Toy().evaluate(x)), chart.from_x(x)
    for _ in range(5000):
        point, w = redraw(Toy(), chart, point, w, rng)
        draws.append(point.x)
    assert np.mean(np.array(draws) < 0.6) == pytest.approx(0.3, abs=0.04)


def test_chains_that_diverge_are_tuned_again_and_their_draws_discarded(wide_and_short, monkeypatch):
    advance, runs = sweeps.Sweeps.run, []

    def diverging_at_first(self, draws, *, adapt):
        found = advance(self, draws, adapt=adapt)
        runs.extend([found] * (not adapt))
        return found | {"diverging": np.full_like(found["diverging"], len(runs) == 1)}

    monkeypatch.setattr(sweeps.Sweeps, "run", diverging_at_first)
    try:
        result = fit(wide_and_short, Sampling(warmup=30, min_draws=20, max_draws=30), clip=None)
    except NotConvergedError as error:
        result = error.fit
    assert result.effort["restarts"] >= 1
    assert result.diagnostics.divergences == 0
    assert not np.isin(runs[0]["lp"][:, :-1], result.sample_stats["lp"]).any()


def test_retried_paths_enter_and_leave_a_neck_as_often_as_they_should():
    """In a funnel, with steps so long that the first path nearly always fails in its neck."""

    class Funnel:
        def evaluate(self, x):
            precision = np.exp(-2 * x[0])
            value = -(x[0] ** 2) / 2 - x[0] - precision * x[1] ** 2 / 2
            return value, np.array([precision * x[1] ** 2 - x[0] - 1, -precision * x[1]])

    both, rng = np.arange(2), np.random.default_rng(2)
    transport = Transport(np.zeros(2), np.eye(2), Warp.identity(both[:0]))
    shear = _Shear(np.zeros((0, 6)), np.ones(2), np.ones(2))
    chart = NoiseChart(both, transport, shear, np.zeros(0), both < 0)
    starts, ends = rng.standard_normal((3000, 2)), []
    starts[:, 1] *= np.exp(starts[:, 0])  # exact draws, whose law a valid move keeps
    with np.errstate(all="ignore"):
        for x in starts:
            point = Point(x, *Funnel().evaluate(x))
            ends.append(hamiltonian(Funnel(), chart, point, x, 0.8, rng, retry=True).end.x[0])
    before, after = starts[:, 0], np.array(ends)
    entered, left = (np.sum((a > -1) & (b < -1)) for a, b in [(before, after), (after, before)])
    assert abs(entered - left) < 3 * np.sqrt(entered + left)
    assert np.mean((after != before)[before < -1.3]) > 0.2
