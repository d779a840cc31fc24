from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import logit

from kronspec.paper.studies.simulations import joint, methods
from kronspec.paper.studies.simulations.bases import FINEST, Bases
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.lattice import Lattice
from kronspec.paper.studies.simulations.mixture import Mixture, integrate_sigma, ratio_at


def correlation(x, scale):
    return np.exp(-0.5 * ((x[:, None] - x) / scale) ** 2)


def fit(study, method, curves, **options):
    return study.fitter.fit(method, curves, np.random.default_rng(0), **options)


def errors(found):
    return np.sqrt(np.diag(found.covariance))


def brute_force(curves, priors, depths):
    """One light curve's posterior mean and sd, on a plain grid in all four parameters."""
    h, l_t, sigma = (
        np.geomspace(*limits, 2 * n + 1)[1::2]
        for limits, n in ((priors.h, 50), (priors.l_t, 50), (priors.sigma, 60))
    )
    residual = curves.flux - curves.model(depths[:, None])[:, 0]
    total = np.zeros(len(depths))
    for scale in l_t:
        values, vectors = np.linalg.eigh(correlation(curves.time, scale))
        variance = (h[:, None, None] ** 2 * values + sigma[:, None] ** 2).reshape(-1, len(values))
        log_density = (residual @ vectors) ** 2 @ (1 / variance.T) + np.log(1e7 * variance).sum(1)
        total += np.exp(-0.5 * np.minimum(log_density, 1000)).sum(axis=1)
    mean = np.average(depths, weights=total)
    return mean, np.sqrt(np.average((depths - mean) ** 2, weights=total))


@pytest.mark.parametrize(("number", "method"), [(1, "1d"), (2, "1d"), (3, "1d_cm"), (4, "1d_cm")])
def test_separate_fits_match_a_brute_force_grid(simulation, number, method):
    study = simulation(number)
    curves = study.draw(0).curves
    found = fit(study, method, curves)
    if method == "1d_cm":
        curves = replace(curves, flux=curves.flux / (1 + study.fitter.common_mode(curves)))
    assert not found.sampled
    for i in (0, 3):
        depths = found.depth[i] + errors(found)[i] * np.linspace(-14, 14, 113)
        mean, sd = brute_force(curves.channel(i), study.design.priors, depths[depths > 0])
        assert found.depth[i] == pytest.approx(mean, abs=0.04 * sd)
        assert errors(found)[i] == pytest.approx(sd, rel=0.04)


def test_joint_nodes_match_dense_algebra(simulation):
    study = simulation(2)
    curves, priors = study.draw(1).curves, study.design.priors
    time, across = Bases(curves.time, priors.l_t), Bases(curves.wavelength, priors.l_wavelength)
    centre = curves.least_squares_depth()
    quadrature = joint.JointQuadrature(curves, time, across, priors)
    mixture = quadrature.integrate(centre)
    residual, slope = curves.linearise(centre)
    jacobian = (np.eye(4)[:, None] * slope[..., None]).reshape(-1, 4)
    inside = np.all(mixture.nodes % FINEST, axis=1)
    offsets = []
    for k in np.argsort(-mixture.weight[0] * inside)[:40:8]:
        node = mixture.nodes[k]
        matrices = correlation(curves.wavelength, across.scale(node[1]))
        matrices = np.kron(matrices, correlation(curves.time, time.scale(node[0])))
        c = ratio_at(node[2], priors) ** 2 * matrices + np.eye(residual.size)
        precision = jacobian.T @ np.linalg.solve(c, jacobian)
        shift = np.linalg.solve(precision, jacobian.T @ np.linalg.solve(c, residual.ravel()))
        left = residual.ravel() - jacobian @ shift
        misfit = left @ np.linalg.solve(c, left)
        np.testing.assert_allclose(mixture.mean[0, k], centre + shift, rtol=1e-8)
        np.testing.assert_allclose(mixture.unit_covariance[0, k] @ precision, np.eye(4), atol=1e-8)
        assert quadrature.misfit(node[None], left.reshape(1, 4, -1)) == pytest.approx(misfit)
        log_det = np.linalg.slogdet(c)[1] + np.linalg.slogdet(precision)[1]
        offsets.append(np.log(mixture.weight[0, k]) + (log_det + 116 * np.log(misfit)) / 2)
    assert np.ptp(offsets) < 1e-6


@pytest.mark.parametrize("ratio", [1.0, 1.05e-3, 9.0], ids=["free", "least h", "most h"])
def test_the_integral_over_sigma_respects_both_priors(simulation, ratio):
    priors, dof, misfit = simulation(1).design.priors, 29, 29e-6
    limits = np.log([max(1e-5, 1e-6 / ratio), min(1e-2, 1e-2 / ratio)]) - np.log(1e-3)

    def moment(power, low=limits[0], high=limits[1]):
        return quad(
            lambda x: np.exp((power - dof) * x - 14.5 * np.exp(-2 * x)), low, high, epsabs=0
        )

    log_weight, variance = integrate_sigma(np.array(misfit), np.array(ratio), dof, priors)
    share = np.exp(log_weight + dof / 2 * np.log(misfit))
    assert share == pytest.approx(moment(0)[0] / moment(0, -3, 3)[0], rel=1e-3)
    assert variance == pytest.approx(1e-6 * moment(2)[0] / moment(0)[0], rel=1e-3)


def test_the_lattice_climbs_a_ridge_and_reports_its_curvature():
    peak = stats.multivariate_normal([9000, 5000], [[200**2, 4e4], [4e4, 300**2]])
    step = np.array([128, 0, 128])
    lattice = Lattice(lambda x: [np.atleast_1d(peak.logpdf(x[:, ::2]))], 40 * step[None], step)
    assert not lattice.spread(9, limit=20)
    assert lattice.spread(9, limit=5000)
    assert np.exp(lattice.log_density).sum() * 128**2 == pytest.approx(1, abs=1e-3)
    expected = 128**2 * np.diag(np.linalg.inv(peak.cov))
    np.testing.assert_allclose(lattice.curvature(most=20)[::2], expected)


