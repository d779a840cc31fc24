"""The mode of a log density, and the Gaussian that matches its curvature there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from kronspec.errors import KronspecError

ValueAndGradient = Callable[[NDArray], tuple]
_GROWTH = 3.0  # the most that one round may widen a direction, which may be flat only locally


class Laplace(NamedTuple):
    """A Gaussian with covariance ``root @ root.T``."""

    mode: NDArray
    root: NDArray
    log_density: float


def laplace(function: ValueAndGradient, start: NDArray, root: NDArray | None = None) -> Laplace:
    """Climb with L-BFGS, whitening afresh by the local curvature until nothing is gained.

    ``root`` is an earlier estimate of the width, if there is one.
    """
    value, gradient = function(start)
    if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
        raise KronspecError(
            "The log posterior or its gradient is not finite at the starting point. Check that "
            "the priors allow only positive depths and noise levels, and any terms you added."
        )
    if root is None:
        root = _refine(function, start, np.eye(len(start)), step=1e-7)
    result = Laplace(start, root, float(value))
    for _ in range(25):
        previous, result = result, _climb(function, result)
        widened = np.linalg.norm(np.linalg.solve(previous.root, result.root), 2)
        if result.log_density - previous.log_density < 1e-3 and widened < 0.9 * _GROWTH:
            break
    return result


def _climb(function: ValueAndGradient, at: Laplace) -> Laplace:
    def objective(z: NDArray) -> tuple[float, NDArray]:
        value, gradient = (np.asarray(x) for x in function(at.mode + at.root @ z))
        if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
            return 1e3 + z @ z, 2 * z  # worse than the start, so the line search backs off
        return at.log_density - float(value), -at.root.T @ gradient

    options = {"maxiter": 60, "gtol": 1e-4, "ftol": 1e-12}
    found = minimize(
        objective, np.zeros(len(at.mode)), jac=True, method="L-BFGS-B", options=options
    )
    mode = at.mode + at.root @ found.x
    return Laplace(mode, _refine(function, mode, at.root), at.log_density - found.fun)


def _refine(function: ValueAndGradient, x: NDArray, root: NDArray, step: float = 1e-3) -> NDArray:
    """A root of the inverse curvature, by central differences of the exact gradient.

    That takes 0.05 s for 117 parameters; compiling ``jax.hessian`` takes many seconds.
    """
    rows = [np.asarray(function(x - d)[1]) - np.asarray(function(x + d)[1]) for d in step * root.T]
    hessian = np.nan_to_num(np.array(rows) @ root / (2 * step))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return root @ vectors / np.sqrt(np.maximum(np.abs(values), _GROWTH**-2))
