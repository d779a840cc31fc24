"""The types of options. Each also takes the text that follows its flag on the command line."""

import glob
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from kronspec.errors import suggest
from kronspec.spec.choices import CHOICES

_NUMBERS_IN = {"fixed": 1, "about_model": 1}
_NUMBERS_IN |= dict.fromkeys(("uniform", "log_uniform", "normal", "grid_scale"), 2)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    with suppress(TypeError, ValueError):
        return float(value)
    return value


def _text(value: Any) -> str:
    """Pydantic's own would refuse a number, and a name that is not UTF-8."""
    if not isinstance(value, str | int | float):
        raise ValueError("should be text")
    return str(value)


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("should be a path")
    folders = (info.context or {}).get("folders", [""])
    paths = [Path(folders[0], value := Path(value).expanduser())]
    paths += [Path(os.path.normpath(former / value)) for former in folders[1:]]
    found = (path for path in paths if path.exists() or glob.glob(str(path)))  # noqa: PTH207
    return next(found, paths[0]).absolute()


def listed(value: Any) -> list:
    many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if many else [] if value is None else [value]


def _split(value: Any) -> list:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return listed(value)


def _numbers_or_path(value: Any, info: ValidationInfo) -> list[float] | Path:
    try:
        return [float(item) for item in _split(value)]
    except (TypeError, ValueError):
        return _path(value, info)


def pairs(value: Any) -> dict:
    if isinstance(value, Mapping):
        return dict(value)
    items = [str(item).partition("=") for item in listed(value)]
    if not all(equals for _, equals, _ in items):
        raise ValueError("has no =")
    given = [(name.strip(), text.strip()) for name, _, text in items]
    if len(dict(given)) < len(set(given)):
        raise ValueError("gives two values for one name")
    return dict(given)


def _prior(value: Any) -> dict[str, Any] | None:
    value = getattr(value, "spec", value)
    if not value or str(value).lower() in ("none", "null"):
        return None
    with suppress(AttributeError, TypeError, ValueError):
        ((kind, text),) = [value.split(":")] if isinstance(value, str) else value.items()
        if kind not in _NUMBERS_IN:
            return {kind: text}  # the model says which kinds suit the parameter
        numbers = [x if isinstance(x, list) else float(x) for x in _split(_plain(text))]
        if len(numbers) == _NUMBERS_IN[kind]:
            return {kind: numbers if len(numbers) == 2 else numbers[0]}
    raise ValueError("is not like normal:0.3,0.02 or {normal: [0.3, 0.02]}")


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _terms(value: Any) -> list:
    """Each is a name, or a record of its kind and settings, or a `Component`."""
    terms = _split(value)
    if "none" in terms and len(terms) > 1:
        raise ValueError("has none beside something else")
    if not all(isinstance(t, str) or hasattr(t, "kind") or "kind" in listed(t)[0] for t in terms):
        raise ValueError("should list components")
    return terms


def _depths(value: Any) -> Any:
    if not isinstance(value, str) and not hasattr(value, "function"):
        raise ValueError("should be a name, or a DepthModel")
    return value


def _choice(value: Any, info: ValidationInfo) -> str:
    if value not in (known := CHOICES[str(info.field_name)]):
        raise ValueError(f"is unknown. {suggest(str(value), known)}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Text = Annotated[str, PlainValidator(_text)]
Choice = Annotated[str, PlainValidator(_choice)]
Depths = Annotated[Any, PlainValidator(_depths)]
File = Annotated[Path, PlainValidator(_path)]
Files = Annotated[list[File], BeforeValidator(listed)]
Words = Annotated[list[Text], BeforeValidator(_split)]
Distinct = Annotated[Words, AfterValidator(lambda words: list(dict.fromkeys(words)))]
Indices = Annotated[list[int], BeforeValidator(_split)]
NumbersOrFile = Annotated[list[float] | Path, PlainValidator(_numbers_or_path)]
Pairs = Annotated[dict[str, Text], BeforeValidator(pairs)]
Priors = Annotated[dict[str, Annotated[Any, PlainValidator(_prior)]], BeforeValidator(pairs)]
Terms = Annotated[list, PlainValidator(_terms)]
