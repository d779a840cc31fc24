"""Warm-up and sampling until convergence, with nothing to tune by hand."""

import logging
import os
import sys
import textwrap
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from tqdm import tqdm

from kronspec.inference.diagnostics import Diagnostics
from kronspec.inference.laplace import Laplace
from kronspec.inference.nuts import Draws, NutsChains, NutsStep
from kronspec.inference.transport import Transport, Warp
from kronspec.model.density import Density
from kronspec.spec.choices import check_choices

log = logging.getLogger(__name__)

CHAINS = 4
_RESTARTS = 5
_POOR = 0.04  # effective samples per draw


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long to sample. Counts are per chain, and there are four chains.

    Attributes:
        warmup: draws spent on tuning.
        min_draws, max_draws: between these, sampling stops as soon as it has converged.
        converge: whether bulk ESS must reach 400 for ``"all"`` parameters or the ``"results"``.
        threads: how many of NUTS's chains run at once. It changes no result.
        laplace: take a first look, with chains too short to check; under NUTS, a Gaussian.
        sampler: ``blocked`` or ``nuts``. ``auto`` takes the first wherever the model allows it.
    """

    seed: int = 1
    warmup: int = 300
    min_draws: int = 500
    max_draws: int = 8000
    converge: str = "results"
    threads: int = field(default_factory=lambda: os.cpu_count() or 1)
    progress: bool = True
    laplace: bool = False
    sampler: str = "auto"

    def __post_init__(self) -> None:
        check_choices(sampler=self.sampler)
        if self.converge not in ("results", "all"):
            raise ValueError(f"converge is {self.converge!r}; it must be 'results' or 'all'.")
        if self.warmup < 30 or min(self.min_draws, self.max_draws) < 10:
            raise ValueError("warmup must be at least 30, and min_draws and max_draws at least 10.")

    def _next_block(self, done: int) -> int:
        """How many more draws to take before the next check."""
        return min(
            max(self.min_draws - done, done // 4, min(100, self.min_draws // 2)),
            self.max_draws - done,
        )


class NutsRun(NamedTuple):
    """Unconstrained draws, (chain, draw, size), and how they came about."""

    x: NDArray
    stats: dict[str, NDArray]
    diagnostics: Diagnostics
    effort: dict[str, float]


def sample(
    density: Density,
    mode: Laplace,
    check: Callable[[NDArray, int], Diagnostics],
    settings: Sampling,
    *,
    label: str = "",
    checkpoints: Path | None = None,
) -> NutsRun:
    """Run NUTS until ``check(draws, divergences)`` finds no problem, or to the limit."""
    transport = Transport(mode.mode, mode.root, Warp.identity(density.logarithmic))
    windows = [settings.warmup // 3, settings.warmup // 2]

    rng = np.random.default_rng(settings.seed)
    start = np.array([transport.forward(z) for z in rng.standard_normal((CHAINS, density.size))])
    with progress_bar(settings, label, unit="draw") as bar:
        bar.total = CHAINS * (sum(windows) + settings.warmup // 6 + settings.min_draws)
        kernel = NutsStep(density.log_density, density.value_and_gradient)
        chains = NutsChains(
            kernel,
            density.data,
            start,
            seed=settings.seed,
            threads=settings.threads,
            progress=bar,
            checkpoints=checkpoints,
        )
        seen = None
        for window in windows:
            draws = chains.run(transport, window, adapt=True)
            seen = (
                Draws(*(a[:, window // 5 :] for a in draws))
                if seen is None
                else seen.extended(draws)
            )
            transport = _learn(transport, seen)
        chains.run(transport, settings.warmup // 6, adapt=True)
        return _until_converged(chains, transport, check, settings, bar)


def approximate(mode: Laplace, settings: Sampling) -> NDArray:
    """Draws with exactly the mean and covariance of the Laplace approximation."""
    size = len(mode.mode)
    draws = max(settings.min_draws, size // 2)
    z = np.random.default_rng(settings.seed).standard_normal((CHAINS * draws, size))
    z -= z.mean(axis=0)
    z = solve_triangular(np.linalg.cholesky(np.atleast_2d(np.cov(z.T))), z.T, lower=True).T
    return (mode.mode + z @ mode.root.T).reshape(CHAINS, draws, size)


def progress_bar(settings: Sampling, label: str, **options: Any) -> tqdm:
    """A bar that is redrawn only now and then when it goes to a file."""
    interval = 0.2 if sys.stderr.isatty() else 30
    label = textwrap.shorten(label, 60) if " " in label else label  # Joint fits name every visit.
    return tqdm(
        desc=label, disable=not settings.progress, mininterval=interval, maxinterval=60, **options
    )


def _until_converged(
    chains: NutsChains, transport: Transport, check: Callable, settings: Sampling, bar: tqdm
) -> NutsRun:
    kept, restarts, seconds = None, 0, 0.0
    while True:
        block = settings._next_block(0 if kept is None else kept.x.shape[1])
        bar.total = bar.n + CHAINS * block
        started = time.perf_counter()
        draws = chains.run(transport, block, adapt=False)
        seconds += time.perf_counter() - started
        kept = draws if kept is None else kept.extended(draws)
        divergences = int(kept.diverging.sum())
        if divergences and restarts < _RESTARTS:
            log.info("%d divergences: starting again with shorter steps", divergences)
            transport = _learn(transport, kept)
            chains.step_size *= 0.7
            kept, restarts, seconds = None, restarts + 1, 0.0
            continue
        diagnostics = check(kept.x, divergences)
        log.info(
            "%d draws a chain, step %.3f, %.0f steps a draw: %s",
            *(kept.x.shape[1], chains.step_size, kept.n_steps.mean()),
            "; ".join(diagnostics.problems[:6]) or "converged",
        )
        first = kept is draws and not divergences and restarts < _RESTARTS
        if first and min(diagnostics.ess.values()) < _POOR * kept.diverging.size:
            log.info("The chains mix slowly: starting again with what they have learned")
            transport = _learn(transport, kept)
            kept, restarts, seconds = None, restarts + 1, 0.0
        elif not diagnostics.problems or divergences or kept.x.shape[1] >= settings.max_draws:
            break
    stats = {k: v for k, v in kept._asdict().items() if k not in ("x", "gradient")}
    effort = {"gradient_evaluations": chains.gradient_evaluations, "restarts": restarts}
    return NutsRun(kept.x, stats, diagnostics, {**effort, "sampling_seconds": seconds})


def _learn(transport: Transport, draws: Draws) -> Transport:
    x, gradient = (a.reshape(-1, a.shape[-1]) for a in (draws.x, draws.gradient))
    return transport.rewarped(transport.warp.fitted(x)).refitted(x, gradient)
