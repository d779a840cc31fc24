import jax
import numpy as np
import pytest
import tinygp
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.gp import Exponential, Matern32, Matern52, SquaredExponential, White

PAIRS = [
    (SquaredExponential, tinygp.kernels.ExpSquared),
    (Exponential, tinygp.kernels.Exp),
    (Matern32, tinygp.kernels.Matern32),
    (Matern52, tinygp.kernels.Matern52),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_kernels_of_several_regressors_match_tinygp(ours, theirs, x64):
    rng = np.random.default_rng(0)
    x1, x2, scale = rng.normal(size=(5, 3)), rng.normal(size=(4, 3)), np.array([0.5, 1, 3])
    oracle = theirs(distance=tinygp.kernels.L2Distance())
    assert_allclose(ours(scale)(x1, x2), oracle(x1 / scale, x2 / scale), rtol=1e-12)
    assert_allclose(ours(2.0)(x1[:, 0]), oracle(x1[:, 0] / 2, x1[:, 0] / 2), rtol=1e-12)


@pytest.mark.parametrize("kernel", [pair[0] for pair in PAIRS])
def test_gradient_is_right_at_zero_separation(kernel, x64):
    def total(scale):
        return kernel(scale)(np.array([0.0, 0.0, 1.0])).sum()

    assert_allclose(jax.grad(total)(0.7), (total(0.7001) - total(0.6999)) / 2e-4, rtol=1e-6)


def test_kernels_add_multiply_and_scale():
    x, h = np.array([0.0, 1.0, 1.0]), np.array([1.0, 2.0, 3.0])
    smooth, rough = SquaredExponential(2.0), Exponential(1.0)
    kernel = np.float64(4) * (smooth + rough) + White().with_amplitude(h) + smooth * rough
    expected = 4 * (smooth(x) + rough(x)) + np.diag(h**2) + smooth(x) * rough(x)
    assert_allclose(kernel(x), expected)
    assert [term.is_white for term in kernel.terms] == [False, False, True, False]
    assert_allclose(smooth.with_amplitude(h)(x), np.outer(h, h) * smooth(x))


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match=r"\(2,\)"):
        White().with_amplitude(np.ones(2))(np.arange(3.0))
    with pytest.raises(ValueError, match="with_amplitude"):
        White() * np.ones(2)


def test_full_julian_dates_survive_jax_in_float32():
    time = 2457433.7 + np.array([0, 1e-3])
    with jax.enable_x64(False):
        assert SquaredExponential(1e-3)(time)[0, 1] == pytest.approx(np.exp(-0.5), rel=1e-6)
        with pytest.raises(KronspecError, match="enable_x64"):
            jax.jit(lambda t: SquaredExponential(1e-3)(t))(time)
