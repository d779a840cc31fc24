"""A white light curve's best fit, in the linear form that the quick searches take."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
from numpy.typing import NDArray

from kronspec.model import Model, Values
from kronspec.model.average_channel import step_of
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import NOISE
from kronspec.model.linear import exact_mean, exact_slope


@dataclass(frozen=True)
class Slopes:
    """Index it by a parameter's name for the slope of the mean in that, shaped (N,).

    Attributes:
        depth: The fitted depth.
        local: The slopes in all that is not the first spectrum's event.
    """

    mean: NDArray
    by_name: Mapping[str, NDArray]
    depth: float
    local: list[NDArray]

    def __getitem__(self, name: str) -> NDArray:
        return self.by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self.by_name

    @property
    def design(self) -> NDArray:
        """All the slopes and then the mean, shaped (terms, N)."""
        return np.array([*self.by_name.values(), self.mean])


def slopes_at(model: Model, values: Values) -> list[Slopes]:
    """Return them for each data set of a white model."""
    found = []
    for prefix, dataset in model.datasets.items():
        free = [own for own in dataset.parameters.values() if own.is_free and own.group != NOISE]
        with jax.enable_x64(True):
            p = model.values_of(prefix, values)
            slopes = {x.name: exact_slope(model, prefix, p, x.name, step_of(x))[0] for x in free}
            mean = exact_mean(model, prefix, p)[0]
        event = dataset.parameters[DEPTH].group
        local = [slopes[own.name] for own in free if own.group != event]
        found.append(Slopes(mean, slopes, float(np.mean(p[DEPTH])), local))
    return found
