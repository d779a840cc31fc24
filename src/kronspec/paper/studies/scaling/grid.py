"""Timing every method on a row of grid sizes, and checking that they agree."""

import logging
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import psutil
from astropy.table import Table

from kronspec.errors import KronspecError
from kronspec.paper.studies.scaling.measure import measure
from kronspec.paper.studies.scaling.methods import DENSE, OUTSIDE, Cell, time_grid, tuned_likelihood

log = logging.getLogger(__name__)

VALUE_TOLERANCE = 1e-6  # on the log-likelihood
GRADIENT_TOLERANCE = 1e-6  # relative to the largest element for the same parameter
_MEASURED: tuple[str, ...] = ("ms", "cpu_ms", "compile_s", "buffers_mb", "resident_mb")
_MEASURED += ("value_error", "gradient_error")


def time_row(
    channels: Sequence[int], exposures: int, methods: Sequence[str], *, dense_memory_mb: float
) -> Table:
    """A row for each size, method and task. The first method is the reference for the others."""
    limit = min(dense_memory_mb, 0.8 * psutil.virtual_memory().available / 1e6)
    rows = []
    with jax.enable_x64(True):
        grid, started = time_grid(exposures), time.perf_counter()
        tuned = tuned_likelihood(grid)
        table_seconds = time.perf_counter() - started
        for m in channels:
            cell = Cell(m, grid, tuned)
            for task in ("value", "gradient"):
                for row in _time_task(cell, task, methods, limit):
                    row["table_s"] = table_seconds if row["method"] == "tuned" else 0.0
                    rows.append({"channels": m, "exposures": exposures, "task": task} | row)
                    log.info("%s", rows[-1])
                    _check(rows[-1], methods[0])
            jax.clear_caches()
    return Table(rows, meta={"dense_memory_mb": float(limit)})


def _time_task(cell: Cell, task: str, methods: Sequence[str], limit: float) -> list[dict[str, Any]]:
    rows, reference = [], None
    for method in methods:
        function: Any = cell.likelihood(method)
        if task == "gradient":
            function = jax.value_and_grad(function, argnums=(0, 1))
        memory_mb = limit if method in DENSE else np.inf
        result: Any = None
        costs: dict[str, Any] = {}
        if 8 * cell.residual.size**2 / 1e6 <= memory_mb:  # else the covariance alone is too large
            result, costs = measure(function, (cell.parameters, cell.residual), memory_mb=memory_mb)
        row = {"method": method, "status": "too large", "calls": 0}
        row |= dict.fromkeys(_MEASURED, np.nan) | costs
        if result is not None:
            reference = result if reference is None else reference
            row |= _agreement(jax.tree.leaves(result), jax.tree.leaves(reference))
        rows.append(row)
    return rows


def _agreement(result: list, reference: list) -> dict[str, Any]:
    """Each list holds the value, then any gradients."""
    value, *gradients = (
        np.max(np.abs(np.subtract(*x))) for x in zip(result, reference, strict=True)
    )
    relative = np.divide(gradients, [np.max(np.abs(np.asarray(x))) for x in reference[1:]])
    agrees = value <= VALUE_TOLERANCE and np.all(relative <= GRADIENT_TOLERANCE)
    return {
        "status": "agrees" if agrees else "disagrees",
        "value_error": value,
        "gradient_error": relative.max() if gradients else np.nan,
    }


def _check(row: dict[str, Any], reference: str) -> None:
    if row["status"] != "disagrees":
        return
    message = (
        f"{row['method']} at {row['channels']} × {row['exposures']}: differs from {reference} by "
        f"{row['value_error']:.1e} in value and {row['gradient_error']:.1e} in gradient."
    )
    if row["method"] not in OUTSIDE:
        raise KronspecError(f"{message} Reinstall the versions in requirements.lock.")
    log.warning("%s The table marks it.", message)
