"""Reading and checking the workflow's config."""

import re
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from kronspec.data.files import check_version
from kronspec.errors import KronspecError, suggest

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TEXT_KEYS = {"name", "credit", "file", "covariance", "folder", "mirror", "sha256", "select"}
_TEXT_KEYS |= {"files", "columns", "heading", "dataset"}


def load_config(root: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    """Every config/NAME.yaml, with the command line's overrides, checked against its schema."""
    overrides = _normalise(overrides)
    config: dict[str, Any] = {}
    for schema_path in sorted((root / "workflow/schemas").glob("*.schema.yaml")):
        schema = _read(schema_path)
        path = root / "config" / schema_path.name.replace(".schema", "")
        content = _normalise(_read(path))
        check_version(path, content.get("format_version"))
        own = {key: overrides.pop(key) for key in schema["properties"] if key in overrides}
        content = _merge(content, own)
        _validate(content, schema, f"{path} (with your overrides)" if own else str(path))
        config |= content
    for key in overrides:
        raise KronspecError(f"--config: unknown key {key!r}. {suggest(key, config)}")
    return config


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats {key.value!r}")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _read(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except (OSError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())
        raise KronspecError(
            f"{path}: cannot be read as YAML ({cause}). Save it as UTF-8, indented with spaces."
        ) from error
    if not isinstance(content, dict):
        raise KronspecError(f"{path}: holds no settings. Restore it with git checkout.")
    return content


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
