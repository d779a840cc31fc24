"""Double precision for our own calls, without changing JAX's global setting."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from kronspec.errors import KronspecError

P = ParamSpec("P")
T = TypeVar("T")


def float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run ``function`` in float64 whatever the caller's JAX setting.

    A caller in float32 mode gets NumPy arrays back, which JAX cannot silently truncate. Values
    that JAX has already traced in float32 are refused: their digits are gone.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        if jax.dtypes.canonicalize_dtype(float) == np.float64:
            return function(*args, **kwargs)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((args, kwargs))):
            raise KronspecError(
                f"{function.__qualname__}: JAX is tracing in float32, which is too coarse. "
                "Wrap the call to jax.jit or jax.grad in `with jax.enable_x64(True):`."
            )
        with jax.enable_x64(True):
            result = function(*args, **kwargs)
        return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, result)

    return wrapped
