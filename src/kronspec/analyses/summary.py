"""The content of summary.json."""

from typing import Any

import numpy as np

from kronspec.analyses.analysis import Analysis
from kronspec.analyses.detection import detection, grazing, mean_depth
from kronspec.data.findings import Finding
from kronspec.inference import Fit
from kronspec.inference.diagnostics import scalars
from kronspec.inference.result import Moments
from kronspec.inference.sampler import sample_moments
from kronspec.model import Dataset, Eclipse, Model, Parameter, Uniform
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import MEAN_RADIUS
from kronspec.model.noise.time_kernels import time_kernel
from kronspec.model.volume import needs_jeffreys
from kronspec.prepare.features import events_of
from kronspec.prepare.observation import Observation
from kronspec.results.spectra import spectrum_of
from kronspec.results.truth import compare_with_truth
from kronspec.spec.fit import FitSpec
from kronspec.spec.preparation import Preparation
from kronspec.transit.laws import LAWS

_LEVELS = (1, 16, 50, 84, 99)
_PREPARATION = {*Preparation.model_fields, "trim"}
_OWN_OPTIONS = ("kernel", "regressors", "gp_inputs", "errors", "wss")
_SHARED_OPTIONS = ("limb_darkening", "eccentricity", "omega", "eclipse")
_FACTS = ("label", "unit", "symbol", "group", "dataset", "linear")


def summarise(fit: Fit, analysis: Analysis) -> dict[str, Any]:
    """Return all of it but the labels, the provenance and the warnings."""
    spec, model, procedure = analysis.spec, analysis.model, analysis.procedure
    masks = [mask for name, mask in fit.light_curves.items() if str(name).endswith("outlier")]
    checks = {"sampler": fit.sampler, "draws": fit.posterior.sizes["draw"]}
    described = dict(model.parameters)
    priors = {name: p.prior.spec for name, p in described.items() if p.is_free}
    for name, prior in () if procedure.is_by_channel else model.radius_priors.items():
        name = name.removesuffix(DEPTH) + MEAN_RADIUS.name
        priors[name], described[name] = prior.spec, described.get(name, MEAN_RADIUS)
    each = zip(analysis.observations, model.datasets.values(), analysis.findings, strict=True)
    datasets = [_dataset(spec, *own, sampler=fit.sampler) for own in each]
    findings = dict.fromkeys(finding for own in analysis.findings for finding in own)
    summary = {
        "outliers": int(sum(mask.sum() for mask in masks)),
        "diagnostics": {**fit.diagnostics.summary(), **checks, **fit.effort},
        "missing": int(sum(np.isnan(curves.flux).sum() for curves in analysis.curves)),
        "model": datasets[0]["model"],
        "datasets": datasets,
        "references": dict(LAWS[analysis.curves[0].law].references),
        "findings": [finding._asdict() for finding in findings],
        "notes": [finding.text for finding in findings],
        "doubts": list(fit.doubts),
        "events": events_of(spec, analysis.observations, fit.posterior),
        "choices": _choices(analysis.observations),
        "spectra": analysis.spectrum_names,
        "parameters": _statistics(fit, model),
        "described": {name: _facts(parameter) for name, parameter in described.items()},
        "fixed": analysis.fixed(),
        "priors": priors,
        "jeffreys": needs_jeffreys(model) and not (spec.laplace and fit.sampler == "nuts"),
        "time_zero": analysis.curves[0].time_zero,
    }
    if procedure.has_spectrum:
        spectrum = spectrum_of(fit, *analysis.curves, independent=procedure.is_by_channel)
        depth = mean_depth(fit, analysis.curves, spectrum)
        summary["retrieval"] = procedure.retrieval(fit, analysis.curves) | {"mean_depth": depth}
        summary |= detection(fit, analysis.curves, depth)
        if spec.is_automatic and summary["detected"] and not spec.eclipse:
            summary |= grazing(fit, analysis.curves, summary["fixed"])
        summary["orbit_depth_sd"] = analysis.orbit_depth_sd()
    truths = {
        curves.name: compare_with_truth(
            fit.posterior,
            curves,
            prefix=prefix,
            depths=_depths_of(model, prefix, fit) if procedure.has_free_depths else None,
        )
        for prefix, curves in zip(model.datasets, analysis.curves, strict=True)
        if curves.truth
    }
    return {**summary, "truth": truths} if truths else summary