@pytest.mark.parametrize(("width", "coarse"), [(0.4, True), (3.0, False)])
def test_a_grid_that_is_too_coarse_is_noticed(width, coarse):
    x = np.arange(-20, 21)
    weight = stats.norm.pdf(x, 0.3, width)
    mixture = Mixture(
        nodes=np.column_stack([x + 20, 0 * x, 0 * x]),
        step=np.ones(3, int),
        weight=weight[None] / weight.sum(),
        mean=x[None, :, None] / width,
        unit_covariance=np.ones((1, 41, 1, 1)),
        variance=np.ones((1, 41)),
        dof=10,
    )
    assert mixture.unresolved().tolist() == [[coarse, False, False]]


@pytest.mark.parametrize("method", ["1d", "hybrid", "2d", "2d_cm"])
def test_the_answer_does_not_depend_on_the_starting_depths(simulation, monkeypatch, method):
    study = simulation(3)
    curves = study.draw(2).curves
    usual = fit(study, method, curves)
    monkeypatch.setattr(Curves, "least_squares_depth", lambda _: np.full(4, 0.03))
    other = fit(study, method, curves)
    assert np.all(np.abs(other.depth - usual.depth) < 0.03 * errors(usual))
    np.testing.assert_allclose(errors(other), errors(usual), rtol=0.03)


def test_the_common_mode_correction_removes_most_of_a_common_mode(simulation):
    study, left = simulation(4), []
    for dataset in map(study.draw, range(6)):
        noise = (dataset.curves.flux / dataset.curves.model(dataset.depth) - 1).mean(axis=0)
        left.append(np.mean((noise - study.fitter.common_mode(dataset.curves)) ** 2 / noise.var()))
    assert np.median(left) < 0.5


def test_the_fitted_flux_leaves_the_white_noise(simulation):
    study = simulation(3)
    dataset = study.draw(0)
    left = dataset.curves.flux - study.fitter.fitted_flux(dataset.curves)
    assert left.std() == pytest.approx(dataset.parameters["sigma"], rel=0.3)


def test_the_density_for_nuts_matches_dense_algebra(simulation, x64):
    from kronspec.paper.studies.simulations.density import problem_for
    from kronspec.paper.studies.simulations.nuts import _value_and_gradient

    study = simulation(2)
    dataset, priors = study.draw(0), study.design.priors
    curves, drawn = dataset.curves, dataset.parameters
    bases = Bases(curves.time, priors.l_t), Bases(curves.wavelength, priors.l_wavelength)
    place = [
        stats.loguniform(*getattr(priors, name)).cdf(drawn[name])
        for name in ("h", "sigma", "l_t", "l_wavelength")
    ]
    place = np.append(dataset.depth, place)
    found = _value_and_gradient(logit(place), jax.device_put(problem_for(curves, *bases, priors)))[
        0
    ]

    across = correlation(curves.wavelength, drawn["l_wavelength"])
    covariance = drawn["h"] ** 2 * np.kron(across, correlation(curves.time, drawn["l_t"]))
    covariance += drawn["sigma"] ** 2 * np.eye(len(covariance))
    residual = (curves.flux - curves.model(dataset.depth)).ravel()
    expected = stats.multivariate_normal(cov=covariance).logpdf(residual)
    assert found == pytest.approx(expected + np.log(place * (1 - place)).sum(), abs=0.01)


def test_the_steadied_covariance_is_exact_for_a_gaussian_and_unbiased_for_another_density():
    from kronspec.paper.studies.simulations.nuts import steadied_covariance

    rng = np.random.default_rng(0)
    root = rng.standard_normal((4, 4))
    z = rng.standard_normal((30, 4))
    assert steadied_covariance(z @ root.T, -z @ np.linalg.inv(root)) == pytest.approx(root @ root.T)
    z = rng.logistic(size=(50000, 4))
    found = steadied_covariance(z @ root.T, -np.tanh(z / 2) @ np.linalg.inv(root))
    whitened = np.linalg.solve(root, np.linalg.solve(root, found).T)
    assert whitened == pytest.approx(np.pi**2 / 3 * np.eye(4), abs=0.06)


def test_a_failed_quadrature_hands_over_to_nuts_which_agrees_with_it(simulation, monkeypatch):
    study = simulation(2)
    curves = study.draw(0).curves
    fast = fit(study, "2d", curves)
    monkeypatch.setattr(joint, "MAX_NODES", 10)
    slow = fit(study, "2d", curves)
    assert not fast.sampled
    assert [run.converged for run in slow.sampled] == [True]
    assert np.all(np.abs(fast.depth - slow.depth) < 0.15 * errors(slow))
    np.testing.assert_allclose(errors(fast), errors(slow), rtol=0.1)


def test_only_the_channel_that_fails_is_handed_over(simulation, monkeypatch):
    from kronspec.paper.studies.simulations import nuts

    study = simulation(1)
    curves = study.draw(0).curves
    flux = curves.flux.copy()
    flux[2] = 2 - flux[2]  # a bump, which the expansion would fit with a negative depth
    stand_in = nuts.Validation(np.array([0.5]), np.eye(1), False, 1, 0, 1.0)
    monkeypatch.setattr(nuts, "sample", lambda *_: stand_in)
    found = fit(study, "1d", replace(curves, flux=flux))
    assert (found.depth == 0.5).tolist() == [False, False, True, False]
    assert found.efficiency < methods.MIN_EFFICIENCY
