"""The collapsed posterior, against dense algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigvalsh

from kronspec.inference.moments import Recorder
from kronspec.model import Baseline, Dataset, Fixed, Model, Noise, Normal, Regressors, Transit
from kronspec.model.collapsed import Collapsed
from kronspec.model.components import Step
from kronspec.model.linear import exact_slope
from kronspec.model.reduced import Resolution

TRANSIT = Transit(period=3.0, a_rs=10.0, impact=0.3)
HELD = {"T0": 0.0, "a_rs": 10.0, "b": 0.3, "c1": 0.3, "c2": 0.2}
HELD = {name: Fixed(value) for name, value in HELD.items()}
NOISE = {"h_CM": 4e-4, "l_CM": 9e3, "l_t": 0.02, "h_HFS": 2e-4, "l_HFS": 2e3, "h_WSS": 1e-4}


def smooth(x, scale):
    return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)


def matern(x, scale):
    r = 3**0.5 * np.abs(np.subtract.outer(x, x)) / scale
    return (1 + r) * np.exp(-r)


def dense_covariance(dataset, p):
    """For a Matérn in time, and no shape_HFS."""
    curves, own = dataset.curves, dataset.covariance.slow[1].deviations(p, dataset.curves)
    slow = p["h_CM"] ** 2 * smooth(curves.wavelength, p["l_CM"]) + np.diag(own**2)
    fast = p["h_HFS"] ** 2 * smooth(curves.wavelength, p["l_HFS"])
    if "h_FCM" in p:
        pattern = dataset.covariance.pattern
        fast *= np.outer(pattern, pattern)
        fast += p["h_FCM"] ** 2 * smooth(curves.wavelength, p["l_FCM"])
    fast += np.diag(p["sigma"] ** 2)
    white = np.diag(dataset.covariance.exposure_factor**2)
    return np.kron(slow, matern(curves.time, p["l_t"])) + np.kron(fast, white)


def least_squares(model, values, names):
    """With flat priors on the named parameters: the log evidence, and the depths' moments."""
    rows, residuals, covariances = [], [], []
    sizes = [model.shape(name)[0] for name in names]
    for prefix, dataset in model.datasets.items():
        p, flux = model.values_of(prefix, values), dataset.curves.flux
        kept, blocks = np.isfinite(flux.ravel()), []
        for name, size in zip(names, sizes, strict=True):
            blocks.append(np.zeros((*flux.shape, size)))
            if own := dataset.parameters.get(name.removeprefix(prefix)):
                slope = exact_slope(model, prefix, p, own.name, 1e-7)
                blocks[-1][np.arange(len(flux)), :, model.channels_of(prefix, own)] = slope
        rows.append(np.concatenate(blocks, axis=2).reshape(flux.size, -1)[kept])
        residuals.append(np.ravel(flux - dataset.mean(p))[kept])
        covariances.append(dense_covariance(dataset, p)[np.ix_(kept, kept)])
    root = np.linalg.cholesky(block_diag(*covariances))
    both = np.linalg.solve(root, np.column_stack([np.vstack(rows), np.concatenate(residuals)]))
    design, residual = both[:, :-1], both[:, -1]
    covariance = np.linalg.inv(design.T @ design)
    change = covariance @ design.T @ residual
    misfit = np.sum((residual - design @ change) ** 2)
    evidence = (np.linalg.slogdet(covariance)[1] - misfit) / 2 - np.log(np.diag(root)).sum()
    count = sizes[0]
    return evidence, values["depth"] + change[:count], covariance[:count, :count]


def collapsed(model, **values):
    known = {"depth": 0.01} | {k + n: x for k in model.datasets for n, x in NOISE.items()} | values
    posterior = Collapsed(model, model.start(known), Resolution())
    return posterior, posterior.grids({k: d.curves.flux for k, d in model.datasets.items()})


def depth_moments(posterior, grids):
    """With the sampled mean depth integrated out too, by its parabola."""
    recorder, (own,) = (
        Recorder(posterior, grids),
        posterior.roles.where(lambda b: "depth" in b.targets),
    )
    x = posterior.x + np.outer([-0.003, 0, 0.003], np.arange(len(posterior.x)) == own)
    solution = posterior.solve(x, [grids] * 3)
    found = recorder.given(solution, recorder.conditional.rough(solution))
    averages = np.array([posterior.roles.sampled(point)["depth"] for point in x])
    flat = solution.log_density + np.logaddexp(0, x[:, own]) + np.logaddexp(0, -x[:, own])
    a, b, c = np.polyfit(averages - averages[1], flat, 2)
    slope = (found["means"][2] - found["means"][0]) / (averages[2] - averages[0])
    covariance = recorder.within([found]).covariance
    evidence = c - b**2 / 4 / a - np.log(-a) / 2
    return (
        evidence,
        found["means"][1] - slope * b / 2 / a,
        covariance - np.outer(slope, slope) / 2 / a,
    )


def held(curves, *more, **noise):
    wss = "scaled" if len(curves.flux) > 40 else "shared"
    options = Noise(kernel="matern32", wss=wss, **noise)
    return Dataset(
        curves, [TRANSIT, Baseline(), *more], noise=options, priors=HELD | {"shape_HFS": None}
    )


def uneven(observe, rng, channels, exposures, **more):
    """With white noise that rises to twice as much across the channels."""
    noise = 3e-4 * np.linspace(1, 2, channels)[:, None]
    common = 3e-4 * np.sin(np.linspace(0, 9, exposures))
    time = np.linspace(-0.1, 0.1, exposures)
    return observe(rng, time, channels=channels, noise=noise, common=common, **more)


