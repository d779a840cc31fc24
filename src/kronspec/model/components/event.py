"""What a transit and an eclipse have in common: the orbit, the depths, and finite exposures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.parameter import (
    CHANNEL,
    DATASET,
    PLANET,
    PLANET_CHANNEL,
    Owner,
    Parameter,
    Values,
    subscript,
)
from kronspec.model.priors import Fixed, Normal, Prior, PriorSpecs, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Source
from kronspec.transit import Orbit

DEPTH = "depth"
"""The name of a fit's first spectrum, and of the parameter that holds it."""

_OFFSET, _LEAST_OFFSET = 0.05, 2e-4  # the width of an offset's prior: of the depth, and absolute
_FAR = 6.0  # σ of a normal prior, which no draw passes
_ROUNDING = 1.2  # the ratio between the numbers of exposures to which an event may be confined
_BRIEF = 1 / 300  # of the time to cross a stellar radius. Shorter exposures count as instants


def depth_name(spectrum: str) -> str:
    """Return the name of the parameter that holds a spectrum."""
    return DEPTH if spectrum == DEPTH else f"{spectrum}_{DEPTH}"


@dataclass(frozen=True)
class DepthModel:
    """Depths computed from a few parameters, in place of a free depth per channel.

    Attributes:
        function: any JAX function ``(parameters, wavelength in Å) -> (M,) depths``.
        priors: a prior for each of its scalar parameters, by name; or a whole `Parameter`.
    """

    known: ClassVar[dict[str, "DepthModel"]] = {}
    """The latest one of each `name`, by which a fit file refers to it."""

    function: Callable[[Values, NDArray], Any]
    priors: PriorSpecs | Mapping[str, Parameter]

    def __post_init__(self) -> None:
        DepthModel.known[self.name] = self

    @property
    def name(self) -> str:
        """That of its function."""
        return getattr(self.function, "__name__", type(self.function).__name__)

    def _depth(self, values: Values, wavelength: NDArray) -> Array:
        depth = jnp.asarray(self.function({n: values[n] for n in self.priors}, wavelength))
        return jnp.broadcast_to(depth, wavelength.shape)


