"""Our metrics beside those quoted from the paper."""

from pathlib import Path

import numpy as np
from astropy.table import Table

from kronspec.studies.storage import read_table

QUOTED = Path(__file__).with_name("fortune2024.ecsv")


def compare(summary: Table) -> Table:
    """A row for each quoted value that ``summary`` also has. Only the paper's design compares.

    ``tension`` is the difference in combined standard errors, where both sides have one.
    """
    ours = {(row["simulation"], row["method"]): row for row in summary}
    quoted = read_table(QUOTED)
    table = quoted[[(row["simulation"], row["method"]) in ours for row in quoted]].filled(np.nan)
    for column, suffix in (("value", ""), ("value_err", "_err")):
        table[column] = [
            ours[row["simulation"], row["method"]].get(row["metric"] + suffix, np.nan)
            for row in table
        ]
    table["ratio"] = table["value"] / table["paper"]
    combined = np.hypot(table["value_err"], table["paper_err"])
    table["tension"] = (table["value"] - table["paper"]) / combined
    table.meta.update(summary.meta)
    return table
