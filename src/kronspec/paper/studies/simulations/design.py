"""The grid, ranges and priors of a study, from the config's ``simulations`` entry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data.lightcurves import channel_edges
from kronspec.transit.atmosphere import design_matrix, line_channels

Range = tuple[float, float]

FEATURES = ("radius", "slope", "k")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The limits of each hyperparameter's log-uniform prior."""

    h: Range
    l_t: Range
    l_wavelength: Range
    sigma: Range


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """What the data sets of every simulation share."""

    seed: int
    time: NDArray  # (N,)
    edges: NDArray  # (M, 2)
    planet: dict[str, Any]
    noise: dict[str, Range]
    priors: Priors

    @classmethod
    def from_config(cls, entry: dict[str, Any]) -> "Design":
        time, channels = entry["time"], entry["wavelength"]
        return cls(
            seed=entry["seed"],
            time=np.linspace(time["start"], time["stop"], time["exposures"]),
            edges=edges_from(channels),
            planet=entry["planet"],
            noise=entry["noise"],
            priors=Priors(**{name: tuple(limits) for name, limits in entry["priors"].items()}),
        )

    @property
    def wavelength(self) -> NDArray:
        return self.edges.mean(axis=1)

    @property
    def atmosphere(self) -> NDArray:
        """The (M, 3) matrix that turns `FEATURES` into radius ratios."""
        line = line_channels(self.edges, {"k": self.planet["line"]})
        return design_matrix(self.wavelength, [line["k"]])


def edges_from(entry: dict[str, Any]) -> NDArray:
    """The (M, 2) edges that the config's ``wavelength`` entry describes."""
    return channel_edges(np.linspace(entry["start"], entry["stop"], entry["channels"] + 1))
