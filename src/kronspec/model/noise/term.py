"""What a term of the noise must provide."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar

from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.gp import Kernel, White
from kronspec.model.parameter import Parameter, Values, subscript
from kronspec.model.priors import LogUniform, rounded
from kronspec.model.scales import scales_of

ALLOWED = "The errors allow for that."
MAY_BE_ABSENT = dict.fromkeys(("lower", "both"), f"Those systematics may be absent. {ALLOWED}")
MAY_BE_CONSTANT = {
    "lower": "Those systematics vary from one point to the next. Anything finer is white noise.",
    "upper": f"Those systematics may be constant. {ALLOWED}",
    "both": f"The data say little of that scale. {ALLOWED}",
}


class Form(Enum):
    """How a term's covariance depends on wavelength. All but the last allow faster algebra."""

    STATIONARY = auto()
    """It depends only on the distance between two channels."""
    PATTERNED = auto()
    """Its kernel is stationary, and each channel's height is multiplied by the term's `pattern`."""
    INDEPENDENT = auto()
    """The channels are independent, with the term's `deviations`."""
    GENERAL = auto()


@dataclass(frozen=True, kw_only=True)
class NoiseTerm(ABC):
    """One term of the noise: a kernel in wavelength, times the kernel in time or white noise.

    Attributes:
        name: That of its grid among a fit's light curves.
        label: What figures and the methods paragraph call it.
        is_slow: Whether it has the kernel in time. If not, it is independent between exposures.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    is_slow: ClassVar[bool] = True

    @abstractmethod
    def parameters(self, curves: LightCurves) -> list[Parameter]:
        """Return its parameters, with default priors that suit these light curves."""

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        """Return its kernel in wavelength, which is in Å. By default that is its `deviations`."""
        return White().with_amplitude(self.deviations(values, curves))

    def deviations(self, values: Values, curves: LightCurves) -> Any:
        """Return each channel's standard deviation, if the channels are independent."""
        raise NotImplementedError(f"{type(self).__name__} needs a kernel or deviations.")

    def pattern(self, curves: LightCurves) -> NDArray:
        """Return the fixed factor on each channel's height, which is smooth in wavelength."""
        raise NotImplementedError(f"{type(self).__name__} needs a pattern.")

    def form(self, fitted: Collection[str]) -> Form:
        """Return it, given the names of the parameters that are in the model."""
        return Form.GENERAL

    def stand_in(self, values: Values, curves: LightCurves) -> Kernel:
        """Return a like sum of Matérn kernels, for NUTS on several hundred channels."""
        return self.kernel(values, curves)

    def has_stand_in(self, fitted: Collection[str]) -> bool:
        return self.form(fitted) is Form.INDEPENDENT

    def description(self, fitted: Collection[str]) -> str:
        """Return the words for it in the methods paragraph."""
        return f"the term “{self.label}”"

    def _height(self, curves: LightCurves, **facts: Any) -> Parameter:
        scales = scales_of(curves)
        return Parameter(
            f"h_{self.name}",
            prior=rounded(LogUniform, scales.noise.min() / 500, scales.swing),
            even=True,
            label=f"Height of the {self.label.replace(' ', '-')} systematics",
            symbol=subscript("h", self.name),
            harmless=MAY_BE_ABSENT,
            **facts,
        )

    def _scale(self, curves: LightCurves, **facts: Any) -> Parameter:
        return Parameter(
            f"l_{self.name}",
            grid=curves.wavelength,
            label=f"Scale of the {self.label.replace(' ', '-')} systematics",
            unit="Å",
            symbol=subscript("l", self.name),
            harmless=MAY_BE_CONSTANT,
            **facts,
        )
