"""A summary's parameters, gathered by name: ``depth[0]``, ``depth[1]``, … are one `Elements`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Prior = tuple[str, Any, Any]
"""Its kind and two numbers, or two arrays."""


@dataclass(frozen=True)
class Elements:
    """Index it by a statistic, such as "mean", for an array in which null is NaN."""

    rows: dict[str, dict[str, Any]]
    prior: Prior | None

    def __getitem__(self, statistic: str) -> NDArray:
        return np.array([row.get(statistic) for row in self.rows.values()], dtype=float)

    def channels(self, chosen: NDArray) -> list[str]:
        """The indices of those in a mask. A single number has none."""
        labels = np.array(list(self.rows))[chosen]
        return [label.partition("[")[2][:-1] for label in labels if "[" in label]


def elements_in(summary: dict[str, Any]) -> dict[str, Elements]:
    rows: dict[str, dict[str, Any]] = {}
    for label, found in summary["parameters"].items():
        rows.setdefault(label.partition("[")[0], {})[label] = found
    elements = {}
    for name, own in rows.items():
        prior = None
        if name in summary.get("priors", {}):
            kinds, a, b = zip(*(prior_of(label, summary) or () for label in own), strict=True)
            prior = kinds[0], np.array(a), np.array(b)
        elements[name] = Elements(own, prior)
    return elements


def prior_of(label: str, summary: dict[str, Any]) -> Prior | None:
    """That of an element such as ``c1[3]``, if it is stored."""
    name, _, index = label.rstrip("]").partition("[")
    if name not in summary.get("priors", {}):
        return None
    ((kind, numbers),) = summary["priors"][name].items()
    a, b = (x[int(index)] if isinstance(x, list) else x for x in numbers)
    return kind, a, b
