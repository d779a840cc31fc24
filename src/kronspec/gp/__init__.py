"""Gaussian processes on a wavelength × time grid. Pure JAX: no planets, no files."""

from kronspec.gp.dense import DenseSolver
from kronspec.gp.kernels import (
    Exponential,
    Kernel,
    Matern32,
    Matern52,
    RationalQuadratic,
    SquaredExponential,
    White,
)
from kronspec.gp.kronecker import KroneckerSolver
from kronspec.gp.missing import marginal_log_probability
from kronspec.gp.process import GaussianProcess
from kronspec.gp.student import StudentT
from kronspec.gp.tensor import TensorSolver
from kronspec.gp.tuned import GridLikelihood

__all__ = [
    "DenseSolver",
    "Exponential",
    "GaussianProcess",
    "GridLikelihood",
    "Kernel",
    "KroneckerSolver",
    "Matern32",
    "Matern52",
    "RationalQuadratic",
    "SquaredExponential",
    "StudentT",
    "TensorSolver",
    "White",
    "marginal_log_probability",
]
