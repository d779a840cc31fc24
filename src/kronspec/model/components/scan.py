"""The two directions of WFC3's spatial scans, which collect different amounts of light."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kronspec.data import LightCurves, hst
from kronspec.errors import KronspecError
from kronspec.model.components.trend import Trend, amplitude
from kronspec.model.parameter import Parameter, Values


@dataclass(frozen=True, kw_only=True)
class Scan(Trend):
    """``scan`` is the flux in one direction less that in the other, by the regressor scandir."""

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        if not hst.has_scans(curves):
            raise KronspecError(
                f"{curves.name}: shows no two directions of scan. Give a column scandir of 0 and "
                "1, or leave scan out of --systematics."
            )
        return [amplitude("scan", curves, label="Offset between the scans", symbol="s")]

    def shapes(self, values: Values, curves: LightCurves) -> dict[str, Any]:
        direction = curves.regressors[hst.SCAN]
        return {"scan": np.where(direction > direction.min(), 0.5, -0.5)}
