"""An analysis's folder of results."""

import logging
import platform
import shutil
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from kronspec.analyses.analysis import Analysis
from kronspec.analyses.summary import summarise
from kronspec.analyses.whole_orbit import further_results
from kronspec.data.entries import files_of, reading_options
from kronspec.data.files import checksum, storable, write_json
from kronspec.data.phase_curve import DAYSIDE, NIGHTSIDE
from kronspec.data.posterior import GROUPS, write_posterior
from kronspec.errors import KronspecError
from kronspec.inference import Fit, NotConvergedError
from kronspec.prepare.emission import harmonics_in
from kronspec.prepare.inputs import Input
from kronspec.results.concerns import warnings_for
from kronspec.results.detrended_table import write_detrended
from kronspec.results.fit_file import NO_EFFECT, write_fit_file
from kronspec.results.folders import claim
from kronspec.results.layout import (
    DETRENDED,
    FIT_FILES,
    PHASE_COVARIANCE,
    PHASE_CURVE,
    spectrum_folder,
)
from kronspec.results.manifest import check_replaceable, is_taken
from kronspec.results.saving import fit_id, save_results, save_unconverged
from kronspec.results.spectra import credit_of, phase_curve_of, source_of
from kronspec.results.stored import StoredFit
from kronspec.results.terms import with_terms
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)

_CHECKPOINTS = ".kronspec-checkpoints"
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


def run_fit(
    spec: FitSpec,
    out: str | Path,
    *,
    labels: Mapping[str, str] | None = None,
    provenance: Mapping[str, Any] | None = None,
    inputs: list[Input] | None = None,
) -> None:
    """Fit, then replace the results in the folder ``out``, as docs/files.md describes them.

    A fit that does not converge writes unconverged.nc alone, and raises. A ``thin`` one, which is
    too short to converge, is kept and marked.

    Args:
        labels: more words for every file, such as the name of the ``analysis``.
        provenance: more to record in the summary.
        inputs: the spec's data, if they have been read already.
    """
    started, folder = time.perf_counter(), Path(out)
    # The matrices are small. On a busy machine, further threads make them ten times slower.
    with claim(folder), threadpool_limits(1):
        check_replaceable(folder, _fit_file_in(folder))
        analysis = Analysis(spec, folder / _CHECKPOINTS, inputs)
        if harmonics_in(analysis.observations[0]):
            check_replaceable(folder, PHASE_CURVE, PHASE_COVARIANCE)
        checksums = _checksums(analysis)  # The files may change while the fit runs.
        try:
            fit = analysis.run()
        except NotConvergedError as error:
            fit = error.fit
            if not spec.thin:
                failed = _labels(analysis, labels or {})
                said = save_unconverged(folder, lambda to: _write_draws(to, fit, analysis, failed))
                raise KronspecError(f"{error} {said}") from error
        labels = _labels(analysis, labels or {}) | {"fit_id": fit_id(fit.posterior)}
        provenance = {"folder": str(folder.resolve()), **(provenance or {})}
        record = {
            "seconds": time.perf_counter() - started,
            "provenance": _provenance(analysis, checksums, provenance),
        }
        fit_file = _fit_file_in(folder)  # The user may have edited the old one meanwhile.
        save_results(
            folder, lambda new: _write(new / fit_file, folder, fit, analysis, labels, record)
        )
        shutil.rmtree(folder / _CHECKPOINTS, ignore_errors=True)
    if fit_file != FIT_FILES[0]:
        log.info("%s is yours, so %s repeats this fit.", folder / FIT_FILES[0], fit_file)
    if (checks := fit.diagnostics.summary())["converged"]:
        log.info("Largest R-hat %.3f, least ESS %.0f", checks["max_rhat"], checks["min_ess_bulk"])


def _fit_file_in(folder: Path) -> str:
    usual, other = FIT_FILES
    return other if is_taken(folder, usual) else usual


