"""How long the engine's chains warm up, and how long they sample."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from kronspec.inference.chains import Chains, joined
from kronspec.inference.checkpoints import Arrays
from kronspec.inference.diagnostics import APPROXIMATE, Diagnostics, diagnose
from kronspec.inference.reference import Reference
from kronspec.inference.sampling import CHAINS, Sampling
from kronspec.model import Model

log = logging.getLogger(__name__)

# Where the depths are averaged analytically, these are enough.
_MAX_RHAT, _MIN_ESS = 1.1, 50
_MONTE_CARLO = {"depth_mean_mc_error": 0.08, "depth_sd_mc_error": 0.05}

_DIVERGENT_SHARE = 0.02  # of the sweeps. Each is rejected, and a shorter step soon follows
_STARTS = 3  # of the warm-up, at most
_PATIENCE = 300  # draws in a chain
_RETUNING = 8  # sweeps between two blocks of draws


class Drawn(NamedTuple):
    """The results of `Chains.run`; the draws of each parameter; and the Monte Carlo errors."""

    draws: Arrays
    values: dict[str, NDArray]
    diagnostics: Diagnostics
    errors: dict[str, float]


def warm_up(reference: Reference, settings: Sampling, bar: tqdm, folder: Path | None) -> Chains:
    """Return chains that have learned their geometry and step size. ``folder`` has checkpoints."""
    first, *windows = (settings.warmup // share for share in (5, 4, 3))
    for left in reversed(range(_STARTS if reference.is_at_mode else 1)):
        reference.loosen()
        chains = Chains(reference, settings.seed, bar, folder)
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


def draw(
    chains: Chains,
    settings: Sampling,
    precise: Callable,
    is_futile: Callable,
    bar: tqdm,
    *,
    asks_at_once: bool = False,
) -> Drawn:
    """Sample until the chains converge, or to the limit.

    Args:
        precise: Gives, from the parameters' draws, those that must reach the ESS target.
        is_futile: Is asked once, of chains that are slow to converge, whether to give them up.
        asks_at_once: Whether that is asked after the first block of draws too.
    """
    roles, runs, done = chains.posterior.roles, list[Arrays](), 0
    sampled = {name for block in roles.blocks for name in block.targets}
    sampled -= {*roles.integrated, *roles.held}
    while True:
        block = settings._next_block(done)
        bar.total, done = bar.n + CHAINS * block, done + block
        runs = [joined([*runs, chains.run(block, adapt=False)])]
        draws = chains.recorder.equally_weighted(runs[0])
        values = _values(roles.model, draws)
        errors = chains.recorder.errors(draws) if chains.recorder.has_depths else {}
        drawn, is_last = Drawn(draws, values, APPROXIMATE, errors), done >= settings.max_draws
        if settings.laplace:
            return drawn
        # The channels' own parameters may be thousands, so they are judged last.
        results = precise(values)
        found = _diagnose(drawn, {name: values[name] for name in sampled}, results, settings)
        if is_last or not found.problems:
            found = _diagnose(drawn, values, results, settings)
        log.info("%d draws a chain: %s", done, "; ".join(found.problems[:6]) or "converged")
        is_due = done - block < _PATIENCE <= done or (asks_at_once and done == block)
        if is_last or not found.problems or (is_due and is_futile(drawn)):
            return drawn._replace(diagnostics=found)
        chains.learn(runs[0])  # Every run keeps the posterior, so the draws so far stay.
        chains.run(_RETUNING, adapt=True)


def _diagnose(drawn: Drawn, judged: dict, results: dict, settings: Sampling) -> Diagnostics:
    is_averaged, diverging = drawn.errors and settings.converge != "all", drawn.draws["diverging"]
    if is_averaged:
        results = {name: own for name, own in results.items() if own.ndim == 2}
    found = diagnose(judged, results=results, divergences=int(diverging.sum()))
    found = replace(found, tolerated=int(_DIVERGENT_SHARE * diverging.size))
    if not is_averaged:
        return found
    large = {key: error for key, error in drawn.errors.items() if error > _MONTE_CARLO[key]}
    others = tuple(f"{key} is {error:.3f}" for key, error in large.items())
    return replace(found, max_rhat=_MAX_RHAT, min_ess=_MIN_ESS, others=others)


def _values(model: Model, draws: Arrays) -> dict[str, NDArray]:
    """Return the draws of every parameter that is not fixed, in the model's order."""
    found = {name: draws[key] for name in model.parameters if (key := f"value {name}") in draws}
    if any(parameter.derive for parameter in model.parameters.values()):
        found |= jax.device_get(jax.vmap(jax.vmap(model.derived))(found))
    return {name: found[name] for name in model.parameters if name in found}
