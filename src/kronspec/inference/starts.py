"""Where the search for the best fit starts, and when it must start again.

Chains that share a start say nothing of other optima, so a doubtful best fit is caught here.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import chdtri

from kronspec.inference.moments import Recorder
from kronspec.inference.reference import Reference
from kronspec.inference.search import Search
from kronspec.model import Model, Normal, Values
from kronspec.model.dataset import NOISE
from kronspec.model.roles import Sampled, can_collapse

log = logging.getLogger(__name__)

S = TypeVar("S", bound=Search)
_DOUBT = (
    "Other starts found nothing better. Either the model or a prior is wrong for these data, or "
    "this is a false optimum."
)
_FAR = 6.0  # σ from the centre of a normal prior
_CHANCE = 1e-9  # of a χ² against the free depths
_STARTS = 8  # for the parameters of a model of the depths


def searched(model: Model, known: Values, search: Callable[[Values], S]) -> tuple[S, list[str]]:
    """Return the best of some searches, given what is ``known``, and the doubts that remain."""
    spectrum = _FreeDepths(model, known) if _has_modelled_depths(model) else None
    fitted = spectrum.starts() if spectrum else [{}]
    starts = [{**known, **fitted[0]}, *fitted[1:], {**fitted[0], **_prior_centres(model)}]
    tried: list[tuple[S, list[str]]] = []
    for start in starts:
        found = search(start)
        doubts = _far_from_priors(model, found.values)
        doubts += spectrum.doubts(found.values) if spectrum else []
        tried.append((found, doubts))
        best = max(tried, key=lambda pair: pair[0].mode.log_density)
        if not best[1]:
            break
        log.info("%s The search starts again elsewhere.", best[1][0])
    return best[0], [f"{text} {_DOUBT}" for text in best[1]]


class _FreeDepths:
    """The spectrum that the same data give with a free depth in each channel."""

    def __init__(self, model: Model, known: Values) -> None:
        self._model, free = model, model.with_free_depths()
        reference = Reference(free, known=known)
        posterior = reference.posterior
        grids = posterior.grids(reference.fluxes)
        recorder = Recorder(posterior, grids)
        # The sampled parameters add to the covariance, as the Gaussian at the mode has them.
        points = reference.mode.mode + np.vstack([0 * posterior.x, 0.1 * reference.mode.root.T])
        solutions = (posterior.solve(x[None], [grids]) for x in points)
        first, *others = (recorder.given(own, recorder.conditional.rough(own)) for own in solutions)
        slopes = np.vstack([own["means"] - first["means"] for own in others]) / 0.1
        covariance = recorder.within([first]).covariance + slopes.T @ slopes
        self._mean, self._whiten = first["means"][0], np.linalg.inv(np.linalg.cholesky(covariance))
        self._values = {k: v for k, v in reference.values.items() if k not in free.depths}
        own = (
            p for name, p in model.parameters.items() if p.is_free and name not in free.parameters
        )
        self._blocks = [Sampled(parameter.name, parameter.prior) for parameter in own]
        self._start = model.start(self._values)

    def starts(self) -> list[dict[str, Any]]:
        """Return the free fit's values, with the two best fits of the model's own to its depths."""
        derived, rng = jax.jit(self._model.derived), np.random.default_rng(0)

        def values(x: NDArray) -> dict[str, Any]:
            pairs = zip(self._blocks, x, strict=True)
            return {b.name: b.evaluate(np, own, {})[0][b.name] for b, own in pairs}

        def misfit(x: NDArray) -> NDArray:
            depths = self._residuals(derived(self._start | values(x)))
            return np.append(np.nan_to_num(depths, nan=1e6), x)

        if not self._blocks:
            return [self._values]
        first = np.concatenate([block.coordinates(self._start, {}) for block in self._blocks])
        points = [first, *rng.logistic(size=(_STARTS - 1, len(first)))]
        fits = sorted(
            (least_squares(misfit, x, x_scale="jac") for x in points), key=lambda f: f.cost
        )
        return [self._values | values(fit.x) for fit in fits[:2]]

    def doubts(self, values: Values) -> list[str]:
        chi2, count = np.sum(self._residuals(values) ** 2), len(self._mean)
        if chi2 < chdtri(count, _CHANCE):
            return []
        return [f"The modelled depths miss the free ones by χ² = {chi2:.0f}, in {count} channels."]

    def _residuals(self, values: Values) -> NDArray:
        depths = np.concatenate([values[name] for name in self._model.depths])
        return self._whiten @ (depths - self._mean)


def _has_modelled_depths(model: Model) -> bool:
    modelled = [model.parameters[name].derive for name in model.depths]
    return bool(modelled) and all(modelled) and can_collapse(model.with_free_depths())


def _prior_centres(model: Model) -> dict[str, Any]:
    priors = {name: p.prior for name, p in model.parameters.items() if p.group != NOISE}
    return {name: prior.mean for name, prior in priors.items() if isinstance(prior, Normal)}


def _far_from_priors(model: Model, values: Values) -> list[str]:
    distances = {f"The mean radius of {name}": z for name, z in model.constraints(values).items()}
    for name, centre in _prior_centres(model).items():
        distances[name] = (values[name] - centre) / model.parameters[name].prior.sd
    worst = {name: float(np.max(np.abs(z))) for name, z in distances.items()}
    return [
        f"{name} lies {z:.0f}σ from its prior at the best fit."
        for name, z in worst.items()
        if z > _FAR
    ]
