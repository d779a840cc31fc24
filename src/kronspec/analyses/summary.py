"""The content of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from kronspec.analyses.analysis import Analysis
from kronspec.analyses.truth import compare_with_truth
from kronspec.inference import Fit
from kronspec.inference.diagnostics import scalars
from kronspec.inference.result import Moments
from kronspec.inference.sampler import sample_moments
from kronspec.model import Model, Parameter
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import MEAN_RADIUS

_LEVELS = (1, 16, 50, 84, 99)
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
                "notes": night.curves.notes,
            }
            for night, dataset in zip(nights, model.datasets.values(), strict=True)
        ],
        "notes": list(dict.fromkeys(note for curves in analysis.curves for note in curves.notes)),
        "parameters": _statistics(fit),
        "described": {name: _facts(parameter) for name, parameter in described.items()},
        "fixed": analysis.fixed(),
        "priors": priors,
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
    return facts | {"per": str(parameter.per), "harmless": dict(parameter.harmless)}


def _statistics(fit: Fit) -> dict[str, Any]:
    found: dict[str, dict[str, Any]] = {}
    for name, variable in fit.posterior.items():
        draws, axes = variable.values, (0, 1)
        columns = {"mean": draws.mean(axes), "sd": draws.std(axes)}
        columns |= {
            f"q{n:02}": q for n, q in zip(_LEVELS, np.percentile(draws, _LEVELS, axes), strict=True)
        }
        for index, (label, _) in enumerate(scalars({str(name): draws})):
            found[label] = {key: float(np.ravel(column)[index]) for key, column in columns.items()}
            found[label] |= {
                "rhat": fit.diagnostics.rhat.get(label),
                "ess_bulk": fit.diagnostics.ess.get(label),
            }
    return found


def _depths_of(model: Model, prefix: str, fit: Fit) -> Moments:
    """Those of one data set's channels."""
    depths = fit.depths or sample_moments(model, fit.posterior)
    assert depths is not None
    index = list(model.datasets).index(prefix)
    own = model.channels.places[index]
    if model.depths != [DEPTH]:
        own = sum(map(len, model.channels.places[:index])) + np.arange(len(own))
    return Moments(depths.mean[own], depths.covariance[np.ix_(own, own)])
