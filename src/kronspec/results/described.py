"""What a fit stores about its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Described:
    """The facts of a `kronspec.model.Parameter`."""

    name: str
    label: str = ""
    unit: str = ""
    symbol: str = ""
    group: str = ""
    dataset: str = ""
    per: str = "dataset"
    linear: bool = False
    harmless: Mapping[str, str] = field(default_factory=dict)