def test_the_evidence_and_depths_of_visits_that_share_some_channels_are_the_dense_ones(
    observe, x64
):
    rng = np.random.default_rng(0)
    first, second = uneven(observe, rng, 5, 40, name="a"), uneven(observe, rng, 7, 30, name="b")
    first = replace(first, flux_err=np.ones((5, 1)) * rng.uniform(2e-4, 5e-4, 40))
    model = Model(
        held(first, errors="channel_scales"), held(second.select(channels=slice(2, None)))
    )
    differences = []
    for scale in (0.004, 0.02, 0.1):
        posterior, grids = collapsed(model, a_l_t=scale, b_h_CM=scale / 100)
        names = ["depth", "a_F_oot", "a_T_grad", "b_F_oot", "b_T_grad"]
        expected = least_squares(model, posterior.values, names)
        exact = posterior.exactly()
        found = depth_moments(exact, exact.grids({k: grid.flux for k, grid in grids.items()}))
        x = posterior.x[posterior.roles.noise]
        prior = -np.sum(np.logaddexp(0, x) + np.logaddexp(0, -x))
        differences.append(found[0] - prior - expected[0])
        for own in (found, depth_moments(posterior, grids)):
            assert_allclose((own[1] - expected[1]) / np.diag(expected[2]) ** 0.5, 0, atol=0.03)
            assert_allclose(eigvalsh(own[2], expected[2]), 1, atol=0.03)
    assert np.ptp(differences) < 0.02


@pytest.mark.parametrize(
    ("visits", "channels", "exposures"), [(1, 70, 30), (2, 30, 80), (1, 2, 1400)]
)
def test_bands_and_bins_give_nearly_the_dense_depths(observe, x64, visits, channels, exposures):
    rng = np.random.default_rng(1)
    grids = [uneven(observe, rng, channels, exposures + i, name="ab"[i]) for i in range(visits)]
    jitter = rng.normal(size=exposures)  # which no bin resolves
    grids[0] = replace(grids[0], flux=grids[0].flux + 1e-4 * jitter, regressors={"x": jitter})
    model = Model(held(grids[0], Regressors(names=["x"])), *map(held, grids[1:]))
    posterior, prepared = collapsed(model)
    assert bool(posterior.roles.banded) == (channels > 2)
    for _ in range(2):  # The reference follows the depths, as it does in a fit.
        posterior, prepared = collapsed(model, depth=depth_moments(posterior, prepared)[1])
    names = ["depth", *(name for name in model.linear if name != "depth")]
    _, mean, covariance = least_squares(model, posterior.values, names)
    found = depth_moments(posterior, prepared)
    assert_allclose((found[1] - mean) / np.diag(covariance) ** 0.5, 0, atol=0.1)
    assert_allclose(np.diag(found[2]) / np.diag(covariance), 1, atol=0.1)
    assert_allclose(eigvalsh(found[2], covariance), 1, atol=0.25)


@pytest.mark.parametrize(
    ("channels", "exposures", "wss"),
    [(5, 40, "per_channel"), (40, 40, "shared"), (45, 40, "scaled"), (3, 700, "per_channel")],
)
def test_the_gradient_is_that_of_the_density(observe, x64, channels, exposures, wss):
    rng = np.random.default_rng(2)
    noise = Noise(kernel="matern32", wss=wss)
    parts, priors = [TRANSIT, Baseline(), Step(time=0.02)], {"mean_radius": Normal(0.1, 1e-3)}
    curves = uneven(observe, rng, channels, exposures)
    model = Model(Dataset(curves, parts, noise=noise, priors=priors), jeffreys=True)
    posterior, grids = collapsed(model, depth=rng.normal(0.01, 2e-4, channels))
    x = posterior.x + 0.01 * rng.normal(size=len(posterior.x))
    step = 2e-5
    steps = step * np.eye(len(x))
    points = np.vstack([x, x + steps, x - steps])
    values, gradients = posterior.value_and_gradient(points, [grids] * len(points))
    expected = np.subtract(*np.split(values[1:], 2)) / step / 2
    rounding = 5e-3 if exposures < 100 else 0.3  # A long series has its table in single precision.
    assert_allclose(gradients[0], expected, rtol=2e-3, atol=rounding)


def test_an_impossible_point_spoils_no_other(observe, x64):
    priors = {"mean_radius": Normal(0.1, 1e-3)}
    model = Model(Dataset(observe(np.random.default_rng(0)), [TRANSIT, Baseline()], priors=priors))
    posterior, grids = collapsed(model)
    negative = posterior.x - 9 * np.isin(
        np.arange(len(posterior.x)), posterior.roles.where(lambda b: "depth" in b.targets)
    )
    values, _ = posterior.value_and_gradient(np.array([negative, posterior.x]), [grids] * 2)
    assert values[0] == -np.inf
    assert values[1] == pytest.approx(posterior.solve(posterior.x[None], [grids]).log_density[0])


def test_a_fast_cadences_interpolated_transit_is_the_exact_one_to_2_ppm(observe, x64):
    time = np.linspace(-0.1, 0.1, 20_000)
    time = time[(time < -0.05) | (time > -0.042)]  # a gap within the ingress
    curves = observe(np.random.default_rng(0), time, channels=1)
    model = Model(dataset := Dataset(curves, [TRANSIT, Baseline()]))
    values = model.values_of("", model.start({}))
    error = np.abs(dataset.mean_of_one(values) - dataset.mean(values)[0])
    assert 0 < error.max() < 2e-6