def _labels(analysis: Analysis, given: Mapping[str, str]) -> dict[str, str]:
    spec, curves = analysis.spec, analysis.curves
    labels = {"source": source_of(curves), "credit": credit_of(curves), "planet": spec.planet}
    labels |= {"nights": analysis.model.name, "analysis": spec.method}
    if spec.thin:
        labels["warning"] = "Made at scale=test: unfit for science."
    if spec.laplace:
        labels |= {"method": "laplace", "warning": "A first look only: not for publication."}
    if spec.eclipse:
        labels["event"] = "eclipse"
    return storable(labels | dict(given))


def _checksums(analysis: Analysis) -> dict[str, str]:
    paths = (path for own in analysis.observations for path in files_of(own.options))
    return {str(path): checksum(path) for path in dict.fromkeys(paths)}


def _provenance(
    analysis: Analysis, checksums: dict[str, str], given: Mapping[str, Any]
) -> dict[str, Any]:
    spec = analysis.repeated
    first = spec.data[0]
    planet: dict[str, Any] = {"name": spec.planet, "period": spec.period}
    if spec.scale_height:
        planet |= {"scale_height": spec.scale_height, "stellar_radius": 1.0, "lines": spec.lines}
    if (zero := analysis.curves[0].time_zero) is not None:
        planet["transit_time"] = {"bjd_tdb": zero}
    kept = ("orbit", "a_rs", "impact", "outliers", "mask_transit")
    settings = {
        "model": spec.method,
        "planet": planet,
        "t0": first.t0,
        "depths": getattr(spec.depths, "name", spec.depths),
        **{k: getattr(spec, k) for k in kept},
    }
    settings["priors"] = {entry.name: spec.prior | entry.prior for entry in spec.data}
    settings["sampling"] = {
        k: v for k, v in asdict(analysis.sampling).items() if k not in NO_EFFECT
    }
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    return {
        "inputs": checksums,
        "stellar_models": analysis.observations[0].stellar_models,
        "reading": {
            k: str(v) if isinstance(v, Path) else v for k, v in reading_options(first).items()
        },
        "settings": settings,
        **given,
        "seed": spec.seed,
        "versions": versions,
    }


def _write(
    fit_file: Path,
    out: Path,
    fit: Fit,
    analysis: Analysis,
    labels: dict[str, str],
    record: dict[str, Any],
) -> None:
    """The draws come first: they are what cannot be made again quickly."""
    folder = fit_file.parent
    try:
        fit = replace(fit, light_curves=with_terms(fit, analysis.model))
    finally:
        _write_draws(folder / "posterior.nc", fit, analysis, labels)
    for index, (name, spectrum) in enumerate((spectra := analysis.spectra(fit)).items()):
        place = folder / spectrum_folder(name) if index else folder
        spectrum.meta.update(storable(spectrum.meta) | labels)
        if index:
            spectrum.meta["spectrum"] = name
        spectrum.write(place / "spectrum.ecsv", place / "covariance.ecsv")
    write_fit_file(fit_file, analysis.repeated, out)
    curve = None
    if NIGHTSIDE in spectra:
        curve = phase_curve_of(fit, analysis.curves, spectra[DAYSIDE])
        curve.write(folder / PHASE_CURVE, folder / PHASE_COVARIANCE)
    write_json(folder / "summary.json", summary := {**labels, **summarise(fit, analysis), **record})
    write_detrended(folder / DETRENDED, stored := StoredFit(folder), labels)
    entries, findings = further_results(analysis.spec, stored, spectra, curve)
    summary["findings"] += [finding._asdict() for finding in findings]
    summary["notes"] += [finding.text for finding in findings]
    for note in (finding.text for finding in findings if not finding.warns):
        log.info("%s", note)
    warnings = [*warnings_for(stored), *(finding.text for finding in findings if finding.warns)]
    write_json(folder / "summary.json", {"warnings": warnings, **summary, **entries})


def _write_draws(path: Path, fit: Fit, analysis: Analysis, labels: dict[str, str]) -> None:
    groups = {group: getattr(fit, group) for group in GROUPS}
    groups["best"] = fit.best.assign(
        {k: v for k, v in analysis.fixed().items() if k not in fit.best}
    )
    zero = analysis.curves[0].time_zero
    inputs = [entry.curves for entry in analysis.repeated.data if not entry.files]
    write_posterior(path, groups, labels if zero is None else {**labels, "time_zero": zero}, inputs)
