"""The options for steps in flux, crossings of spots, flares and dips."""

import math
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator

from kronspec.spec.option import MODEL, option
from kronspec.spec.values import listed

AUTO, NONE = "auto", "none"


def _time(value: Any) -> float | str:
    if value in (AUTO, NONE):
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    raise ValueError(f"should be a time, {AUTO} or {NONE}")


def _times(value: Any) -> list[float | str]:
    items = [part.strip() for part in value.split(",")] if isinstance(value, str) else listed(value)
    times = list(dict.fromkeys(map(_time, items))) or [NONE]
    if NONE in times and len(times) > 1:
        raise ValueError(f"has {NONE} beside something else")
    return times


Times = Annotated[list, PlainValidator(_times)]


def _feature(text: str) -> Any:
    return option(f"{text}; may repeat", [AUTO], (MODEL, "T|auto|none"))


class Features(BaseModel):
    """Part of `DataSpec`."""

    step: Times = _feature("the time of a jump in flux, on the axis of --t0")
    spot: Times = _feature("the time at which a spot or facula is crossed")
    flare: Times = _feature("the time at which a flare rises")
    dip: Times = _feature("the middle of a dip, such as an unknown planet's transit")
