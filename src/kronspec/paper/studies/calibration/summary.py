"""The calibration table."""

import json
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray
from scipy.stats import norm


def summarise(fits: Table) -> Table:
    """A row for each regime and method. Failed fits are counted, and enter nothing else."""
    keys = dict.fromkeys(zip(fits["regime"], fits["method"], strict=True))
    groups = (
        fits[(fits["regime"] == regime) & (fits["method"] == method)] for regime, method in keys
    )
    return Table([_row(group) for group in groups], meta=fits.meta)


def _row(group: Table) -> dict[str, Any]:
    done = group[np.isfinite(group["chi2r"])]
    row = {key: group[key][0] for key in ("regime", "method")}
    row |= {"sets": len(group), "failed": len(group) - len(done)}
    done = done if len(done) else group  # whose scores are all NaN
    row |= _statistics(np.array(done["z_mean_depth"])[:, None], "mean_depth")
    row |= _statistics(np.array([json.loads(z) for z in done["z_shape"]]), "shape")
    row |= {"chi2r_mean": np.mean(done["chi2r"]), "chi2r_mean_err": _error(done["chi2r"])}
    row |= {key: np.median(done[key]) for key in ("mean_depth_err", "shape_err")}
    row["largest_z"] = np.max(np.abs(done["z_mean_depth"]))
    row["with_terms"] = np.mean(done["terms"] > 0)  # a feature or an offset
    row["with_warnings"] = np.mean([bool(text) for text in done["warnings"].tolist()])
    return row | {"cpu_seconds": np.sum(group["cpu_seconds"])}


def _statistics(z: NDArray, name: str) -> dict[str, float]:
    """Of Z-scores shaped (sets, n). The variance is about 0, so a bias adds to it."""
    found = {"zmean": z.mean(), "zvar": np.mean(z**2), "zvar_err": _error(np.mean(z**2, axis=1))}
    for level in (68, 95):
        found[f"within{level}"] = np.mean(np.abs(z) < norm.isf((1 - level / 100) / 2))
    return {f"{key}_{name}": float(value) for key, value in found.items()}


def _error(values: NDArray) -> float:
    return float(np.std(values) / np.sqrt(max(len(values) - 1, 1)))
