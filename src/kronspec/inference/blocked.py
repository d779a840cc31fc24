"""The engine: it samples what the channels share, and integrates out what is each one's own."""

import copy
import logging
import time
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from kronspec.inference.chains import Chains, joined
from kronspec.inference.checkpoints import Arrays
from kronspec.inference.diagnostics import APPROXIMATE, Diagnostics, diagnose
from kronspec.inference.reference import Reference
from kronspec.inference.result import Fit, labelled
from kronspec.inference.sampler import Sampler, sample_moments
from kronspec.inference.sampling import CHAINS, Sampling, progress_bar
from kronspec.inference.search import DenseSearch, Search
from kronspec.inference.self_check import Effect, SelfCheck
from kronspec.model import Model, Uniform
from kronspec.model.density import Density
from kronspec.model.reduced import WHOLE_IF_EXACT, Resolution

log = logging.getLogger(__name__)

_STATS = ("lp", "acceptance_rate", "block_acceptance_rate", "diverging", "n_steps")
_LIMITS = 1.1, 50  # R-hat, and the ESS of the results, where the depths are averaged analytically
_MONTE_CARLO = {"depth_mean_mc_error": 0.08, "depth_sd_mc_error": 0.05}
_FIRST_LOOK = 32  # sweeps of warm-up, and draws in a chain
_MOST_DENSE = 500  # parameters and missing points
_ATTEMPTS, _RETUNING = 3, 8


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
        best: Search = reference
        if self._follows_the_paper(model):
            best = DenseSearch(Density(model), known=reference.values)
            best.finish(clip=self.clip)
            reference.take_outliers_from(best)
        else:
            reference.finish(clip=self.clip)
        actions: list[str] = []
        while True:
            fit, effects, typical = self._attempt(reference, best, len(actions))
            checks = {name: effect._asdict() for name, effect in effects.items()}
            effort = fit.effort | {
                "restarts": len(actions),
                "self_check": checks | {"actions": actions},
            }
            failed = [name for name, effect in effects.items() if not effect.is_small]
            if not failed or self.sampling.laplace or fit.diagnostics.problems:
                return replace(fit, effort=effort, doubts=tuple(doubts))
            resolution, parts = reference.posterior.resolution, reference.posterior.parts.values()
            can_refine = len(actions) < 2 and any(part.is_reduced for part in parts)
            if failed == ["likelihood"] and can_refine:
                resolution = Resolution(
                    3 * resolution.modes, min(3 * resolution.exposures, WHOLE_IF_EXACT)
                )
                actions.append(f"kept up to {resolution[0]} modes and {resolution[1]} exposures")
            elif "linear_mean" in failed and not actions:
                actions.append("linearised again")
            else:
                actions.append("handed over to NUTS")
                raise UntrustedError(effort["self_check"])
            log.info("The engine's check of its %s failed, so it %s.", failed[0], actions[-1])
            best = copy.copy(best)  # The results keep the best fit.
            reference.move_to(typical, resolution)

    def _follows_the_paper(self, model: Model) -> bool:
        """The paper replaces outliers at the mode of all the parameters, which must be few."""
        size = sum(
            7 * len(d.curves.flux) + np.isnan(d.curves.flux).sum() for d in model.datasets.values()
        )
        return self.outliers == "replace" and bool(self.clip) and size <= _MOST_DENSE

    def _attempt(
        self, reference: Reference, best: Search, number: int
    ) -> tuple[Fit, dict[str, Effect], NDArray]:
        """Return a fit, what its approximations do to it, and a typical one of its draws."""
        model, settings = reference.model, self.sampling
        if settings.laplace:
            settings = replace(settings, warmup=_FIRST_LOOK, min_draws=_FIRST_LOOK)
        with progress_bar(settings, model.name, unit="draw", smoothing=0.05) as bar:
            bar.total = CHAINS * (settings.warmup + settings.min_draws)
            chains = self._warmed_up(reference, settings, number, bar)
            roles = reference.posterior.roles
            moving = {name for own in roles.blocks for name in own.targets} - {
                *roles.integrated,
                *roles.held,
            }
            started, draws = time.perf_counter(), None
            while True:
                done = 0 if draws is None else draws["lp"].shape[1]
                block = settings._next_block(done)
                bar.total = bar.n + CHAINS * block
                run = chains.run(block, adapt=False)
                draws = run if draws is None else joined([draws, run])
                values, is_last = _values(model, draws), done + block >= settings.max_draws
                errors = chains.recorder.errors(draws) if chains.recorder.has_depths else {}
                # The channels' own parameters may be thousands, so they are judged last.
                sampled = {n: x for n, x in values.items() if n in moving}
                diagnostics = self._diagnose(model, values, sampled, draws, errors)
                if is_last or not diagnostics.problems:
                    diagnostics = self._diagnose(model, values, values, draws, errors)
                problems = "; ".join(diagnostics.problems[:6])
                log.info("%d draws a chain: %s", done + block, problems or "enough")
                if is_last or not problems:
                    break
                chains.learn(draws)  # Each run keeps the posterior, so the draws so far stay.
                chains.run(_RETUNING, adapt=True)
        effort: dict[str, Any] = errors | {"gradient_evaluations": chains.gradient_evaluations}
        effort["sampling_seconds"] = time.perf_counter() - started
        stats = {key: draws[key] for key in _STATS}
        groups = labelled(model, best.values, _within_priors(model, values), stats)
        depths = sample_moments(model, groups["posterior"])
        depths, effects = chains.recorder.moments(draws) if errors else depths, {}
        if depths:
            own = np.concatenate([values[name] for name in model.depths if name in values], axis=2)
            check = SelfCheck(reference.posterior, chains, draws, own, depths)
            effects = {"linear_mean": check.linear_mean(), "bounds": check.bounds()}
            effects["likelihood"], depths = check.likelihood()
        fit = Fit(
            **groups,
            light_curves=best.light_curves(),
            diagnostics=diagnostics,
            effort=effort,
            depths=depths,
            sampler=self.name,
        )
        x = draws["x"].reshape(-1, draws["x"].shape[2])
        distance = np.sum(((x - np.median(x, axis=0)) / x.std(axis=0)) ** 2, axis=1)
        return fit, effects, x[np.argmin(distance)]

    def _warmed_up(
        self, reference: Reference, settings: Sampling, number: int, bar: tqdm
    ) -> Chains:
        """Return chains that have learned their geometry and their step size."""
        first, *windows = (settings.warmup // share for share in (5, 4, 3))
        for left in reversed(range(_ATTEMPTS)):
            reference.loosen()
            chains = Chains(reference, settings.seed + 1000 * number, bar, self.checkpoints)
            seen = [chains.run(first, adapt=True)]
            # The chains' jumps may have found the way to another optimum.
            highest = seen[0]["x"][np.argmax(seen[0]["lp"][:, -1]), -1]
            if not left or not reference.improves_from(highest):
                break
            log.info("The chains found a better optimum, and start again from there.")
        for window in [*windows, settings.warmup - first - sum(windows)]:
            chains.learn({key: own[:, 2:] for key, own in joined(seen[-2:]).items()})
            seen.append(chains.run(window, adapt=True))
        return chains

    def _diagnose(
        self, model: Model, values: dict, judged: dict, draws: Arrays, errors: dict
    ) -> Diagnostics:
        """Judge some of the ``values``. Where the depths are averaged, fewer draws will do."""
        if self.sampling.laplace:
            return APPROXIMATE
        results, is_strict = (
            self.precise(model, values),
            not errors or self.sampling.converge == "all",
        )
        if not is_strict:
            results = {name: own for name, own in results.items() if own.ndim == 2}
        found = diagnose(judged, results=results, divergences=int(draws["diverging"].sum()))
        found = replace(found, tolerated=draws["lp"].size // 50)
        if is_strict:
            return found
        slow = [
            f"{key} is {errors[key]:.3f}"
            for key, most in _MONTE_CARLO.items()
            if errors[key] > most
        ]
        return replace(found, max_rhat=_LIMITS[0], min_ess=_LIMITS[1], others=tuple(slow))


def _values(model: Model, draws: Arrays) -> dict[str, NDArray]:
    """Return the draws of every parameter that is not fixed, in the model's order."""
    found = {name: draws[key] for name in model.parameters if (key := f"value {name}") in draws}
    if any(parameter.derive for parameter in model.parameters.values()):
        found |= jax.device_get(jax.jit(jax.vmap(jax.vmap(model.derived)))(found))
    return {name: found[name] for name in model.parameters if name in found}


def _within_priors(model: Model, values: dict[str, NDArray]) -> dict[str, NDArray]:
    """Move the few draws that pass a bound onto it. The self-check shows that to be harmless."""
    priors = {name: model.parameters[name].prior for name in values}
    bounded = {name: prior for name, prior in priors.items() if isinstance(prior, Uniform)}
    return values | {name: np.clip(values[name], own.a, own.b) for name, own in bounded.items()}
