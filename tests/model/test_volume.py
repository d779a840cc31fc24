"""Jeffreys' prior on the channels' own parameters, against the dense precision of them all."""

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag

from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import Baseline, Dataset, Fixed, Model, Transit
from kronspec.model.density import Density
from kronspec.model.linear import exact_slope
from kronspec.model.scales import scales_of
from kronspec.model.volume import log_information

PARTS = [Transit(period=3.0, a_rs=10.0, impact=0.3), Baseline()]
HELD = {"T0": Fixed(0.0), "a_rs": Fixed(10.0)}


def uniform_values(model, **changed):
    values = {name: np.full_like(x, x.mean()) for name, x in Density(model).start({}).items()}
    for ending, value in changed.items():
        values |= {n: np.full_like(x, value) for n, x in values.items() if n.endswith(ending)}
    return values


def dense(model, values):
    """Half the log determinant of the precision of all depths, levels and slopes."""
    depths, own = [], []
    for prefix, dataset in model.datasets.items():
        p, columns = model.values_of(prefix, values), {}
        for name in ("depth", "F_oot", "T_grad"):
            prior = dataset.parameters[name].prior
            scale = (
                np.mean(prior.high - prior.low) / 12**0.5 / scales_of(dataset.curves).typical_noise
            )
            columns[name] = scale * block_diag(
                *exact_slope(model, prefix, p, name, 1e-7)[:, :, None]
            )
        depths.append(columns.pop("depth"))
        own.append(np.hstack([*columns.values()]))
    design = np.hstack([np.vstack(depths), block_diag(*own)])
    return np.linalg.slogdet(np.eye(design.shape[1]) + design.T @ design)[1] / 2


@pytest.mark.parametrize("visits", [1, 2])
def test_it_changes_as_the_dense_determinant_does(observe, visits):
    rng, time = np.random.default_rng(0), np.linspace(-0.1, 0.1, 120)
    curves = [observe(rng, time, channels=5, name=name) for name in "ab"[:visits]]
    model = Model(*(Dataset(each, PARTS, priors=HELD) for each in curves))
    first = uniform_values(model)
    with jax.enable_x64(True):
        ours = jax.jit(lambda values: log_information(model, values))
        for change in ({"F_oot": 0.99}, {"c1": 0.9}, {"b": 0.8}, {"depth": 0.02}):
            second = uniform_values(model, **change)
            expected = dense(model, second) - dense(model, first)
            assert ours(second) - ours(first) == pytest.approx(expected, rel=0.02), change


@pytest.mark.parametrize(("channels", "is_applied"), [(200, False), (201, True)])
def test_only_the_sampling_of_many_channels_has_it(observe, channels, is_applied):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, 20), channels=channels)
    model = Model(Dataset(curves, PARTS, priors=HELD))
    with jax.enable_x64(True):
        base = Density(model)
        density, x = WithUnknowns(base, {"": curves.flux}, []), base.unconstrain({})[0]
        added = density.for_sampling().evaluate(x)[0] - density.evaluate(x)[0]
        expected = log_information(model, base.constrain(x)) if is_applied else 0
    assert added == pytest.approx(float(expected), rel=1e-6)
