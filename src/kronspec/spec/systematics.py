"""The options for what an instrument adds to light curves."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel

from kronspec.spec.option import MODEL, PREPARING, option
from kronspec.spec.values import Distinct, Terms

FIRST_ORBIT, FIRST_EXPOSURE = "first-orbit", "first-exposure"

_MINUTES_IN = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) ?(s|min|h)")


def minutes_of(duration: str) -> float:
    """Return the duration in minutes of a text such as ``30min``."""
    if not (found := _DURATION.fullmatch(duration)):
        raise ValueError(f"is not {FIRST_ORBIT}, {FIRST_EXPOSURE}, none, or a time such as 30min")
    return float(found[1]) * _MINUTES_IN[found[2]]


def _trim(items: list[str]) -> list[str]:
    items = [item.lower().replace("_", "-") for item in items]
    for item in set(items) - {FIRST_ORBIT, FIRST_EXPOSURE, "none", "auto"}:
        minutes_of(item)
    if len(items) > 1 and {"none", "auto"} & set(items):
        raise ValueError("has none or auto beside something else")
    return items


class Systematics(BaseModel):
    """Part of `DataSpec`."""

    systematics: Terms = option(
        "auto, none, or some of hst_ramp, scan, orbit_polynomial, exponential_ramp and quadratic",
        ["auto"],
        (MODEL, "NAME,…"),
    )
    trim: Annotated[Distinct, AfterValidator(_trim)] = option(
        f"what to drop at the start: {FIRST_ORBIT}, {FIRST_EXPOSURE}, a time such as 30min, or "
        "none; by default --systematics auto decides",
        [],
        (PREPARING, "WHAT,…"),
    )
    regressors: Distinct = option("columns for linear trends", [], (MODEL, "NAME,…"))
