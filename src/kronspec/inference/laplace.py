"""The mode of a log density, and the Gaussian that matches its curvature there."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from kronspec.errors import KronspecError

log = logging.getLogger(__name__)

ValueAndGradient = Callable[[NDArray], tuple]
_STEPS = 40  # of L-BFGS in one round
_GROWTH = 3.0  # the most that one round may widen a direction, which may be flat only locally


class Laplace(NamedTuple):
    """A Gaussian with covariance ``root @ root.T``."""

    mode: NDArray
    root: Any
    log_density: float


def laplace(
    function: ValueAndGradient,
    start: NDArray,
    root: NDArray | None = None,
    *,
    gradients: Callable[[NDArray], NDArray] | None = None,
    tolerance: float = 1e-3,
) -> Laplace:
    """Climb with L-BFGS, whitening afresh by the local curvature until little is left to gain.

    Args:
        root: An earlier estimate of the width, if there is one.
        gradients: Gives those at many points, if it can do so faster than ``function``.
        tolerance: In the log density.
    """
    value, gradient = function(start)
    if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
        raise KronspecError(
            "The log posterior or its gradient is not finite at the starting point. Check that "
            "the priors allow only positive depths and noise levels, and any terms you added."
        )
    gradients = gradients or (lambda points: np.array([function(x)[1] for x in points]))
    if not (is_known := root is not None):
        root = _refine(gradients, start, np.eye(len(start)), step=1e-4)
    result = Laplace(start, root, float(value))
    for _ in range(25):
        mode, value = _climb(function, previous := result, tolerance)
        if value - previous.log_density < tolerance and previous.root is root and is_known:
            return Laplace(mode, root, value)
        result = Laplace(mode, _refine(gradients, mode, previous.root), value)
        widened = np.linalg.norm(np.linalg.solve(previous.root, result.root), 2)
        log.debug("Log density %.3f; widened %.1f times", result.log_density, widened)
        left = np.sum((gradients(mode[None])[0] @ result.root) ** 2) / 2
        if min(left, value - previous.log_density) < tolerance and widened < 0.9 * _GROWTH:
            break
    return result


def _climb(function: ValueAndGradient, at: Laplace, tolerance: float) -> tuple[NDArray, float]:
    """Return the highest point found, and its log density."""

    def objective(z: NDArray) -> tuple[float, NDArray]:
        value, gradient = (np.asarray(x) for x in function(at.mode + at.root @ z))
        if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
            return 1e3 + z @ z, 2 * z  # worse than the start, so the line search backs off
        return at.log_density - float(value), -(at.root.T @ gradient)

    options = {"maxiter": _STEPS, "maxls": 8, "gtol": tolerance, "ftol": 1e-12}
    found = minimize(
        objective, np.zeros(len(at.mode)), jac=True, method="L-BFGS-B", options=options
    )
    return at.mode + at.root @ found.x, at.log_density - found.fun


def _refine(gradients: Callable, x: NDArray, root: NDArray, step: float = 1e-3) -> NDArray:
    """Return a root of the inverse curvature, by differences of the exact gradient.

    That takes 0.05 s for 117 parameters; compiling ``jax.hessian`` takes many seconds.
    """
    found = gradients(np.vstack([x, x + step * root.T]))
    hessian = np.nan_to_num((found[0] - found[1:]) @ root / step)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return root @ vectors / np.sqrt(np.maximum(np.abs(values), _GROWTH**-2))
