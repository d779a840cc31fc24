"""The engine: it samples what the channels share, and integrates out what is each one's own."""

import copy
import logging
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from kronspec.inference.chains import Chains
from kronspec.inference.reference import Reference
from kronspec.inference.result import Fit, labelled
from kronspec.inference.reweighting import Reweighting, effective_share
from kronspec.inference.ridge import Ridge, has_ridge
from kronspec.inference.sampler import Sampler, sample_moments
from kronspec.inference.sampling import CHAINS, Sampling, progress_bar
from kronspec.inference.schedule import Drawn, draw, warm_up
from kronspec.inference.search import DenseSearch, Search
from kronspec.inference.self_check import Effect, SelfCheck
from kronspec.model import Model, Transit, Uniform
from kronspec.model.density import Density
from kronspec.model.limits import dense_size

log = logging.getLogger(__name__)

_STATS = ("lp", "acceptance_rate", "block_acceptance_rate", "diverging", "n_steps")
_FIRST_LOOK = 32  # sweeps of warm-up, and draws in a chain
_MOST_DENSE = 500  # parameters and missing points, whose joint mode is quickly found
_MOST_FOR_NUTS = 5000  # of those, beyond which it would take days
_TOO_LARGE = (
    "The engine fails its check {}: its approximations may move depths by {:.1f}σ and their errors "
    "by {:.0%}. The data are too large for NUTS to take over. Bin them with --bin, or widen any "
    "uniform prior that you gave."
)
_RELINEARISED = "linearised again"
_WEIGHTED = "weighted its draws by the exact mean"
_DRAWS_A_DEPTH = 6  # in each chain, where the draws alone must give the depths' covariance
_SETTLING = 15  # sweeps, in which the chains spread along a ridge
_REMEDIES = 2  # that are tried before NUTS


class UntrustedError(Exception):
    """The engine's approximations fail on this model. ``checks`` is its record for the summary."""

    def __init__(self, checks: dict[str, Any]) -> None:
        self.checks = checks


