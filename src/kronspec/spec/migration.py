"""Reading the fit.yaml of an earlier release as it was meant."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kronspec._marks import MARK
from kronspec.spec.features import NONE, Features

_HEADING = f"# {MARK}".encode()


def migrated(content: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
    """Return a fit file's content, with what an earlier release left unsaid in its own.

    Ours states every kind of feature. Release 0.1.0 stated only those that it had modelled.
    """
    if not (path.is_file() and path.read_bytes().startswith(_HEADING)):
        return content
    return {**dict.fromkeys(Features.model_fields, NONE), **content}
