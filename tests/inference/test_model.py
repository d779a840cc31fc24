from dataclasses import replace

import jax
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from kronspec import KronspecError
from kronspec.data.download import Store
from kronspec.gp import DenseSolver
from kronspec.inference import JointModel, TransitModel
from kronspec.model.density import Density
from kronspec.model.pymc_density import PymcDensity
from kronspec.paper.published import read_published
from kronspec.paper.studies.gradient import reference_log_likelihood

PERIOD = 3.4059095


def prior_draw(model, rng, edges):
    """With `edges`, each bounded parameter sits on one of its limits half of the time."""
    values = {}
    for name, parameter in model.parameters.items():
        prior, shape = parameter.prior, model.shape(name)
        u = np.clip(rng.uniform(-0.5, 1.5, shape), 1e-9, 1) if edges else rng.uniform(size=shape)
        if prior.kind == "normal":
            values[name] = prior.mean + prior.sd * rng.normal(size=shape)
        elif prior.kind == "uniform":
            values[name] = prior.low + (prior.high - prior.low) * u
        else:
            values[name] = prior.low * (prior.high / prior.low) ** u
    return values


def test_the_tuned_likelihood_equals_the_dense_one_across_the_prior(config, mirror, tmp_path, x64):
    real = read_published("600B", config["nights"]["600B"], Store(cache=tmp_path, mirror=mirror))
    curves = real.select(channels=[0, 7, 8])
    model = TransitModel(curves, period=PERIOD, priors=config["priors"])
    tuned = jax.jit(model.log_likelihood)
    dense = jax.jit(lambda p: reference_log_likelihood(p, curves, PERIOD, solver=DenseSolver))
    rng = np.random.default_rng(0)
    for i in range(120):
        p = prior_draw(model, rng, edges=i % 2)
        if i % 4 < 2:  # depths like the planet's, where the transit's table is in use
            p["depth"] = rng.uniform(0.012, 0.02, 3)
        assert_allclose(tuned(p), dense(p), rtol=1e-6, err_msg=str(p))


def test_a_joint_model_adds_each_nights_likelihood_and_a_users_own_terms(small_night, config, x64):
    curves, _ = small_night
    priors = config["priors"] | {"mean_radius": {"normal": [0.12, 0.01]}}
    nights = [
        replace(curves, name="x"),
        replace(curves.select(channels=[1, 2], exposures=slice(45)), name="y"),
    ]
    joint = JointModel(*(TransitModel(night, period=PERIOD, priors=priors) for night in nights))
    with joint.pymc:
        pm.Normal("density", joint.pymc["a_rs"] ** 3, 20, observed=540.0)
    density = PymcDensity(joint)

    def expected(x):
        """The log posterior of the unconstrained vector, written out by hand."""
        v = density.constrain(x)
        total = norm.logpdf(540, v["a_rs"] ** 3, 20) + norm.logpdf(v["a_rs"], 8.19, 0.1)
        total += norm.logpdf(v["b"], 0.761, 0.018)
        for name, part in density.slices.items():
            if name not in ("a_rs", "b") and not name.endswith(("c1", "c2")):
                total -= np.sum(np.logaddexp(0, x[part]) + np.logaddexp(0, -x[part]))  # uniform
        for night in nights:
            p = {key.removeprefix(f"{night.name}_"): value for key, value in v.items()}
            total += norm.logpdf(np.sqrt(p["depth"].mean()), 0.12, 0.01)
            total += norm.logpdf([p["c1"], p["c2"]], night.limb_darkening.T, 0.1).sum()
            total += dense[night.name](p)
        return total

    dense = {
        n.name: jax.jit(lambda p, n=n: reference_log_likelihood(p, n, PERIOD, solver=DenseSolver))
        for n in nights
    }
    x = density.unconstrain(
        {"x_depth": 0.0157, "y_depth": 0.0157, "x_sigma": 7e-4, "y_sigma": 7e-4}
    )[0]
    x = x + 1e-3 * np.random.default_rng(0).normal(size=len(x))
    value, gradient = density.value_and_gradient(x, density.data)
    assert value == pytest.approx(float(expected(x)), abs=1e-3)
    steps = 1e-5 * np.eye(len(x))
    assert_allclose(
        gradient, [(expected(x + d) - expected(x - d)) / 2e-5 for d in steps], rtol=2e-3, atol=1e-3
    )
    own = Density(joint)  # the same, but for the user's term
    added = norm.logpdf(540, density.constrain(x)["a_rs"] ** 3, 20)
    assert own.value_and_gradient(x, own.data)[0] + added == pytest.approx(float(value), abs=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"h_cm": {"fixed": 1}}, "Did you mean 'h_CM'"),
        ({"sigma": None}, "prior of sigma is None"),
        ({"depth": {"uniform": [1, 0]}}, "prior of depth is empty"),
        ({"b": {"grid_scale": [1, 2]}}, "cannot be 'grid_scale'"),
        ({"mean_radius": {"uniform": [0, 1]}}, "not normal"),
    ],
)
def test_bad_priors_are_named(small_night, change, message):
    curves, priors = small_night
    with pytest.raises(KronspecError, match=message):
        TransitModel(curves, period=PERIOD, priors=priors | change)
