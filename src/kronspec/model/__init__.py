"""Parameters, the terms of the mean, the noise, and the posterior that they make.

Nothing here knows a sampler or a file.
"""

from kronspec.model.component import Component
from kronspec.model.components import Baseline, Eclipse, Regressors, Transit
from kronspec.model.components.limbs import Limbs
from kronspec.model.dataset import Dataset
from kronspec.model.model import Model
from kronspec.model.noise import Noise
from kronspec.model.noise.term import NoiseTerm
from kronspec.model.parameter import CHANNEL, DATASET, PLANET, PLANET_CHANNEL, Parameter, Values
from kronspec.model.priors import Fixed, LogUniform, Normal, Uniform

__all__ = [
    "CHANNEL",
    "DATASET",
    "PLANET",
    "PLANET_CHANNEL",
    "Baseline",
    "Component",
    "Dataset",
    "Eclipse",
    "Fixed",
    "Limbs",
    "LogUniform",
    "Model",
    "Noise",
    "NoiseTerm",
    "Normal",
    "Parameter",
    "Regressors",
    "Transit",
    "Uniform",
    "Values",
]
