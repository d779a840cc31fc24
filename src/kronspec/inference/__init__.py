"""The PyMC model of a transit, and the route from it to a converged posterior."""

from kronspec.inference.fitting import Fit, NotConvergedError, fit
from kronspec.inference.model import DepthModel, JointModel, TransitModel
from kronspec.inference.sampling import Sampling

__all__ = [
    "DepthModel",
    "Fit",
    "JointModel",
    "NotConvergedError",
    "Sampling",
    "TransitModel",
    "fit",
]
