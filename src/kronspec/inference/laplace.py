"""The mode of a log density, and the Gaussian that matches its curvature there."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from kronspec.errors import KronspecError

log = logging.getLogger(__name__)

ValueAndGradient = Callable[[NDArray], tuple]
LARGE = 300
"""With more parameters than this, their curvature is costly to measure and noisy to learn."""


class Laplace(NamedTuple):
    """A Gaussian with covariance ``root @ root.T``."""

    mode: NDArray
    root: Any
    log_density: float


def laplace(
    function: ValueAndGradient, start: NDArray, root: NDArray | None = None, threads: int = 1
) -> Laplace:
    """Climb with L-BFGS, whitening afresh by the local curvature until nothing is gained.

    ``root`` is an earlier estimate of the width, if there is one.
    """
    value, gradient = function(start)
    check_start(value, gradient)
    if root is None:
        root = _refine(function, start, np.eye(len(start)), threads, step=1e-7)
    result = Laplace(start, root, float(value))
    for _ in range(25):
        mode, value = climb(function, previous := result, 60 if len(start) <= LARGE else 150)
        result = Laplace(mode, _refine(function, mode, previous.root, threads), value)
        widened = np.linalg.norm(np.linalg.solve(previous.root, result.root), 2)
        log.debug("Log density %.3f; widened %.1f times", result.log_density, widened)
        gain = result.log_density - previous.log_density
        if len(start) > LARGE:  # what another round would gain, which spares it
            gain = np.sum((np.asarray(function(result.mode)[1]) @ result.root) ** 2) / 2
        if gain < 1e-3 and widened < 0.9 * _growth(len(start)):
            break
    return result


def check_start(value: float, gradient: NDArray) -> None:
    if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
        raise KronspecError(
            "The log posterior or its gradient is not finite at the starting point. Check that "
            "the priors allow only positive depths and noise levels, and any terms you added."
        )


def _growth(size: int) -> float:
    """The most that one round may widen a direction, which may be flat only locally."""
    return 3.0 if size <= LARGE else 10.0


def climb(
    function: ValueAndGradient, at: Laplace, steps: int, slope: float = 1e-4
) -> tuple[NDArray, float]:
    """The highest point found, and its log density. It stops where no whitened slope is steeper."""

    def objective(z: NDArray) -> tuple[float, NDArray]:
        value, gradient = (np.asarray(x) for x in function(at.mode + at.root @ z))
        if not (np.isfinite(value) and np.all(np.isfinite(gradient))):
            return 1e3 + z @ z, 2 * z  # worse than the start, so the line search backs off
        return at.log_density - float(value), -(at.root.T @ gradient)

    options = {"maxiter": steps, "gtol": slope, "ftol": 1e-12 * (slope < 1e-3)}
    found = minimize(
        objective, np.zeros(len(at.mode)), jac=True, method="L-BFGS-B", options=options
    )
    return at.mode + at.root @ found.x, at.log_density - found.fun


def _refine(
    function: ValueAndGradient, x: NDArray, root: NDArray, threads: int, step: float = 1e-3
) -> NDArray:
    """A root of the inverse curvature, by differences of the exact gradient.

    That takes 0.05 s for 117 parameters; compiling ``jax.hessian`` takes many seconds.
    """

    def gradient(at: NDArray) -> NDArray:
        with jax.enable_x64(True):  # a setting of each thread
            return np.asarray(function(at)[1])

    if len(x) <= LARGE:
        slopes = np.array([gradient(x - d) - gradient(x + d) for d in step * root.T]) / (2 * step)
    else:
        with ThreadPoolExecutor(threads) as pool:
            slopes = (gradient(x) - np.array([*pool.map(gradient, x + step * root.T)])) / step
    hessian = np.nan_to_num(slopes @ root)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return root @ vectors / np.sqrt(np.maximum(np.abs(values), _growth(len(x)) ** -2))