@dataclass(frozen=True, kw_only=True)
class Blocked(Sampler):
    """docs/method.md explains it. It raises `UntrustedError` rather than give a wrong answer."""

    name = "blocked"

    def run(self, model: Model) -> Fit:
        reference, doubts = self.reference(model)
        best, actions = self._without_outliers(reference), list[str]()
        while True:
            is_doubted = _RELINEARISED in actions or _grazes(model)
            fit, effects, typical = self._attempt(reference, best, is_doubted)
            checks: dict[str, Any] = {name: own._asdict() for name, own in effects.items()}
            checks["actions"] = actions + [_WEIGHTED] * ("effective_share" in fit.effort)
            failed = [name for name, effect in effects.items() if not effect.is_small]
            log.debug("The engine's check of itself: %s", checks)
            effort = fit.effort | {"restarts": len(actions), "self_check": checks}
            is_at_limit = fit.posterior.sizes["draw"] >= self.sampling.max_draws
            if not failed or self.sampling.laplace or (is_at_limit and fit.diagnostics.problems):
                return replace(fit, effort=effort, doubts=tuple(doubts))
            resolution, parts = reference.posterior.resolution, reference.posterior.parts.values()
            can_refine = len(actions) < _REMEDIES and any(part.is_reduced for part in parts)
            if failed == ["likelihood"] and can_refine:
                resolution = resolution.finer()
                actions.append(f"kept up to {resolution[0]} modes and {resolution[1]} exposures")
            elif "linear_mean" in failed and not actions:
                actions.append(_RELINEARISED)
            elif _size(model) > _MOST_FOR_NUTS:
                doubt = _TOO_LARGE.format(failed[0], *effects[failed[0]])
                return replace(fit, effort=effort, doubts=(*doubts, doubt))
            else:
                checks["actions"].append("handed over to NUTS")
                raise UntrustedError(checks)
            log.info("The engine's check %s failed, so it %s.", failed[0], actions[-1])
            best = copy.copy(best)  # The results keep the best fit when the reference moves.
            reference.move_to(typical, resolution)

    def _without_outliers(self, reference: Reference) -> Search:
        """Return the best fit. The paper replaces outliers at the mode of all the parameters."""
        model = reference.model
        if self.outliers != "replace" or not self.clip or _size(model) > _MOST_DENSE:
            reference.finish(clip=self.clip)
            return reference
        best = DenseSearch(Density(model), known=reference.values)
        best.finish(clip=self.clip)
        reference.take_outliers_from(best)
        return best

    def _attempt(
        self, reference: Reference, best: Search, is_doubted: bool
    ) -> tuple[Fit, dict[str, Effect], NDArray]:
        """Return a fit, what its approximations do to it, and a typical one of its draws."""
        model, settings = reference.model, self.sampling
        if settings.laplace:
            settings = replace(settings, warmup=_FIRST_LOOK, min_draws=_FIRST_LOOK)
        with progress_bar(settings, model.name, unit="draw", smoothing=0.05) as bar:
            bar.total = CHAINS * (settings.warmup + settings.min_draws)
            chains = warm_up(reference, settings, bar, self.checkpoints)
            started = time.perf_counter()
            drawn = self._draw(chains, settings, bar, is_doubted)
        effort = drawn.errors | {"gradient_evaluations": chains.gradient_evaluations}
        effort["sampling_seconds"] = time.perf_counter() - started
        if "log_weight" in drawn.draws:
            effort["effective_share"] = effective_share(drawn.draws)
        stats = {key: drawn.draws[key] for key in _STATS}
        groups = labelled(model, best.values, _within_priors(model, drawn.values), stats)
        depths, effects = sample_moments(model, groups["posterior"]), {}
        if depths:
            depths = chains.recorder.moments(drawn.draws) if drawn.errors else depths
            check = SelfCheck(chains, drawn, depths)
            effects = check.of_the_mean(is_doubted=is_doubted)
            effects["bounds"] = check.bounds()
            effects["likelihood"], depths = check.likelihood()
            effort["mean_depth_correction"] = check.tilt
        fit = Fit(
            **groups,
            light_curves=best.light_curves(),
            diagnostics=drawn.diagnostics,
            effort=effort,
            spectra=depths.by_spectrum(model) if depths else {},
            sampler=self.name,
        )
        x = np.concatenate(drawn.draws["x"])
        distance = np.sum(((x - np.median(x, axis=0)) / x.std(axis=0)) ** 2, axis=1)
        return fit, effects, x[np.argmin(distance)]

    def _draw(self, chains: Chains, settings: Sampling, bar: tqdm, is_doubted: bool) -> Drawn:
        """A doubted linear mean is checked early. If it fails, the chains go on with weights."""
        model = chains.posterior.model
        precise, fails = partial(self.precise, model), partial(_fails, chains, is_doubted)
        drawn = draw(chains, settings, precise, fails, bar, asks_at_once=is_doubted)
        depths = drawn.draws["means"].shape[2]
        has_room = not settings.laplace and settings.max_draws >= depths
        if not (is_doubted and has_room and fails(drawn)):
            return drawn
        log.info("The engine's check linear_mean failed, so it %s.", _WEIGHTED)
        chains.recorder = Reweighting(chains.posterior, chains.grids[0])
        if _grazes(model) and has_ridge(chains.posterior):
            chains.ridge = Ridge(chains.posterior, np.concatenate(drawn.draws["x"]))
            chains.run(_SETTLING, adapt=True)
        least = max(settings.min_draws, _DRAWS_A_DEPTH * depths)
        return draw(chains, replace(settings, min_draws=least), precise, fails, bar)


def _fails(chains: Chains, is_doubted: bool, drawn: Drawn) -> bool:
    """Whether the mean fails its check, in a fit that is small enough to use the exact one."""
    if not drawn.errors or _size(chains.posterior.model) > _MOST_FOR_NUTS:
        return False
    check = SelfCheck(chains, drawn, chains.recorder.moments(drawn.draws))
    return not all(own.is_small for own in check.of_the_mean(is_doubted=is_doubted).values())


def _grazes(model: Model) -> bool:
    components = (own for dataset in model.datasets.values() for own in dataset.components)
    return any(isinstance(own, Transit) and own.grazes for own in components)


def _size(model: Model) -> int:
    return dense_size([dataset.curves for dataset in model.datasets.values()])


def _within_priors(model: Model, values: dict[str, NDArray]) -> dict[str, NDArray]:
    """Move the few draws that pass a bound onto it. The self-check shows that to be harmless."""
    priors = {name: model.parameters[name].prior for name in values}
    bounded = {name: prior for name, prior in priors.items() if isinstance(prior, Uniform)}
    return values | {
        name: np.clip(values[name], own.low, own.high) for name, own in bounded.items()
    }
