"""Reading the fit.yaml of an earlier release as it was meant."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kronspec._marks import MARK
from kronspec.spec.features import NONE, Features
from kronspec.spec.values import listed

_HEADING = f"# {MARK}".encode()


def migrated(content: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
    """Return a fit file's content, with what an earlier release left unsaid in its own.

    Ours states every kind of feature. Release 0.1.0 stated only those that it had modelled, and
    knew no flares or dips. Its eclipses had neither a phase curve nor a light-travel time.
    """
    if not (path.is_file() and path.read_bytes().startswith(_HEADING)):
        return content
    unsaid: dict[str, Any] = dict.fromkeys(Features.model_fields, NONE)
    records = [content, *(own for own in listed(content.get("data")) if isinstance(own, Mapping))]
    if content.get("eclipse") and not any("flare" in own or "dip" in own for own in records):
        unsaid |= {"phase_curve": 0, "star_radius": 0}
    return {**unsaid, **content}
