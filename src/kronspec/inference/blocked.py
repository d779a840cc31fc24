"""The sampler for models whose mean is nearly linear in most of its parameters."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from kronspec.inference.checkpoints import Arrays
from kronspec.inference.diagnostics import Diagnostics, diagnose
from kronspec.inference.moments import depth_moments, has_linear_depths
from kronspec.inference.result import Fit, labelled
from kronspec.inference.sampler import Sampler, sample_moments
from kronspec.inference.sampling import CHAINS, progress_bar
from kronspec.inference.sweeps import Sweeps, joined
from kronspec.model import Model

log = logging.getLogger(__name__)

_RESTARTS, _RETUNING = 3, 20  # at most; and the draws that each spends on its steps
_SHORTER = 0.75
_POOR, _FEW = 0.04, 50  # effective samples: for each draw, and in all
_STATS = ("lp", "acceptance_rate", "block_acceptance_rate", "diverging", "n_steps")


@dataclass(frozen=True, kw_only=True)
class Blocked(Sampler):
    """Hamiltonian steps for the noise, and all the mean's parameters drawn at once.

    Every step is accepted or rejected against the exact posterior. docs/method.md has the details.
    """

    name = "blocked"

    def run(self, model: Model) -> Fit:
        search, _, light_curves = self.best_fit(model)
        density, settings = search.density.for_sampling(), self.sampling
        with progress_bar(settings, model.name, unit="draw", smoothing=0.05) as bar:
            bar.total = CHAINS * (settings.warmup + settings.min_draws)
            sweeps = Sweeps(
                density,
                search.mode.mode,
                seed=settings.seed,
                threads=settings.threads,
                progress=bar,
                checkpoints=self.checkpoints,
            )
            _warm_up(sweeps, settings.warmup)
            started = time.perf_counter()
            kept: list[Arrays] = []
            discarded: list[Arrays] = []
            restarts = 0
            while True:
                done = sum(part["lp"].shape[1] for part in kept)
                block = settings._next_block(done)
                bar.total = bar.n + CHAINS * block
                kept = [draws := joined([*kept, sweeps.run(block, adapt=False)])]
                diagnostics = self._diagnose(model, density.constrain(draws["x"]), draws)
                problems = "; ".join(diagnostics.problems[:6])
                log.info(
                    "%d draws a chain, %.1f gradients a draw: %s",
                    done + block,
                    draws["n_steps"].mean(),
                    problems or "converged",
                )
                if not problems or done + block >= settings.max_draws:
                    break
                diverges = diagnostics.divergences > diagnostics.tolerated
                if restarts < _RESTARTS and (diverges or _crawls(diagnostics, draws["lp"].size)):
                    log.info("More such draws would not help, so the chains are tuned again.")
                    discarded, kept, restarts = [joined([*discarded, draws])], [], restarts + 1
                    bar.total += CHAINS * _RETUNING
                    sweeps.learn(discarded[0])
                    sweeps.run(_RETUNING, adapt=True)
                    sweeps.shorten(_SHORTER**restarts if diverges else 1)
        effort: dict[str, float] = {
            "gradient_evaluations": sweeps.gradient_evaluations,
            "restarts": restarts,
        }
        effort["sampling_seconds"] = time.perf_counter() - started
        groups = labelled(
            density, search.mode.mode, draws["x"], {key: draws[key] for key in _STATS}
        )
        depths = sample_moments(model, groups["posterior"])
        if has_linear_depths(model):
            values = np.concatenate([groups["posterior"][name] for name in model.depths], axis=-1)
            depths, errors = depth_moments(sweeps, draws, values)
            effort |= errors
        return Fit(
            **groups,
            light_curves=light_curves,
            diagnostics=diagnostics,
            effort=effort,
            depths=depths,
            sampler=self.name,
        )

    def _diagnose(self, model: Model, values: dict, draws: Arrays) -> Diagnostics:
        """With depths that are averaged analytically, fewer effective draws will do."""
        every, averaged = self.sampling.converge == "all", has_linear_depths(model)
        results = self.precise(model, values)
        if averaged and not every:
            results = {name: x for name, x in (values | results).items() if x.ndim == 2}
        return diagnose(
            values,
            results=results,
            divergences=int(draws["diverging"].sum()),
            averaged=averaged and not every,
            by_channel=not every,
            tolerated=draws["lp"].size // 200,
        )


def _crawls(diagnostics: Diagnostics, draws: int) -> bool:
    """As when the chains find a plateau that the warm-up never saw."""
    return any(diagnostics.ess[name] < min(_POOR * draws, _FEW) for name in diagnostics.precise)


def _warm_up(sweeps: Sweeps, draws: int) -> None:
    """The charts learn from the last two windows, but not from the chains' first steps."""
    windows, seen = [draws // 4, draws // 4, draws // 3], []
    for index, window in enumerate(windows):
        skipped = 0 if index else window // 2
        seen.append({key: x[:, skipped:] for key, x in sweeps.run(window, adapt=True).items()})
        sweeps.learn(joined(seen[-2:]), is_last=index == len(windows) - 1)
    sweeps.run(draws - sum(windows), adapt=True)
