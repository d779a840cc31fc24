"""Priors on single parameters, and their spelling in the config: ``{"uniform": [0, 1]}``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

PriorSpec = Mapping[str, Any]
PriorSpecs = Mapping[str, "Prior | PriorSpec | None"]


@dataclass(frozen=True, eq=False)
class Prior:
    """The base of `Uniform`, `LogUniform`, `Normal` and `Fixed`.

    ``a`` and ``b`` are in the parameter's unit: numbers, or one for each channel.
    """

    a: Any
    b: Any = None
    kind: ClassVar[str]

    @property
    def spec(self) -> dict[str, Any]:
        """As the config spells it."""
        return {self.kind: [np.asarray(x).tolist() for x in (self.a, self.b)]}

    @property
    def is_empty(self) -> bool:
        """Whether it allows no value."""
        return False

    @property
    def width(self) -> float:
        """Its standard deviation, averaged over the channels."""
        return float(np.mean(self.b))

    def start(self, guess: Any = None) -> Any:
        """The guess moved inside the prior, or the prior's centre."""
        return self.a

    def select(self, channels: Any) -> Prior:
        """The prior of some of the channels."""
        return type(self)(*(np.asarray(x)[channels] if np.ndim(x) else x for x in (self.a, self.b)))


class Fixed(Prior):
    """``Fixed(value)``: not fitted."""

    kind = "fixed"

    @property
    def spec(self) -> dict[str, Any]:
        return {self.kind: np.asarray(self.a).tolist()}


class Normal(Prior):
    """``Normal(mean, sd)``."""

    kind = "normal"

    @property
    def is_empty(self) -> bool:
        return not np.all(np.greater(self.b, 0))

    def start(self, guess: Any = None) -> Any:
        return self.a if guess is None else np.clip(guess, self.a - 5 * self.b, self.a + 5 * self.b)


class Uniform(Prior):
    """``Uniform(low, high)``."""

    kind = "uniform"
    _margin = 1e-5  # of the range, between a starting point and a bound

    @property
    def is_empty(self) -> bool:
        return not np.all(np.greater(self.b, self.a))

    @property
    def width(self) -> float:
        return float(np.mean(self.b - self.a)) / 12**0.5

    def start(self, guess: Any = None) -> Any:
        place = 0.5 if guess is None else np.clip(self.place(guess), self._margin, 1 - self._margin)
        return self.at(place)

    def at(self, place: Any) -> Any:
        """The value below which this share of the prior lies."""
        return self.a + (self.b - self.a) * place

    def place(self, value: Any) -> Any:
        """The inverse of `at`."""
        return (value - self.a) / (self.b - self.a)


class LogUniform(Uniform):
    """``LogUniform(low, high)``: uniform in the logarithm."""

    kind = "log_uniform"
    _margin = 1e-2

    @property
    def is_empty(self) -> bool:
        return super().is_empty or not np.all(np.greater(self.a, 0))

    def at(self, place: Any) -> Any:
        return self.a * (self.b / self.a) ** place

    def place(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0) / self.a) / np.log(self.b / self.a)


KINDS: dict[str, type[Prior]] = {law.kind: law for law in (Uniform, LogUniform, Normal, Fixed)}


def rounded(law: type[Prior], *numbers: float) -> Prior:
    """A prior that is scaled to data, so that the last digits of a file do not change it."""
    return law(*(float(f"{number:.4g}") for number in numbers))
