"""The systematics of a light curve that is fitted alone."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from kronspec.data import LightCurves
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class SingleCurve(NoiseTerm):
    """The one slow term of a 1D GP, with the height h."""

    name = label = "systematics"

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        height = self._height(curves, per=CHANNEL, start=scales_of(curves).noise)
        return [replace(height, name="h", label="Height of the systematics", symbol="h")]

    def deviations(self, values: Values, curves: LightCurves) -> Any:
        return values["h"]

    def form(self, fitted: Collection[str]) -> Form:
        return Form.INDEPENDENT

    def description(self, fitted: Collection[str]) -> str:
        return "one term"
