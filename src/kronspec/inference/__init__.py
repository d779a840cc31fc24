"""The route from a model to a converged posterior. Nothing here knows a parameter by name."""

from kronspec.inference.fitting import fit
from kronspec.inference.result import Fit, NotConvergedError
from kronspec.inference.sampler import Sampler
from kronspec.inference.sampling import Sampling
from kronspec.model.classic import JointModel, ModelOptions, TransitModel, default_priors
from kronspec.model.components.event import DepthModel

__all__ = [
    "DepthModel",
    "Fit",
    "JointModel",
    "ModelOptions",
    "NotConvergedError",
    "Sampler",
    "Sampling",
    "TransitModel",
    "default_priors",
    "fit",
]