def _choices(observations: list[Observation]) -> dict[str, Any]:
    """A joint fit puts a data set's name before those that concern it alone."""
    found = {}
    for own in observations:
        for key, chance in own.chances.items():
            is_joint = len(observations) == 1 or key in ("offsets", "mid_times")
            found[key if is_joint else f"{own.name}_{key}"] = chance
    return found


def _dataset(
    spec: FitSpec, observation: Observation, dataset: Dataset, findings: list[Finding], sampler: str
) -> dict[str, Any]:
    curves, options, covariance = dataset.curves, observation.options, dataset.covariance
    model = {key: getattr(options, key) for key in _OWN_OPTIONS}
    model |= {key: getattr(spec, key) for key in _SHARED_OPTIONS}
    for eclipse in (own for own in dataset.components if isinstance(own, Eclipse)):
        model |= {"harmonics": eclipse.harmonics, "star_radius": eclipse.star_radius}
    words = {
        "law": LAWS[curves.law].description,
        "kernel": time_kernel(dataset.noise.kernel).label,
        "slow": [term.description(dataset.parameters) for term in covariance.slow],
        "fast": [term.description(dataset.parameters) for term in covariance.fast[:-1]],
    }
    return {
        "name": curves.name,
        "channels": len(curves.flux),
        "exposures": len(curves.time),
        "time_zero": curves.time_zero,
        "components": list(dict.fromkeys(p.group for p in dataset.parameters.values())),
        "model": model | {"exposure_time": observation.exposure_time},
        "preparation": options.model_dump(mode="json", include=_PREPARATION),
        "law": curves.law,
        "stellar_model": curves.limb_darkening is not None,
        "wide": covariance.is_wide and sampler == "nuts",
        "words": words,
        "notes": [finding.text for finding in findings],
    }


def _facts(parameter: Parameter) -> dict[str, Any]:
    facts = {key: getattr(parameter, key) for key in _FACTS}
    harmless = dict(parameter.harmless)
    if parameter.even and isinstance(parameter.prior, Uniform) and parameter.prior.low == 0:
        harmless["lower"] = "It may be 0, and its sign has no effect."
        if parameter.prior.high >= 1:  # Only an impact parameter has such a prior.
            harmless["both"] = "The data do not measure it. The errors allow for every value."
    return facts | {"per": str(parameter.per), "harmless": harmless}


def _statistics(fit: Fit, model: Model) -> dict[str, Any]:
    found: dict[str, dict[str, Any]] = {}
    for name, variable in fit.posterior.items():
        labels = [label for label, _ in scalars({str(name): variable.values})]
        draws = np.sort(np.ascontiguousarray(variable.values.reshape(-1, len(labels)).T))
        columns = {"mean": draws.mean(axis=1), "sd": draws.std(axis=1)}
        columns |= zip((f"q{n:02}" for n in _LEVELS), np.percentile(draws, _LEVELS, 1), strict=True)
        for index, label in enumerate(labels):
            found[label] = {key: float(column[index]) for key, column in columns.items()}
            found[label] |= {
                "rhat": fit.diagnostics.rhat.get(label),
                "ess_bulk": fit.diagnostics.ess.get(label),
            }
    for spectrum, own in fit.spectra.items():  # These may be more precise than the draws' own.
        depths = scalars({name: fit.posterior[name].values for name in model.spectra[spectrum]})
        moments = zip(depths, own.mean, np.diag(own.covariance), strict=True)
        for (label, _), mean, variance in moments:
            found[label] |= {"mean": float(mean), "sd": float(np.sqrt(variance))}
    return found


def _depths_of(model: Model, prefix: str, fit: Fit) -> Moments:
    """Those of one data set's channels."""
    depths = fit.depths or sample_moments(model, fit.posterior)
    assert depths is not None
    own = model.depths_of(prefix)
    return Moments(depths.mean[own], depths.covariance[np.ix_(own, own)])
