"""Each component's term at the best fit, to be stored with the light curves."""

from collections import Counter

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.inference import Fit
from kronspec.model import Dataset, Model, Values
from kronspec.model.components.event import Event
from kronspec.results.detrending import ADDED, EVENT, FACTOR, FAST, SLOW, TERM


def with_terms(fit: Fit, model: Model) -> xr.Dataset:
    """The fit's light curves, with a grid ``term_KIND`` for each component; see docs/files.md."""
    best = {str(name): value.values for name, value in fit.best.items()}
    found = {}
    for prefix, dataset in model.datasets.items():
        mean, counts = fit.light_curves[f"{prefix}mean"], Counter[str]()
        with jax.enable_x64(True):
            terms = _terms(dataset, model.values_of(prefix, best), mean.values)
        for component, term in zip(dataset.components, terms, strict=True):
            if component.additive and not np.any(term):  # as for no regressors
                continue
            counts[kind := component.kind()] += 1
            name = f"{prefix}{TERM}{kind}"
            if counts[kind] > 1:
                name += f"_{counts[kind]}"
            role = ADDED if component.additive else FACTOR
            change = np.broadcast_to(term - (role == FACTOR), mean.shape).astype("float32")
            found[name] = (
                mean.dims,
                change,
                {"role": EVENT if isinstance(component, Event) else role},
            )
        for own in dataset.noise.terms_for(dataset.curves)[:-1]:
            grid = fit.light_curves[prefix + own.name]
            labels = {"label": own.label, "role": SLOW if own.is_slow else FAST}
            found[prefix + own.name] = mean.dims, grid.values, labels
        errors = dataset.curves.flux_err
        if errors is not None and not dataset.noise.white.uses_errors(dataset.curves):
            found[f"{prefix}ignored_err"] = mean.dims, errors.astype("float32"), {}
    return fit.light_curves.assign(found)


def _terms(dataset: Dataset, values: Values, mean: NDArray) -> list[NDArray]:
    """A transit takes seconds to compile, so it is found as what the others leave of the mean."""
    others = dict(enumerate(dataset.components))
    events = [index for index, component in others.items() if isinstance(component, Event)]
    if implied := bool(events) and np.isfinite(mean).all():
        del others[events[0]]
    evaluate = jax.jit(lambda p: {index: own(p, dataset.curves) for index, own in others.items()})
    terms = jax.device_get(evaluate(values))
    if implied:
        rest = 1 + sum(terms[index] for index, own in others.items() if own.additive)
        for index in (index for index, own in others.items() if not own.additive):
            rest = rest * terms[index]
        terms[events[0]] = mean / rest
    return [terms[index] for index in sorted(terms)]
