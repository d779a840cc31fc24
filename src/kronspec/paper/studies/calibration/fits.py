"""Sending simulated data sets through `fit_transit`, and scoring what comes back."""

import json
import logging
import tempfile
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from kronspec.analyses import FitSpec, fit_transit, run_fit
from kronspec.data import LightCurves
from kronspec.data.spectrum_shape import mean_weights, shape_errors, shared_error
from kronspec.errors import KronspecError
from kronspec.inference import Sampling
from kronspec.paper.studies.calibration.regimes import REGIMES, draw

log = logging.getLogger(__name__)

_NOTHING = {"warnings": "", "terms": 0, "visit": 0}


def run_batch(
    regime: str, method: str, sets: Iterable[int], *, seed: int, limb_darkening: NDArray
) -> Table:
    """A row for each set. One whose fit is refused, or does not converge, is kept as failed."""
    rows, size = [], len(REGIMES[regime].edges)
    for index in sets:
        simulated = draw(regime, index, seed=seed, limb_darkening=limb_darkening)
        row: dict[str, Any] = {"regime": regime, "method": method, "set": index, "failure": ""}
        started, sampling = time.process_time(), Sampling(seed=index, threads=1, progress=False)
        try:
            orbit = REGIMES[regime].orbit
            depth, covariance, said = _METHODS[method](simulated.curves, sampling, **orbit)
        except (KronspecError, np.linalg.LinAlgError) as error:
            log.warning("Set %d of %s failed: %s", index, regime, error)
            depth, covariance, said = np.full(size, np.nan), np.eye(size), _NOTHING
            row["failure"] = str(error)
        row |= scored(depth - simulated.depths[said["visit"]], covariance) | said
        rows.append(row | {"cpu_seconds": time.process_time() - started})
    return Table(rows, meta={"source": "simulated", "seed": seed})


def scored(miss: NDArray, covariance: NDArray) -> dict[str, Any]:
    """Of the recovered depths less the injected ones."""
    mean, shape = miss @ mean_weights(covariance), shape_errors(covariance)
    return {
        "z_mean_depth": mean / shared_error(covariance),
        "z_shape": json.dumps(np.round((miss - mean) / shape, 3).tolist()),
        "chi2r": miss @ np.linalg.solve(covariance, miss) / len(miss),
        "mean_depth_err": shared_error(covariance),
        "shape_err": np.median(shape),
    }


def _joint(curves: Any, sampling: Sampling, **options: Any) -> tuple:
    with tempfile.TemporaryDirectory() as out:
        spectrum = fit_transit(curves, out=out, sampling=sampling, **options)
        summary = json.loads(Path(out, "summary.json").read_bytes())
    offsets = [name for name in summary["parameters"] if name.startswith("offset_")]
    said = {
        "warnings": " ".join(summary["warnings"]),
        "terms": len(summary["events"]) + bool(offsets),
    }
    # The spectrum is that of the visit without an offset, as the fit tells its user.
    said["visit"] = int("offset_visit1" in offsets)
    return spectrum.depth, spectrum.covariance, said


def _by_channel(curves: list[LightCurves], sampling: Sampling, **orbit: float) -> tuple:
    """Each visit alone, with its white light curve's orbit and common mode. Then their mean."""
    fits = []
    for visit in curves:
        given: dict[str, Any] = {"trim": "first-orbit,first-exposure"} if len(curves) > 1 else {}
        with tempfile.TemporaryDirectory() as white:
            first: dict[str, Any] = {"method": "white", "laplace": True, "progress": False}
            run_fit(FitSpec(data=visit, **orbit | first | given), white)
            given |= {"orbit_from": Path(white, "posterior.nc"), "systematics": "none"}
            fits.append(_joint(visit, sampling, method="1d", **orbit | given))
    weights = np.array([1 / np.diag(covariance) for _, covariance, _ in fits])
    depth = np.average([fit[0] for fit in fits], axis=0, weights=weights)
    return depth, np.diag(1 / weights.sum(axis=0)), fits[0][2]


_METHODS: dict[str, Any] = {
    "2d": _joint,
    "nonlinear": partial(_joint, law="nonlinear"),
    "1d": _by_channel,
}
