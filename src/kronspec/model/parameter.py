"""All that is known of a parameter before the fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.model.priors import Fixed, LogUniform, Normal, Prior, PriorSpec, prior_from

Values = Mapping[str, Any]
"""Parameters by name: each a number, or shaped (channels,)."""


class Owner(StrEnum):
    """What a parameter has one value for."""

    PLANET = "planet"
    PLANET_CHANNEL = "planet_channel"
    DATASET = "dataset"
    CHANNEL = "channel"

    @property
    def is_shared(self) -> bool:
        """Whether it is the same in every data set that declares it."""
        return self in (Owner.PLANET, Owner.PLANET_CHANNEL)

    @property
    def has_channels(self) -> bool:
        return self in (Owner.CHANNEL, Owner.PLANET_CHANNEL)


PLANET, PLANET_CHANNEL, DATASET, CHANNEL = Owner


def subscript(letter: str, name: str) -> str:
    """Return LaTeX for a letter with a name of letters, digits and underscores below it."""
    return letter + r"_\mathrm{" + name.replace("_", r"\,") + "}"


@dataclass(frozen=True, eq=False)
class Parameter:
    """A quantity that a component or the noise needs. Samplers and reports read these facts.

    Attributes:
        name: letters, digits and underscores. A joint fit puts the data set's name before it,
            unless it belongs to the planet.
        prior: the default, as a `Prior` or as the config spells one. A data set's ``priors``
            replace it. With None, one must be given. In a `Model` it is always a `Prior`.
        per: one value for the PLANET, for each of the planet's wavelengths (PLANET_CHANNEL), for
            the DATASET, or for each CHANNEL of the data set.
        linear: the mean is linear in it, or nearly so across its posterior.
        averaged: it is linear and has channels, but the slopes of the mean depend on its average
            over them, as those in the orbit do on the depth. The engine samples that average.
        between: for an averaged one, ``(averages of those declared before it) -> (low, high)``:
            bounds that its average must keep.
        even: the model is a smooth function of its square, as it is of b² and of a height².
        spectrum: the name of the spectrum that its values are, if they are one.
        label, unit: plain text, for reports.
        symbol: LaTeX mathematics, for tables. Without one, they use the label or the name.
        start: where the search for the best fit starts. By default the prior's centre.
        optional: without a prior it is left out of the model.
        smooth: a normal prior holds for each channel alone, but is smooth in wavelength.
        common: the share of a smooth prior's variance that is one offset for all channels.
        derive: ``(values, wavelength in Å) -> (channels,)``, for one that is computed from others.
        grid: for a length scale, the points that a ``grid_scale`` prior refers to.
        modelled: (channels,) a stellar model's values, which an ``about_model`` prior refers to.
        harmless: why a posterior may press on the "lower" or "upper" bound, or on "both".
        group, dataset: the names of its component and of its data set. The model fills them in.
    """

    name: str
    _: KW_ONLY
    prior: Any = None
    per: Owner = DATASET
    linear: bool = False
    averaged: bool = False
    between: Callable[[Values], tuple[Any, Any]] | None = None
    even: bool = False
    spectrum: str = ""
    label: str = ""
    unit: str = ""
    symbol: str = ""
    start: Any = None
    optional: bool = False
    smooth: bool = False
    common: float = 0.0
    derive: Callable[[Values, NDArray], Any] | None = None
    grid: NDArray | None = None
    modelled: NDArray | None = None
    harmless: Mapping[str, str] = field(default_factory=dict)
    group: str = ""
    dataset: str = ""

    @property
    def is_free(self) -> bool:
        return self.derive is None and not isinstance(self.prior, Fixed)

    def resolved(self, prior: Prior | PriorSpec | None, where: str) -> Parameter:
        """Return it with this prior, and whatever in that is relative to the data made absolute."""
        where = f"{where}: the prior of {self.name}"
        found = prior if isinstance(prior, Prior) else self._parse(prior, where)
        if found.is_empty:
            is_normal = isinstance(found, Normal)
            form = "[mean, sd] with sd > 0" if is_normal else "[low, high] with low < high"
            shown = found.spec if isinstance(prior, Prior) else dict(prior or {})
            raise KronspecError(f"{where} is empty: {shown}. Give {form}.")
        return replace(self, prior=found)

    def _parse(self, spec: PriorSpec | None, where: str) -> Prior:
        if not spec or len(spec) != 1:
            raise KronspecError(f"{where} is {spec}. Give one, such as {{uniform: [low, high]}}.")
        if absolute := prior_from(spec):
            return absolute
        ((kind, value),) = spec.items()
        if kind == "about_model" and self.modelled is not None:
            return Normal(self.modelled, float(value))
        if kind == "about_model" and self.per.has_channels:
            raise KronspecError(
                f"{where} needs model coefficients, and these light curves have none. "
                "Give limb_darkening, or a normal or uniform prior."
            )
        if kind == "grid_scale" and self.grid is not None:
            step, span = np.median(np.diff(self.grid)), np.ptp(self.grid)
            return LogUniform(float(value[0] * step), float(value[1] * span))
        raise KronspecError(
            f"{where} cannot be {kind!r}. Use uniform, log_uniform, normal or fixed; "
            "grid_scale is for length scales, and about_model for limb darkening."
        )
