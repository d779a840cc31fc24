"""Passing changes of the star's light that are not the planet's: a flare, and an unknown dip."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.parameter import CHANNEL, PLANET, Parameter, Values, subscript
from kronspec.model.priors import LogUniform, Normal, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Light, Source


@dataclass(frozen=True, kw_only=True)
class Transient(Source):
    """A profile in time with a fitted time, width and sharpness, and a height smooth in wavelength.

    Attributes:
        time, width: rough ones, in days on the data set's axis.
        name: that of its height. Data sets that give the same name share its profile.
        height: a rough one, where the fit starts. It is the centre of a far wider prior.
    """

    time: float
    name: str
    width: float = 0.01
    height: float = 0.0

    @staticmethod
    @abstractmethod
    def profile(xp: Any, since: Any, width: Any, edge: Any) -> Any:
        """Return the change of flux for a height of 1, with NumPy or ``jax.numpy`` as xp.

        Args:
            since: The days since its time.
            edge: The time scale of its sharp edges.
        """

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        cadence, kind = float(np.median(np.diff(curves.time))), self.kind()
        spread = 2 * max(abs(self.height), scales_of(curves).typical_noise)
        height = Parameter(
            self.name,
            prior=rounded(Normal, self.height, spread),
            per=CHANNEL,
            linear=True,
            smooth=True,
            label=f"Height of the {kind}",
            symbol=subscript("A", self.name),
        )
        doubt = float(f"{max(cadence, self.width / 4):.2g}")
        shape = {
            "time": ("t", Normal(round(self.time, 7), doubt)),
            "width": ("w", rounded(LogUniform, self.width / 4, 4 * self.width)),
            "edge": ("e", rounded(LogUniform, cadence / 8, max(cadence, self.width / 3))),
        }
        harmless = dict.fromkeys(("lower", "upper", "both"), "The data say little of that shape.")
        return [height] + [
            Parameter(
                f"{self.name}_{part}",
                prior=prior,
                per=PLANET,
                label=f"{part.capitalize()} of the {kind}",
                unit="d",
                symbol=subscript(letter, self.name),
                harmless=harmless,
            )
            for part, (letter, prior) in shape.items()
        ]

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        time, width, edge = (values[f"{self.name}_{part}"] for part in ("time", "width", "edge"))
        profile = self.profile(jnp, instants - time, width, edge)
        return Light(emitted=jnp.asarray(values[self.name])[:, None, None] * profile)


@dataclass(frozen=True, kw_only=True)
class Flare(Transient):
    """A fast rise at its ``time``, and an exponential decay whose time scale is its ``width``."""

    name: str = "flare"

    @staticmethod
    def profile(xp: Any, since: Any, width: Any, edge: Any) -> Any:
        before, after = xp.logaddexp(0.0, -since / edge), xp.logaddexp(0.0, since / edge)
        return xp.exp(-before - after * edge / width)


@dataclass(frozen=True, kw_only=True)
class Dip(Transient):
    """A loss of light for a ``width`` about its ``time``, like the transit of an unknown planet.

    Its floor may curve, as limb darkening would make it.
    """

    name: str = "dip"

    @staticmethod
    def profile(xp: Any, since: Any, width: Any, edge: Any) -> Any:
        ends = (xp.logaddexp(0.0, (side * since - width / 2) / edge) for side in (-1, 1))
        return -xp.exp(-sum(ends))

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        curvature = Parameter(
            f"{self.name}_floor",
            prior=rounded(Normal, 0, max(abs(self.height), scales_of(curves).typical_noise) / 3),
            linear=True,
            label="Curvature of the dip's floor",
            symbol=subscript("C", self.name),
        )
        return [*super().parameters(curves), curvature]

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        time, width, edge = (values[f"{self.name}_{part}"] for part in ("time", "width", "edge"))
        floor = values[f"{self.name}_floor"] * (1 - 12 * ((instants - time) / width) ** 2) / 3
        height = jnp.asarray(values[self.name])[:, None, None] + floor
        return Light(emitted=height * self.profile(jnp, instants - time, width, edge))
