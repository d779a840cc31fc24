"""Priors on single parameters, and their spelling in the config: ``{"uniform": [0, 1]}``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

PriorSpec = Mapping[str, Any]
PriorSpecs = Mapping[str, "Prior | PriorSpec | None"]


class Prior(ABC):
    """The base of `Uniform`, `LogUniform`, `Normal` and `Fixed`.

    Their numbers are in the parameter's unit. Each is one number, or one for each channel.
    """

    kind: ClassVar[str]

    @property
    def numbers(self) -> tuple[Any, ...]:
        """Those that make it, in order."""
        return tuple(vars(self).values())

    @property
    def spec(self) -> dict[str, Any]:
        """The prior as the config spells it."""
        numbers = [np.asarray(number).tolist() for number in self.numbers]
        return {self.kind: numbers if len(numbers) > 1 else numbers[0]}

    @property
    def is_empty(self) -> bool:
        """Whether it allows no value."""
        return False

    @property
    def width(self) -> float:
        """Its standard deviation, averaged over the channels."""
        return 0.0

    @property
    @abstractmethod
    def centre(self) -> Any:
        """Its median."""

    def start(self, guess: Any = None) -> Any:
        """Return the guess moved inside the prior, or with no guess the prior's centre."""
        return self.centre

    def select(self, channels: Any) -> Self:
        """Return the prior of some of the channels."""
        return type(self)(*(np.asarray(x)[channels] if np.ndim(x) else x for x in self.numbers))


@dataclass(frozen=True, eq=False)
class Fixed(Prior):
    """``Fixed(value)``: not fitted."""

    kind = "fixed"
    value: Any

    @property
    def centre(self) -> Any:
        return self.value


@dataclass(frozen=True, eq=False)
class Normal(Prior):
    """``Normal(mean, sd)``."""

    kind = "normal"
    mean: Any
    sd: Any

    @property
    def is_empty(self) -> bool:
        return not np.all(np.greater(self.sd, 0))

    @property
    def width(self) -> float:
        return float(np.mean(self.sd))

    @property
    def centre(self) -> Any:
        return self.mean

    def start(self, guess: Any = None) -> Any:
        if guess is None:
            return self.mean
        return np.clip(guess, self.mean - 5 * self.sd, self.mean + 5 * self.sd)


@dataclass(frozen=True, eq=False)
class Uniform(Prior):
    """``Uniform(low, high)``."""

    kind = "uniform"
    _margin = 1e-5  # of the range, between a starting point and a bound
    low: Any
    high: Any

    @property
    def is_empty(self) -> bool:
        return not np.all(np.greater(self.high, self.low))

    @property
    def width(self) -> float:
        return float(np.mean(self.high - self.low)) / 12**0.5

    @property
    def centre(self) -> Any:
        return self.at(0.5)

    def start(self, guess: Any = None) -> Any:
        if guess is None:
            return self.centre
        return self.at(np.clip(self.place(guess), self._margin, 1 - self._margin))

    def at(self, place: Any) -> Any:
        """Return the value below which this share of the prior lies."""
        return self.low + (self.high - self.low) * place

    def place(self, value: Any) -> Any:
        """Return the share of the prior that lies below a value."""
        return (value - self.low) / (self.high - self.low)


class LogUniform(Uniform):
    """``LogUniform(low, high)``: uniform in the logarithm."""

    kind = "log_uniform"
    _margin = 1e-2

    @property
    def is_empty(self) -> bool:
        return super().is_empty or not np.all(np.greater(self.low, 0))

    def at(self, place: Any) -> Any:
        return self.low * (self.high / self.low) ** place

    def place(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0) / self.low) / np.log(self.high / self.low)


KINDS: dict[str, type[Prior]] = {own.kind: own for own in (Uniform, LogUniform, Normal, Fixed)}
P = TypeVar("P", bound=Prior)


def prior_from(spec: Prior | PriorSpec | None) -> Prior | None:
    """Return the prior that a config spells, or None if it is of none of the `KINDS`."""
    if isinstance(spec, Prior):
        return spec
    ((kind, value),) = (spec or {"": None}).items()
    if kind not in KINDS:
        return None
    numbers = [value] if kind == Fixed.kind else value
    return KINDS[kind](*(np.asarray(number, dtype=float)[()] for number in numbers))


def rounded(kind: type[P], *numbers: float) -> P:
    """Return a prior that is scaled to data, such that a file's last digits do not change it."""
    return kind(*(float(f"{number:.4g}") for number in numbers))
