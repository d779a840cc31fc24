"""Reading the YAML that users write."""

import json
from pathlib import Path
from typing import Any

import yaml

from kronspec.errors import KronspecError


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

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """A range such as 1:30 stays text, where YAML would read 90 in base 60."""
        tag = super().resolve(kind, value, implicit)
        return self.DEFAULT_SCALAR_TAG if tag.endswith((":int", ":float")) and ":" in value else tag


def folders_of(path: Path) -> list[Path]:
    """Return the folders from which a fit file's paths count: its own, and then its former one.

    Results that were moved without their data find them by the folder that their summary names.
    """
    try:
        summary = json.loads((path.parent / "summary.json").read_bytes())
        return [path.parent, Path(summary["provenance"]["folder"])]
    except (OSError, ValueError, LookupError, TypeError):
        return [path.parent]


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise KronspecError(
            f"{path}: cannot be read ({error.strerror}). Check the path."
        ) from error
    except yaml.YAMLError as error:
        cause = " ".join(str(error).split())
        raise KronspecError(
            f"{path}: cannot be read as YAML ({cause}). Save it as UTF-8, indented with spaces."
        ) from error
    if not isinstance(content, dict):
        raise KronspecError(f"{path}: holds no settings. Give lines such as `key: value`.")
    return content
