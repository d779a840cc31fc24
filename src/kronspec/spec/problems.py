"""Pydantic's findings, as messages that name the key and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from kronspec.errors import KronspecError, suggest


@contextmanager
def explained(*models: type[BaseModel], where: Path | str = "", key: str = "") -> Iterator[None]:
    """``where`` names the file. Without one, an option is named by its flag."""
    start = f"{where}: " if where else ""
    try:
        yield
    except KronspecError as error:
        raise KronspecError(f"{start}{error}") from error
    except ValidationError as error:
        fields = {name: field for model in models for name, field in model.model_fields.items()}
        # A misspelt key also shows up as a missing one; the misspelling is the better message.
        found = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        path = [key, *found["loc"]] if key else list(found["loc"])
        raise KronspecError(start + _sentence(found, path, fields, flags=not where)) from error
    except ValueError as error:
        raise KronspecError(f"{start}a prior {error}. Give it as NAME=KIND:A,B.") from error


def _sentence(found: Any, path: list, fields: dict[str, Any], *, flags: bool) -> str:
    inner = path[0] == "data" and len(path) > 2
    place = f" in data set {path[1] + 1}" if inner and path[1] else ""
    key, *within = path[2:] if inner else path
    if found["type"] in ("extra_forbidden", "invalid_key"):
        known = [name for name, field in fields.items() if field.description]
        if key in known:
            return f"{key}{place} stands at the wrong level. See docs/options.md."
        return f"unknown key {key!r}{place}. {suggest(str(key), known)}"
    field = fields[str(key).removesuffix("s") if key not in fields else key]
    name = f"--{key.replace('_', '-')}" if flags and field.json_schema_extra else key
    name += "".join(f" {part}" for part in within if isinstance(part, str)) + place
    if found["type"] == "missing":
        return f"{name} is not given. Give {field.description}."
    cause = found["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable")[0]
    remedy = "" if cause.endswith((".", "?")) else f". Give {field.description}."
    return f"{name} is {found['input']!r:.200}, which {cause}{remedy}"
