"""What a term of the mean must provide."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from jax import Array

from kronspec.data import LightCurves
from kronspec.model.parameter import Parameter, Values


@dataclass(frozen=True, kw_only=True)
class Component(ABC):
    """One term of the mean flux. Make a frozen dataclass of it, with its settings as fields.

    The mean is the product of the components. Those that set ``additive`` are instead added to 1,
    which makes the baseline.
    """

    additive: ClassVar[bool] = False
    known: ClassVar[dict[str, type[Component]]] = {}
    """Every component that has been defined, by its `kind`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        Component.known[cls.kind()] = cls

    @classmethod
    def kind(cls) -> str:
        """Its name in fit files and reports: ``hst_ramp`` for the class HstRamp."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    @abstractmethod
    def parameters(self, curves: LightCurves) -> list[Parameter]:
        """Its parameters, with default priors that suit these light curves."""

    @abstractmethod
    def __call__(self, values: Values, curves: LightCurves) -> Array:
        """Relative flux, shaped (channels, exposures) or broadcast to that. Use ``jax.numpy``.

        Args:
            values: the data set's parameters by name; those of channels are shaped (channels,).
            curves: the data set. Its times are in days from the predicted middle of the event.
        """

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> Component:
        """A faster version, which need only be right where the parameters' priors allow."""
        return self
