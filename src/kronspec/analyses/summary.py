"""The content of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from kronspec.analyses.analysis import Analysis
from kronspec.inference import Fit
from kronspec.inference.diagnostics import scalars
from kronspec.inference.result import Moments
from kronspec.inference.sampler import sample_moments
from kronspec.model import Model, Parameter, Uniform
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import MEAN_RADIUS
from kronspec.model.volume import needs_jeffreys
from kronspec.prepare.features import events_of
from kronspec.results.truth import compare_with_truth
from kronspec.spec.preparation import Preparation

_LEVELS = (1, 16, 50, 84, 99)
_PREPARATION = {*Preparation.model_fields, "trim"}
_FACTS = ("label", "unit", "symbol", "group", "dataset", "linear")


def summarise(fit: Fit, analysis: Analysis) -> dict[str, Any]:
    model, nights = analysis.model, analysis.nights
    masks = [mask for name, mask in fit.light_curves.items() if str(name).endswith("outlier")]
    checks = {"sampler": fit.sampler, "draws": fit.posterior.sizes["draw"]}
    described = dict(model.parameters)
    priors = {name: p.law.spec for name, p in described.items() if p.is_free}
    for name, prior in model.radius_priors.items() if analysis.spec.method != "1d" else ():
        name = name.removesuffix(DEPTH) + MEAN_RADIUS.name
        priors[name], described[name] = prior.spec, described.get(name, MEAN_RADIUS)
    summary = {
        "outliers": int(sum(mask.sum() for mask in masks)),
        "diagnostics": {**fit.diagnostics.summary(), **checks, **fit.effort},
        "missing": int(sum(np.isnan(curves.flux).sum() for curves in analysis.curves)),
        "model": asdict(nights[0].options),
        "datasets": [
            {
                "name": night.curves.name,
                "channels": len(night.curves.flux),
                "exposures": len(night.curves.time),
                "time_zero": night.curves.time_zero,
                "components": list(dict.fromkeys(p.group for p in dataset.parameters.values())),
                "model": asdict(night.options),
                "preparation": night.entry.model_dump(mode="json", include=_PREPARATION),
                "law": night.curves.law,
                "stellar_model": night.curves.limb_darkening is not None,
                "wide": dataset.covariance.is_wide and fit.sampler == "nuts",
                "notes": night.curves.notes,
            }
            for night, dataset in zip(nights, model.datasets.values(), strict=True)
        ],
        "notes": list(dict.fromkeys(note for curves in analysis.curves for note in curves.notes)),
        "doubts": list(fit.doubts),
        "events": events_of(analysis.spec, nights, fit.posterior),
        "parameters": _statistics(fit, model),
        "described": {name: _facts(parameter) for name, parameter in described.items()},
        "fixed": analysis.fixed(),
        "priors": priors,
        "jeffreys": needs_jeffreys(model) and not (analysis.spec.laplace and fit.sampler == "nuts"),
        "time_zero": analysis.curves[0].time_zero,
    }
    if analysis.has_spectrum:
        summary["retrieval"] = analysis.retrieval(fit)
        summary["orbit_depth_sd"] = analysis.orbit_depth_sd()
    truths = {
        curves.name: compare_with_truth(
            fit.posterior,
            curves,
            prefix=prefix,
            depths=_depths_of(model, prefix, fit) if analysis.has_free_depths else None,
        )
        for prefix, curves in zip(model.datasets, analysis.curves, strict=True)
        if curves.truth
    }
    return {**summary, "truth": truths} if truths else summary


def _facts(parameter: Parameter) -> dict[str, Any]:
    facts = {key: getattr(parameter, key) for key in _FACTS}
    harmless = dict(parameter.harmless)
    if parameter.even and isinstance(parameter.prior, Uniform) and parameter.prior.a == 0:
        harmless["lower"] = "It may be 0, and its sign has no effect."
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
    if fit.depths:  # the spectrum's, which may be more precise than the draws' own
        names = [name for name in model.depths if name in fit.posterior]
        depths = scalars({name: fit.posterior[name].values for name in names})
        moments = zip(depths, fit.depths.mean, np.diag(fit.depths.covariance), strict=True)
        for (label, _), mean, variance in moments:
            found[label] |= {"mean": float(mean), "sd": float(np.sqrt(variance))}
    return found


def _depths_of(model: Model, prefix: str, fit: Fit) -> Moments:
    """Those of one data set's channels."""
    depths = fit.depths or sample_moments(model, fit.posterior)
    assert depths is not None
    own = model.depths_of(prefix)
    return Moments(depths.mean[own], depths.covariance[np.ix_(own, own)])
