"""What the text says of the simulations."""

from typing import Any

import numpy as np
from astropy.table import Table

from kronspec.paper.names import symbol
from kronspec.paper.stored import Results
from kronspec.paper.tables.metrics import ks_limit
from kronspec.paper.tables.simulation_results import cell
from kronspec.report.latex import Values, escape, fixed, listed, number

_FEATURES = ("radius", "slope", "k")
_METRICS = ("ks", "chi2r_mean", "false_slope", *(f"zvar_{name}" for name in _FEATURES))


def values(results: Results, design: dict[str, Any]) -> Values:
    summary = results.table("simulations/summary")
    datasets = int(summary["datasets"][0])
    yield "sim/datasets", str(datasets)
    yield "sim/fits", str(summary["datasets"].sum())
    yield "sim/nuts", str(summary["handed_to_nuts"].sum())
    yield "sim/unconverged", str(summary["unconverged"].sum())
    yield "sim/channels", str(design["wavelength"]["channels"])
    yield "sim/exposures", str(design["time"]["exposures"])
    yield "sim/hosts", escape(summary.meta["hosts_credit"].rstrip("."))
    yield "sim/limb_darkening", escape(summary.meta["limb_darkening"].rstrip("."))
    yield "sim/ks_limit", fixed(ks_limit(datasets), 3)
    for row in summary:
        for metric in _METRICS:
            text = cell(metric, row[metric], row.get(f"{metric}_err", np.nan))
            yield f"sim{row['simulation']}/{row['method']}/{metric}", text
    yield from _calibration(summary[summary["method"] == "2d"], results)
    others = summary[summary["method"] != "2d"]
    yield "sim/others/zvar_slope", number(others["zvar_slope"].max(), 2)
    yield "sim/others/fail", str(np.count_nonzero(others["ks"] > ks_limit(datasets)))
    yield "sim/others/count", str(len(others))


def _calibration(rows: Table, results: Results) -> Values:
    """Where the 2D GP strays from its ideal values, beside the control that knows the noise."""
    control = {row["simulation"]: row for row in results.table("simulations/control")}
    datasets = int(rows["datasets"][0])
    for name, columns in {"chi2r": ["chi2r_mean"], "zvar": _METRICS[3:]}.items():
        found = np.concatenate([rows[column] for column in columns])
        yield f"sim/2d/{name}", f"{fixed(found.min(), 2)} to {fixed(found.max(), 2)}"
    failed = [
        f"Simulation~{row['simulation']} ({fixed(row['ks'], 3)}; "
        f"control {fixed(control[row['simulation']]['ks'], 3)})"
        for row in rows
        if row["ks"] > ks_limit(datasets)
    ]
    yield "sim/2d/passes", not failed
    yield "sim/2d/failed", listed(failed)
    limit = 3 * np.sqrt(2 / (datasets - 1))
    for name, sign in (("narrow", 1), ("wide", -1)):
        strays = [
            f"${symbol(feature)}$ in Simulation~{row['simulation']} "
            f"({fixed(row[f'zvar_{feature}'], 2)}; "
            f"control {fixed(control[row['simulation']][f'zvar_{feature}'], 2)})"
            for row in rows
            for feature in _FEATURES
            if sign * (row[f"zvar_{feature}"] - 1) > limit
        ]
        yield f"sim/2d/any_{name}", bool(strays)
        yield f"sim/2d/{name}", listed(strays)
