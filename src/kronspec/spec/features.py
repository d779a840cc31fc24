"""The options for steps in flux, and for crossings of spots."""

import math
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator

from kronspec.spec.option import MODEL, option
from kronspec.spec.values import listed

AUTO = "auto"


def _time(value: Any) -> float | str:
    if value == AUTO:
        return AUTO
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    raise ValueError(f"should be a time, or {AUTO}")


def _times(value: Any) -> list[float | str]:
    items = [part.strip() for part in value.split(",")] if isinstance(value, str) else listed(value)
    return list(dict.fromkeys(map(_time, items)))


Times = Annotated[list, PlainValidator(_times)]


class Features(BaseModel):
    """Part of `DataSpec`."""

    step: Times = option(
        "the time of a jump in flux, on the axis of --t0; may repeat", [], (MODEL, "T|auto")
    )
    spot: Times = option(
        "the time at which a spot or facula is crossed; may repeat", [], (MODEL, "T|auto")
    )
