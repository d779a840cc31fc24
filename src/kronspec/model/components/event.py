"""What a transit and an eclipse have in common: the orbit, the depths, and finite exposures."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._parameters import subscript
from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import (
    CHANNEL,
    DATASET,
    PLANET,
    PLANET_CHANNEL,
    Owner,
    Parameter,
    Values,
)
from kronspec.model.priors import Normal, Prior, PriorSpecs, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.transit import Orbit

DEPTH = "depth"
"""The parameter whose values are the spectrum."""

_SUBSAMPLE = 30.0  # seconds of exposure for each node of a Gauss-Legendre quadrature
_OFFSET, _LEAST_OFFSET = 0.05, 2e-4  # the width of an offset's prior: of the depth, and absolute


@dataclass(frozen=True)
class DepthModel:
    """Depths computed from a few parameters, in place of a free depth per channel.

    Attributes:
        function: any JAX function ``(parameters, wavelength in Å) -> (M,) depths``.
        priors: a prior for each of its scalar parameters, by name; or a whole `Parameter`.
    """

    function: Callable[[Values, NDArray], Any]
    priors: PriorSpecs | Mapping[str, Parameter]

    def _depth(self, values: Values, wavelength: NDArray) -> Array:
        depth = jnp.asarray(self.function({n: values[n] for n in self.priors}, wavelength))
        return jnp.broadcast_to(depth, wavelength.shape)


@dataclass(frozen=True, kw_only=True)
class Event(Component):
    """The base of `Transit` and `Eclipse`.

    Attributes:
        period: in days.
        a_rs, impact: rough values, for the default priors of the orbit.
        eccentricity, omega: fixed, as in `kronspec.transit.Orbit`.
        exposure_time: in seconds. The event is averaged over each exposure.
        mid_time: the name of the parameter for its middle, in days on the data set's axis. Data
            sets that give the same name share it.
        epoch: to fit the period too, the orbits since the event at ``mid_time``.
        offsets: by the name of a parameter, the channels to whose depth it is added.
        shared: whether data sets share the depths and limb darkening of equal channels.
        depths: a model for the depths, if they are not free.
    """

    period: float
    a_rs: float | None = None
    impact: float | None = None
    eccentricity: float = 0.0
    omega: float = 90.0
    exposure_time: float = 0.0
    mid_time: str = "T0"
    epoch: int | None = None
    offsets: Mapping[str, Sequence[int]] = field(default_factory=dict)
    shared: bool = True
    depths: DepthModel | None = None

    def orbit(self, values: Values) -> Orbit:
        """The orbit whose mid-transit is at this event's middle."""
        period, middle = self.period, values[self.mid_time]
        if self.epoch is not None:
            period = values["period"]
            middle = middle + self.epoch * (period - self.period)
        shape: dict[str, Any] = {"eccentricity": self.eccentricity or None, "omega": self.omega}
        return Orbit(period=period, t0=middle, a_rs=values["a_rs"], impact=values["b"], **shape)

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        return self._averaged(curves.time, values)

    @abstractmethod
    def _flux(self, time: NDArray, values: Values, depth: Array) -> Array:
        """At instants, shaped (channels, times)."""

    def _averaged(self, time: NDArray, values: Values) -> Array:
        depth = jnp.atleast_1d(values[DEPTH])
        for name, channels in self.offsets.items():
            depth += values[name] * np.isin(np.arange(len(depth)), channels)
        instants, weights = self._instants(time)
        flux = self._flux(instants.ravel(), values, depth)
        if len(weights) == 1:
            return flux
        return jnp.sum(flux.reshape(len(flux), len(weights), -1) * weights[:, None], axis=1)

    def _instants(self, time: NDArray) -> tuple[NDArray, NDArray]:
        """Times within each exposure, shaped (nodes, exposures), and the nodes' weights."""
        seconds = self.exposure_time
        count = int(np.clip(np.ceil(seconds / _SUBSAMPLE), 3, 21)) if seconds else 1
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return time + nodes[:, None] * seconds / 2 / 86400, weights / 2

    @property
    def _per_channel(self) -> Owner:
        return PLANET_CHANNEL if self.shared else CHANNEL

    def _orbit_parameters(self, a_rs: Prior | None, impact: Prior | None) -> list[Parameter]:
        half = self.a_rs and self.period / np.pi / self.a_rs / 2  # of the duration, roughly
        found = [
            mid_time_parameter(self.mid_time, rounded(Uniform, -half, half) if half else None),
            Parameter(
                "a_rs",
                prior=a_rs,
                per=PLANET,
                label="Semi-major axis over stellar radius",
                symbol=r"a/R_\star",
                start=self.a_rs,
            ),
            Parameter(
                "b",
                prior=impact,
                per=PLANET,
                even=True,
                label="Impact parameter",
                symbol="b",
                start=None if self.impact is None else max(self.impact, 0.05),
            ),
        ]
        if self.epoch is None:
            return found
        return [*found, Parameter("period", per=PLANET, label="Period", unit="d", symbol="P")]

    def _free_or_modelled(self, depth: Parameter) -> list[Parameter]:
        if self.depths is None:
            return [depth]
        starts = {"mean_radius": np.sqrt(depth.start)}
        own = (
            x if isinstance(x, Parameter) else Parameter(name, prior=x, start=starts.get(name))
            for name, x in self.depths.priors.items()
        )
        return [
            *(replace(p, per=PLANET if self.shared else DATASET, linear=False) for p in own),
            replace(depth, prior=None, derive=self.depths._depth),
        ]

    def _offset_parameters(self, curves: LightCurves) -> list[Parameter]:
        prior = rounded(Normal, 0, max(_LEAST_OFFSET, _OFFSET * scales_of(curves).dip))
        return [
            Parameter(name, prior=prior, per=PLANET, linear=True, label="Offset in depth")
            for name in self.offsets
        ]


def mid_time_parameter(name: str, prior: Prior | None) -> Parameter:
    symbol = "T_0" if name == "T0" else subscript("T", name.removeprefix("T0_"))
    label = "Mid-time less its prediction"
    return Parameter(name, prior=prior, per=PLANET, label=label, unit="d", symbol=symbol)
