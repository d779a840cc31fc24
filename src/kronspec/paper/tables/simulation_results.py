"""Every metric of one simulation, with the paper's value beside ours where it gives one."""

from typing import Any

import numpy as np

from kronspec.paper.names import symbol, title
from kronspec.paper.stored import Results
from kronspec.paper.tables import notes_for
from kronspec.report.latex import fixed, number, plus_minus, span, tabular

_SPECTRUM = {
    "ks": "K-S distance",
    "chi2r_mean": r"Mean $\chi^2_r$",
    "chi2r_var": r"Variance of $\chi^2_r$",
}
_FEATURE = {
    "sigma": r"Mean error of ${}$ ($10^{{-6}}$)",
    "zvar": "Z variance of ${}$",
    "zmean": "Mean Z of ${}$",
    "false": r"False detections of ${}$ (\%)",
}


def build(results: Results, simulation: str) -> str:
    summary = results.table("simulations/summary")
    ours = summary[summary["simulation"] == int(simulation)]
    quoted = {
        (row["method"], row["metric"]): (row["paper"], row["paper_err"])
        for row in results.table("simulations/comparison")
        if row["simulation"] == int(simulation)
    }

    def line(metric: str, name: str) -> list[str]:
        cells = [name]
        for row in ours:
            cells.append(cell(metric, row[metric], row.get(f"{metric}_err", np.nan)))
            paper = quoted.get((row["method"], metric))
            cells.append(cell(metric, *paper) if paper else "")
        return cells

    blocks = [[line(*item) for item in _SPECTRUM.items()]]
    for feature in ("radius", "slope", "k"):
        names = {
            f"{kind}_{feature}": text.format(symbol(feature)) for kind, text in _FEATURE.items()
        }
        blocks.append([line(*item) for item in names.items() if item[0] in ours.colnames])
    header = [
        ["", *(span(2, title(method)) for method in ours["method"])],
        ["", *["ours", "quoted"] * len(ours)],
    ]
    return tabular("l" + "rr" * len(ours), header, *blocks, notes=notes_for(summary.meta))


def cell(metric: str, value: Any, error: Any) -> str:
    """A metric in the units and to the precision of the tables."""
    value, error = (float(np.ma.filled(x, np.nan)) for x in (value, error))
    if metric.startswith("false"):
        return fixed(100 * value, 1)
    if metric.startswith("sigma"):
        return plus_minus(1e6 * value, 1e6 * error, 2 if error >= 1e-5 else 1)
    if np.isfinite(error):
        return plus_minus(value, error, 1 if error < 0.095 else 2)
    return fixed(value, 3) if value < 1 else number(value, 3)