@dataclass(frozen=True, kw_only=True)
class Event(Source):
    """The base of `Transit` and `Eclipse`.

    Attributes:
        period: in days.
        planet: its name, which begins those of its parameters. The first planet needs none.
        t0: the predicted middle, in days on the data set's axis. ``mid_time`` counts from it.
        a_rs, impact: rough values, for the default priors of the orbit.
        eccentricity, omega: fixed, as in `kronspec.transit.Orbit`.
        exposure_time: in seconds. The light of the star and planets is averaged over each exposure.
        mid_time: the name of the parameter for its middle, in days on the data set's axis. Data
            sets that give the same name share it.
        epoch: to fit the period too, the orbits since the event at ``mid_time``.
        offsets: by the name of a parameter, the channels to whose depth it is added.
        shared: whether data sets share the depths and limb darkening of equal channels.
        depths: a model for the depths, if they are not free.
        covered: False if this data set holds none of the event, which others of the fit do.
    """

    period: float
    planet: str = ""
    t0: float = 0.0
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
    covered: bool = True
    _reach: tuple[int, ...] | None = None  # the exposures outside which nothing is hidden

    @property
    def spectrum(self) -> str:
        """The name of the spectrum that its depths are."""
        return self.planet or DEPTH

    @property
    def averaged_over(self) -> float:
        crossing = 86400 * self.period / (2 * np.pi * self.a_rs) if self.a_rs else 0
        return self.exposure_time if self.exposure_time > _BRIEF * crossing else 0.0

    def named(self, parameter: str) -> str:
        """Return the name of one of this planet's parameters."""
        return f"{self.planet}_{parameter}" if self.planet else parameter

    def orbit(self, values: Values) -> Orbit:
        """Return the orbit whose mid-transit is at this event's middle."""
        period, middle = self.period, self.t0 + values[self.named(self.mid_time)]
        if self.epoch is not None:
            period = values[self.named("period")]
            middle = middle + self.epoch * (period - self.period)
        return Orbit(
            period=period,
            t0=middle,
            a_rs=values[self.named("a_rs")],
            impact=values[self.named("b")],
            eccentricity=self.eccentricity or None,
            omega=self.omega,
        )

    def _on_reach(self, hidden: Callable[[NDArray], Array], instants: NDArray) -> Array:
        """Return a function of the instants, which is 0 at exposures beyond the event's reach."""
        if self._reach is None:
            return hidden(instants)
        near = np.array(self._reach, dtype=int)
        found = hidden(instants[:, near])
        return jnp.zeros((*found.shape[:-1], instants.shape[1])).at[..., near].set(found)

    def _in_a_long_visit(
        self, parameters: Mapping[str, Parameter], time: NDArray, radius: float, slack: float = 0.0
    ) -> Self:
        """Return it confined to the exposures that the priors of a circular orbit let it reach.

        Args:
            time: That of each exposure, in days from the event's predicted middle.
            radius: The largest Rp/R*.
            slack: The days by which it may be early or late, besides those of the mid-time.
        """
        a_rs = limits_of(parameters[self.named("a_rs")].prior)[0]
        is_long = np.ptp(time) > self.period / 2
        if not is_long or self.eccentricity or self.epoch is not None or a_rs < 1.1 * (1 + radius):
            return self
        early, late = limits_of(parameters[self.named(self.mid_time)].prior)
        half = self.period / 2 / np.pi * np.arcsin((1 + radius) / a_rs)
        half += (late - early) / 2 + slack + self.exposure_time / 86400
        turns = (time - (early + late) / 2) / self.period
        distance = np.abs(turns - np.round(turns)) * self.period
        if not (count := np.sum(distance < half)):
            return self
        # The number is rounded up, so that other data and priors find the same compiled program.
        count = np.ceil(_ROUNDING ** np.ceil(np.log(count) / np.log(_ROUNDING)))
        return replace(self, _reach=tuple(np.sort(np.argsort(distance)[: int(count)]).tolist()))

    def _depths(self, values: Values) -> Array:
        depth = jnp.atleast_1d(values[depth_name(self.spectrum)])
        for name, channels in self.offsets.items():
            depth += values[name] * np.isin(np.arange(len(depth)), channels)
        return depth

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
        if self.epoch is not None:
            found.append(Parameter("period", per=PLANET, label="Period", unit="d", symbol="P"))
        return [replace(parameter, name=self.named(parameter.name)) for parameter in found]

    def _depth_parameter(self, prior: Prior, start: float, **facts: Any) -> Parameter:
        facts |= {"per": self._per_channel, "linear": True, "averaged": True, "start": start}
        return Parameter(depth_name(self.spectrum), prior=prior, spectrum=self.spectrum, **facts)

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


def limits_of(prior: Prior | None) -> tuple[float, float]:
    """Return the least and the greatest value that a fit can meet. A derived one has no limits."""
    if isinstance(prior, Normal):
        return np.min(prior.mean - _FAR * prior.sd), np.max(prior.mean + _FAR * prior.sd)
    if isinstance(prior, Uniform | Fixed):
        return np.min(prior.numbers[0]), np.max(prior.numbers[-1])
    return -np.inf, np.inf


def largest_radius(depth: Parameter) -> float:
    """Return the Rp/R* of the largest depth, of either sign, that a fit can meet."""
    return float(np.sqrt(np.max(np.abs(limits_of(depth.prior)))))


def mid_time_parameter(name: str, prior: Prior | None) -> Parameter:
    symbol = "T_0" if name == "T0" else subscript("T", name.removeprefix("T0_"))
    label = "Mid-time less its prediction"
    return Parameter(name, prior=prior, per=PLANET, label=label, unit="d", symbol=symbol)
