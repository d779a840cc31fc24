"""An analysis's folder of results."""

import logging
import platform
import time
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from kronspec.analyses.analysis import Analysis
from kronspec.analyses.saving import fit_id, save_results, save_unconverged
from kronspec.analyses.spectra import credit_of, source_of
from kronspec.analyses.truth import compare_with_truth
from kronspec.data.files import storable, write_json
from kronspec.data.folders import claim
from kronspec.data.posterior import GROUPS, write_posterior
from kronspec.errors import KronspecError
from kronspec.inference import Fit, NotConvergedError
from kronspec.inference.diagnostics import scalars

log = logging.getLogger(__name__)

_PACKAGES = (
    "kronspec",
    "jax",
    "jaxlib",
    "jaxoplanet",
    "blackjax",
    "pymc",
    "pytensor",
    "arviz",
    "numpy",
    "scipy",
)


def run_into(
    folder: Path, analysis: Analysis, *, labels: dict[str, str], provenance: dict[str, Any]
) -> None:
    """Fit, then replace the folder's results: posterior.nc, any spectrum, and summary.json.

    A fit that does not converge writes unconverged.nc alone, and raises. At the test scale,
    which is too short to converge, it is kept and marked.
    """
    started = time.perf_counter()
    labels = {"source": source_of(analysis.curves), "credit": credit_of(analysis.curves), **labels}
    if analysis.thin:
        labels["warning"] = "Made at scale=test: unfit for science."
    if analysis.sampling.laplace:
        labels |= {"method": "laplace", "warning": "A Laplace approximation: a first look only."}
    if analysis.is_eclipse:
        labels["event"] = "eclipse"
    labels = storable(labels)
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    provenance = {**provenance, "seed": analysis.sampling.seed, "versions": versions}
    with claim(folder):
        try:
            fit = analysis.run()
        except NotConvergedError as error:
            fit = error.fit
            if not analysis.thin:
                said = save_unconverged(folder, lambda to: _write_draws(to, fit, analysis, labels))
                raise KronspecError(f"{error} {said}") from error
        labels["fit_id"] = fit_id(fit.posterior)
        record = {"seconds": time.perf_counter() - started, "provenance": provenance}
        save_results(folder, lambda new: _write(new, fit, analysis, labels, record))
    if (checks := fit.diagnostics.summary())["converged"]:
        log.info("Largest R-hat %.3f, least ESS %.0f", checks["max_rhat"], checks["min_ess_bulk"])


def _write(
    folder: Path, fit: Fit, analysis: Analysis, labels: dict[str, str], record: dict[str, Any]
) -> None:
    """The draws come first: they are what cannot be made again quickly."""
    _write_draws(folder / "posterior.nc", fit, analysis, labels)
    if analysis.has_spectrum:
        spectrum = analysis.spectrum(fit.posterior)
        spectrum.meta.update(storable(spectrum.meta) | labels)
        spectrum.write(folder / "spectrum.ecsv", folder / "covariance.ecsv")
    write_json(folder / "summary.json", {**labels, **_summary(fit, analysis), **record})


def _write_draws(path: Path, fit: Fit, analysis: Analysis, labels: dict[str, str]) -> None:
    groups = {group: getattr(fit, group) for group in GROUPS}
    groups["best"] = fit.best.assign(
        {k: v for k, v in analysis.fixed().items() if k not in fit.best}
    )
    zero = analysis.curves[0].time_zero
    write_posterior(path, groups, labels if zero is None else {**labels, "time_zero": zero})


def _summary(fit: Fit, analysis: Analysis) -> dict[str, Any]:
    draws = {str(name): variable.values for name, variable in fit.posterior.items()}
    masks = [mask for name, mask in fit.light_curves.items() if str(name).endswith("outlier")]
    summary = {
        "outliers": int(sum(mask.sum() for mask in masks)),
        "diagnostics": {
            **fit.diagnostics.summary(),
            "draws": fit.posterior.sizes["draw"],
            **fit.effort,
        },
        "missing": int(sum(np.isnan(night.flux).sum() for night in analysis.curves)),
        "model": asdict(analysis.nights[0].options),
        "notes": [note for night in analysis.curves for note in night.notes],
        "parameters": {name: _describe(values, name, fit) for name, values in scalars(draws)},
        "fixed": analysis.fixed(),
        "priors": analysis.priors(),
        "time_zero": analysis.curves[0].time_zero,
    }
    if analysis.has_spectrum:
        summary["retrieval"] = analysis.retrieval(fit.posterior)
        summary["orbit_depth_sd"] = analysis.orbit_depth_sd()
    joint = len(analysis.curves) > 1
    truths = {
        night.name: compare_with_truth(
            fit.posterior,
            night,
            prefix=f"{night.name}_" * joint,
            free_depths=analysis.has_free_depths,
        )
        for night in analysis.curves
        if night.truth
    }
    return {**summary, "truth": truths} if truths else summary


def _describe(values: np.ndarray, name: str, fit: Fit) -> dict[str, Any]:
    levels = (1, 16, 50, 84, 99)
    quantiles = {
        f"q{n:02}": q for n, q in zip(levels, np.percentile(values, levels).tolist(), strict=True)
    }
    checks = {"rhat": fit.diagnostics.rhat.get(name), "ess_bulk": fit.diagnostics.ess.get(name)}
    return {"mean": float(values.mean()), "sd": float(values.std()), **quantiles, **checks}
