"""The priors of the simulations' fits."""

from typing import Any

from kronspec.paper.names import label
from kronspec.paper.stored import Results
from kronspec.report.latex import number, tabular


def build(results: Results, design: dict[str, Any]) -> str:
    rows = [[label("depth"), "uniform", "0 to 1"]]
    for name, limits in design["priors"].items():
        rows.append([label(name), "log-uniform", " to ".join(map(number, limits))])
    return tabular("lll", [["Parameter", "Prior", "Range"]], rows)
