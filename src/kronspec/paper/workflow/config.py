"""Reading and checking the workflow's config."""

import re
from pathlib import Path
from typing import Any

import jsonschema

from kronspec.data.files import check_version
from kronspec.errors import KronspecError, suggest
from kronspec.spec.yaml_files import read_yaml

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TEXT_KEYS = {"name", "credit", "file", "covariance", "folder", "mirror", "sha256", "select"}
_TEXT_KEYS |= {"files", "columns", "heading", "dataset", "fits"}


def load_config(root: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    """Every config/NAME.yaml, with the command line's overrides, checked against its schema."""
    overrides = _normalise(overrides)
    config: dict[str, Any] = {}
    for schema_path in sorted((root / "workflow/schemas").glob("*.schema.yaml")):
        schema = read_yaml(schema_path)
        path = root / "config" / schema_path.name.replace(".schema", "")
        content = _normalise(read_yaml(path))
        check_version(path, content.get("format_version"))
        own = {key: overrides.pop(key) for key in schema["properties"] if key in overrides}
        content = _merge(content, own)
        _validate(content, schema, f"{path} (with your overrides)" if own else str(path))
        config |= content
    for key in overrides:
        raise KronspecError(f"--config: unknown key {key!r}. {suggest(key, config)}")
    return config


def _normalise(value: Any) -> Any:
    """Make keys text, and numbers of what YAML (1e-6) or the command line left as text."""
    if isinstance(value, dict):
        return {str(k): v if k in _TEXT_KEYS else _normalise(v) for k, v in value.items()}
    if isinstance(value, list):
        return [_normalise(item) for item in value]
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    if isinstance(value, str):
        return {"true": True, "false": False, "null": None}.get(value.lower(), value)
    return value


def _merge(base: dict[str, Any], overrides: dict[str, Any], parent: str = "") -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        alternatives = parent == "priors" or key == "transit_time"  # replaced whole
        if isinstance(value, dict) and isinstance(base.get(key), dict) and not alternatives:
            value = _merge(base[key], value, key)
        merged[key] = value
    return merged


def _validate(content: dict[str, Any], schema: dict[str, Any], name: str) -> None:
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(content))
    if not errors:
        return
    # A misspelt key also shows up as a missing one; the misspelling is the better message.
    error: Any = min(errors, key=lambda error: error.validator != "additionalProperties")
    where = ".".join(map(str, error.absolute_path)) or "the top level"
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        key = next(key for key in error.instance if key not in known)
        raise KronspecError(f"{name}: unknown key {key!r} in {where}. {suggest(key, known)}")
    raise KronspecError(f"{name}: in {where}, {error.message}. See docs/config.md.")
