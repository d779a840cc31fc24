"""The PyMC model of a transit, and the route from it to a converged posterior."""

from kronspec.inference.fitting import Fit, NotConvergedError, fit
from kronspec.inference.model import DepthModel, JointModel, TransitModel
from kronspec.inference.options import ModelOptions
from kronspec.inference.sampling import Sampling
from kronspec.inference.scaled_priors import default_priors

__all__ = [
    "DepthModel",
    "Fit",
    "JointModel",
    "ModelOptions",
    "NotConvergedError",
    "Sampling",
    "TransitModel",
    "default_priors",
    "fit",
]
