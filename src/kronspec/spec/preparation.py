"""The options that bin a data set, and leave parts of it out."""

import re
from math import inf
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, TypeAdapter, ValidationInfo

from kronspec.spec.option import PREPARING, option
from kronspec.spec.values import File, Number, listed

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SPAN = re.compile(rf"\s*({_NUMBER})?\s*([^\W\d_]*)\s*:\s*({_NUMBER})?\s*([^\W\d_]*)\s*")
_MOST_BINS = 100_000


def span(text: str) -> tuple[float, float, str]:
    """The ends of a range such as 1.12:1.65um, and its unit. An end that is left out is open."""
    if not (found := _SPAN.fullmatch(text.replace("−", "-"))) or not (found[1] or found[3]):
        raise ValueError("is not two numbers around a colon")
    low, high, unit = float(found[1] or -inf), float(found[3] or inf), found[4] or found[2]
    if found[2] not in ("", unit):
        raise ValueError("has two units")
    if low >= high:
        raise ValueError("does not increase")
    return low, high, unit


def _range(value: Any) -> str:
    span(text := ":".join(map(str, listed(value))))
    return text


def _ranges(value: Any) -> list[str]:
    items = value.split(",") if isinstance(value, str) else listed(value)
    if items and all(isinstance(item, Real) for item in items):
        items = [items]
    texts = [_range(item).strip() for item in items]
    if any(span(text)[2] for text in texts):
        raise ValueError("has a unit")
    return texts


def _bins(value: Any, info: ValidationInfo) -> int | str | Path:
    found = re.fullmatch(rf"([rR]\s*=?\s*)?({_NUMBER})", str(value).strip())
    if not found or isinstance(value, Path):
        return TypeAdapter(File).validate_python(value, context=info.context)
    if not 1 <= (number := float(found[2])) <= _MOST_BINS:
        raise ValueError(f"is not between 1 and {_MOST_BINS}")
    if not found[1] and not number.is_integer():
        raise ValueError("is not a whole number")
    return f"R{number:g}" if found[1] else int(number)


class Preparation(BaseModel):
    """Part of `DataSpec`."""

    bin: Annotated[int | str | Path, PlainValidator(_bins)] | None = option(
        "a number of equal channels, a resolving power such as R100, or a table of bins",
        None,
        (PREPARING, "N|R100|FILE"),
    )
    wavelength_range: Annotated[str, PlainValidator(_range)] | None = option(
        "the wavelengths to keep, such as 1.12:1.65um", None, (PREPARING, "A:B")
    )
    mask_time: Annotated[list[str], PlainValidator(_ranges)] = option(
        "times to leave out, such as -0.01:0.01, on the axis of --t0", [], (PREPARING, "A:B")
    )
    bin_time: Number | None = option(
        "the seconds over which to average exposures", None, (PREPARING, "SECONDS"), gt=0, le=3600
    )
    dilution: File | None = option(
        "a table of wavelength, and a companion's flux over the star's", None, (PREPARING, "FILE")
    )
