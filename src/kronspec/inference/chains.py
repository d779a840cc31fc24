"""The engine's four chains, which step together so that they share each evaluation.

A sweep is a Hamiltonian trajectory, and then some of the far proposals of `jumps`.
docs/performance.md has the ablation.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from kronspec.inference.checkpoints import Arrays, remembered
from kronspec.inference.geometry import Geometry
from kronspec.inference.jumps import Proposal, Redraw, jump, rescalings
from kronspec.inference.moments import SUMMED, Recorder
from kronspec.inference.reference import Reference
from kronspec.inference.ridge import Ridge
from kronspec.inference.sampling import CHAINS
from kronspec.model.roles import MEAN

_ACCEPTANCE = 0.8
_PATH, _MOST_STEPS = 2.3, 24  # of a trajectory: its length in standard deviations, and its steps
_ROUGH = 0.12  # a step size below which the posterior must be rough
_OPEN = 0.6  # the standard deviation of a logit, beyond which proposals from its prior mix well
_JUMPS = 3  # of each kind in a sweep, at most
_WORTH_A_JUMP = 0.12  # each such share of them that is accepted earns a further round
_DIVERGENT = 1000.0  # error in the energy
_SLOWEST_REFRESH = 20  # sweeps between two draws of the gaps and solutions of the bands


class Chains:
    """They sample the reference's posterior. Each has its own draw of the missing points.

    Attributes:
        geometry: The coordinates in which they move.
        grids: Each chain's complete fluxes.
        ridge: If they are given one, they follow it, and their draws need weights.
    """

    def __init__(
        self, reference: Reference, seed: int, bar: tqdm, checkpoints: Path | None
    ) -> None:
        self.posterior = reference.posterior
        self._seed, self._bar, self._checkpoints = seed, bar, checkpoints
        self._unknown, self._runs = reference.unknown, 0
        share = max(mask.mean() for mask in self._unknown.values())
        self._interval = int(np.clip(0.3 / (share + 1e-9), 1, _SLOWEST_REFRESH))
        self._predicted = self.posterior.grids(reference.fluxes)
        self.grids = [self._predicted] * CHAINS
        self.recorder = Recorder(self.posterior, self._predicted)
        self.geometry = Geometry.about(self.posterior.roles, reference.mode, reference.log_density)
        size = self.posterior.roles.size
        x = self.geometry.forward(np.random.default_rng(seed).normal(size=(CHAINS, size)))[0]
        # A start far below the mode would spend the warm-up climbing back.
        is_near = reference.log_density(x) > reference.mode.log_density - 3 * size - 10
        self._x = np.where(is_near[:, None], x, reference.mode.mode)
        self._rescalings = rescalings(self.posterior, self._predicted, reference.mode.mode)
        self._rough = np.zeros(0, int)  # coordinates that the trajectories leave alone
        self._rounds = _JUMPS
        self.ridge: Ridge | None = None
        self.step_size, self.gradient_evaluations = 0.6 / size**0.25, 0

    def run(self, sweeps: int, *, adapt: bool) -> Arrays:
        """Return arrays shaped (chain, sweep, ...). With ``adapt`` they serve only for tuning."""
        self._runs += 1
        inputs = [self._seed, self._runs, sweeps, adapt, self.step_size, self._x]
        inputs.append(self.geometry.transport.matrix)
        found = remembered(self._checkpoints, inputs, lambda: self._advance(sweeps, adapt))
        self.step_size, self._x = float(found.pop("step_size")), found["x"][:, -1]
        self.gradient_evaluations += int(found["n_steps"].sum())
        self.grids = [dict(self._predicted) for _ in range(CHAINS)]
        for prefix, unknown in self._unknown.items():
            for grids, gaps in zip(self.grids, found.pop(f"gaps {prefix}"), strict=True):
                if len(gaps):  # A resumed fit must get the very same numbers.
                    flux = grids[prefix].flux.copy()
                    flux[unknown] = gaps
                    grids[prefix] = self.posterior.parts[prefix].grid(flux, grids[prefix])
        return found

    def learn(self, draws: Arrays) -> None:
        """Improve the geometry from earlier runs, and spend less on proposals that seldom help."""
        self._rounds = min(1 + int(draws["block_acceptance_rate"].mean() / _WORTH_A_JUMP), _JUMPS)
        x, gradient = (draws[key].reshape(-1, draws["x"].shape[2]) for key in ("x", "gradient"))
        self.geometry = self.geometry.learned(x, gradient, self.posterior.roles.groups)
        if self.step_size < _ROUGH and not len(self._rough):
            # The ingress of a tiny planet falls between exposures, so its orbit has no useful
            # gradient. If the data leave that orbit open, proposals from the prior can do it all.
            self._rough = np.setdiff1d(self.geometry.broad(_OPEN), self.posterior.roles.noise)
            self.step_size = 2 * _ROUGH if len(self._rough) else self.step_size
        self.geometry = self.geometry.detached(self._rough)

    def _advance(self, sweeps: int, adapt: bool) -> Arrays:
        rng, rows = np.random.default_rng([self._seed, self._runs]), []
        conditional, step_sizes, totals = self.recorder.conditional, [], dict[str, Any]()
        has_gaps = any(mask.any() for mask in self._unknown.values())
        rounds = self._jumps()
        state = self._at(self.geometry.invert(self._x))
        for sweep in range(sweeps):
            is_due = sweep % self._interval == 0
            state, row = self._hamiltonian(state, rng)
            row["block_acceptance_rate"] = np.zeros(CHAINS)
            if rounds:
                x, accepted = jump(self.posterior, self.grids, state["x"], rounds, rng)
                row["block_acceptance_rate"] = accepted
                state = self._at(self.geometry.invert(x))
            if self.ridge:
                state = self._jumped_along(self.ridge, state, rng)
            row |= {key: state[key] for key in ("x", "lp", "gradient", "log_favour")}
            if not adapt or (is_due and has_gaps):
                solution = self.posterior.solve(state["x"], self.grids)
                if is_due:
                    rough = conditional.rough(solution)
                linear = conditional.linear(solution, rough, rng)
                if not adapt:
                    row |= self.recorder.row(solution, rough, linear)
                    totals = {key: totals.get(key, 0) + row.pop(key)[:, None] for key in SUMMED}
                if is_due and has_gaps:
                    self.grids = conditional.filled(solution, linear, self._unknown, rng)
                    state = self._at(state["z"])
            if adapt:  # Robbins and Monro's rule
                excess = row["acceptance_rate"].mean() - _ACCEPTANCE
                self.step_size = min(self.step_size * np.exp(excess / (1 + sweep / 5) ** 0.6), 1.2)
            step_sizes.append(self.step_size)
            rows.append(row)
            self._bar.update(CHAINS)
        found: dict[str, Any] = {key: np.stack([row[key] for row in rows], 1) for key in rows[0]}
        found |= totals
        found["step_size"] = np.exp(np.mean(np.log(step_sizes[sweeps // 2 :])))
        for prefix, unknown in self._unknown.items():
            found[f"gaps {prefix}"] = np.array([own[prefix].flux[unknown] for own in self.grids])
        return found

    def _jumps(self) -> list[dict[int, Proposal]]:
        """Return the rounds of proposals that follow each trajectory."""
        groups, broad = self.posterior.roles.groups, self.geometry.broad()
        redraws = {k: Redraw(broad[groups[broad] == k]) for k in set(groups[broad]) - {MEAN}}
        rounds: list[Any] = [self._rescalings, dict(sorted(redraws.items()))] * self._rounds
        rounds += [{MEAN: Redraw(self._rough)}] * 2 * len(self._rough)
        return [proposals for proposals in rounds if proposals]

    def _at(self, z: NDArray) -> Arrays:
        x, log_jacobian, pull_back = self.geometry.forward(z)
        lp, gradient = self.posterior.value_and_gradient(x, self.grids)
        log_favour, by_favour = self.ridge.favour(x) if self.ridge else (np.zeros(len(x)), 0)
        state = {"z": z, "x": x, "lp": lp, "log_favour": log_favour}
        state |= {"height": lp + log_favour + log_jacobian, "gradient": gradient + by_favour}
        return state | {"force": pull_back(state["gradient"])}

    def _jumped_along(self, ridge: Ridge, state: Arrays, rng: np.random.Generator) -> Arrays:
        for _ in range(_JUMPS):
            x, log_ratio = ridge.proposed(state["x"], rng)
            new = self._at(self.geometry.invert(x))
            log_ratio += sum(new[key] - state[key] for key in ("lp", "log_favour"))
            state = _chosen(np.log(rng.uniform(size=CHAINS)) < log_ratio, new, state)
        return state

    def _hamiltonian(self, start: Arrays, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Step sizes vary, so that a chain in a narrow place is sure to get a short one soon."""
        count = int(
            np.clip(np.ceil(rng.uniform(0.6, 1.4) * _PATH / self.step_size), 2, _MOST_STEPS)
        )
        step = self.step_size * rng.uniform(0.25, 1.4, (CHAINS, 1))
        step = step * ~np.isin(np.arange(start["z"].shape[1]), self._rough)
        state, momentum = start, rng.normal(size=start["z"].shape)
        energy, diverging = (
            np.sum(momentum**2, axis=1) / 2 - start["height"],
            np.zeros(CHAINS, bool),
        )
        for _ in range(count):
            momentum = momentum + step / 2 * state["force"]
            state = self._at(np.where(diverging[:, None], start["z"], state["z"] + step * momentum))
            momentum = momentum + step / 2 * state["force"]
            error = np.sum(momentum**2, axis=1) / 2 - state["height"] - energy
            diverging |= ~(error < _DIVERGENT)
        chance = np.where(diverging, 0, np.exp(-np.maximum(error, 0)))
        row = {"acceptance_rate": chance, "diverging": diverging, "n_steps": np.full(CHAINS, count)}
        return _chosen(rng.uniform(size=CHAINS) < chance, state, start), row


def _chosen(accepted: NDArray, new: Arrays, old: Arrays) -> Arrays:
    return {key: np.where(accepted, new[key].T, old[key].T).T for key in old}


def joined(runs: list[Arrays]) -> Arrays:
    """Join the results of several runs."""
    return {key: np.concatenate([run[key] for run in runs], axis=1) for key in runs[0]}
