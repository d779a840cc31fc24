"""Compiled results at sizes where XLA starts to fuse operations differently."""

import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import jax, numpy as np
from kronspec.gp import *
jax.config.update("jax_enable_x64", True)
x, t = np.linspace(0, 1, 64), np.linspace(0, 1, 512)
r = np.random.default_rng(0).normal(size=(64, 512))
axes = [(x, 0.5), (t, 0.1), (x, 0.2)]
k, kt, s = (np.exp(-0.5 * (np.subtract.outer(a, a) / l) ** 2) for a, l in axes)
s = s + np.eye(64)
tuned = GridLikelihood(t, scale_range=(0.095, 0.105))
for f in (
    lambda k, s, kt, l: KroneckerSolver(k, kt, s).log_probability(r),
    lambda k, s, kt, l: tuned.log_probability(r, k_wavelength=k, sigma_wavelength=s, scale=l),
):
    value, (by_k, by_s) = jax.jit(jax.value_and_grad(f, (0, 1)))(k, s, kt, 0.1)
    print(jax.jit(f)(k, s, kt, 0.1), value, np.sum(by_k * k), np.sum(by_s * s))

from scipy.linalg import eigh
(a, w), (b, q) = eigh(k, s), eigh(kt)
d, z = 1 + np.outer(a, b), (w.T @ r @ q) ** 2
value = -0.5 * (np.sum(z / d + np.log(2 * np.pi * d)) + 512 * np.linalg.slogdet(s)[1])
slope = 0.5 * (z / d**2 - 1 / d)
print(value, value, np.sum(slope * (d - 1)), slope.sum())
"""

SCANS = """
import jax, numpy as np
from kronspec.gp import *
from kronspec.gp.wide import WideLikelihood
jax.config.update("jax_enable_x64", True)
x, t = np.linspace(0, 1, 200), np.linspace(0, 1, 400)
r = np.random.default_rng(0).normal(size=(200, 400))
grid = GridLikelihood(t, scale_range=(0.01, 1), kernel=Matern32)
wide = WideLikelihood(x, t, kernel=Matern32)
for f in (
    lambda k, s, l: grid.log_probability(r, k_wavelength=k(x), sigma_wavelength=s(x), scale=l),
    lambda k, s, l: wide.log_probability(r, k_wavelength=k, sigma_wavelength=s, scale=l),
    lambda k, s, l: KroneckerSolver(k(x), Matern32(l)(t), s(x)).log_probability(r),
):
    def g(p):
        return f(Matern32(p[0]).with_amplitude(p[1] + x), Matern52(p[2]) + White(), p[3])
    value, gradient = jax.jit(jax.value_and_grad(g))(np.array([0.3, 2.0, 0.05, 1.5]))
    print(value, *gradient)
"""


@pytest.mark.parametrize("script", [SCRIPT, SCANS], ids=["table", "scans"])
def test_large_grids_agree_with_the_default_compiler_flags(script):
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"XLA_FLAGS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    *ours, expected = np.loadtxt(done.stdout.splitlines())
    np.testing.assert_allclose(ours, [expected] * 2, rtol=1e-7)
