"""Our metrics beside those quoted from the paper."""

from pathlib import Path

import numpy as np
import yaml
from astropy.table import Table

from kronspec.data.files import check_version

_COLUMNS = ("simulation", "method", "metric", "value", "value_err", "paper", "paper_err")


def compare(summary: Table, quoted: str | Path) -> Table:
    """A row for each quoted value that ``summary`` also has. Only the paper's design compares.

    ``tension`` is the difference in combined standard errors, where both sides have one.
    """
    paper = yaml.safe_load(Path(quoted).read_bytes())
    check_version(quoted, paper.get("format_version"))
    rows = []
    for ours in summary:
        key = ours["simulation"], ours["method"]
        for metric, value in paper["simulations"].get(key[0], {}).get(key[1], {}).items():
            theirs = value if isinstance(value, list) else (value, np.nan)
            rows.append((*key, metric, ours[metric], ours.get(f"{metric}_err", np.nan), *theirs))
    table = Table(rows=rows or None, names=_COLUMNS, meta=summary.meta)
    table["ratio"] = table["value"] / table["paper"]
    combined = np.hypot(table["value_err"], table["paper_err"])
    table["tension"] = (table["value"] - table["paper"]) / combined
    return table
