"""Programs are shared between functions that differ only in their numbers, and no others."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from kronspec._compiling import Compiled

X = np.arange(3.0)


def test_other_constants_share_a_program_and_give_their_own_results(x64):
    def line(slope, offsets):
        return Compiled(lambda x: {"y": slope * jnp.sin(x) + offsets}, X)

    first, second = line(2.0, np.ones(3)), line(5.0, -X)
    assert first._program is second._program
    assert_allclose(first(X)["y"], 2 * np.sin(X) + 1)
    assert_allclose(second(X)["y"], 5 * np.sin(X) - X)


def test_constants_inside_a_nested_program_are_not_confused(x64):
    def nested(offsets, power):
        return Compiled(jax.jit(lambda x: jax.jit(lambda y: y**power + offsets)(x)), X)

    for offsets, power in ((np.ones(3), 2), (-X, 2), (-X, 3)):
        assert_allclose(nested(offsets, power)(X), X**power + offsets)
