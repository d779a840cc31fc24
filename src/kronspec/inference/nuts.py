"""Chains of BlackJAX's NUTS, stepped side by side in threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import blackjax
import jax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from jax import Array
from numpy.typing import NDArray
from tqdm import tqdm

from kronspec.inference.checkpoints import Arrays, remembered
from kronspec.inference.transport import Transport

_ACCEPTANCE = 0.9
_MAX_DOUBLINGS = 8
_start_tuning, _tune, _tuned_step = dual_averaging_adaptation(_ACCEPTANCE, t0=30, gamma=0.1)


class Draws(NamedTuple):
    """Arrays whose first two axes are chain and draw."""

    x: NDArray
    gradient: NDArray  # of the log density with respect to x
    lp: NDArray
    energy: NDArray
    diverging: NDArray
    n_steps: NDArray
    acceptance_rate: NDArray

    def extended(self, more: "Draws") -> "Draws":
        return Draws(*(np.concatenate(pair, axis=1) for pair in zip(self, more, strict=True)))


class NutsStep:
    """One draw for ``log_density(x, data)``. Its compiled code serves any data of the same shape.

    A ``jump(key, z, transport, data)`` follows each trajectory. It proposes another z, and gives
    the log of the chance of the reverse proposal over that of this one.
    """

    def __init__(
        self, log_density: Callable, value_and_gradient: Callable, jump: Callable | None = None
    ) -> None:
        self._log_density, self.value_and_gradient, self._jump = (
            log_density,
            value_and_gradient,
            jump,
        )
        self.step = jax.jit(self._step)

    def _step(
        self, key: Array, state: HMCState, tuning: Any, adapt: bool, transport: Transport, data: Any
    ) -> tuple[tuple, Array]:
        def log_density(z: Array) -> Array:
            x, log_jacobian = transport(z)
            return self._log_density(x, data) + log_jacobian

        def choose(condition: Any, new: Any, old: Any) -> Any:
            return jax.tree.map(lambda a, b: jax.numpy.where(condition, a, b), new, old)

        key, subkey = jax.random.split(key)
        step_size, metric = jax.numpy.exp(tuning.log_step_size), np.ones(len(state.position))
        kernel = blackjax.nuts.build_kernel()
        state, info = kernel(subkey, state, log_density, step_size, metric, _MAX_DOUBLINGS)
        if self._jump:
            key, proposing, deciding = jax.random.split(key, 3)
            z, log_odds = self._jump(proposing, state.position, transport, data)
            proposal = blackjax.nuts.init(z, log_density)
            log_odds += proposal.logdensity - state.logdensity
            state = choose(jax.numpy.log(jax.random.uniform(deciding)) < log_odds, proposal, state)
        tuning = choose(adapt, _tune(tuning, info.acceptance_rate), tuning)
        x, log_jacobian = transport(state.position)
        row: tuple = (x, state.logdensity_grad, state.logdensity - log_jacobian, info.energy)
        row += (info.is_divergent, info.num_integration_steps, info.acceptance_rate)
        return (key, state, tuning), jax.numpy.hstack(row)


class NutsChains:
    """Each chain has its own random stream, so the number of threads changes no result."""

    def __init__(
        self,
        kernel: NutsStep,
        data: Any,
        x: NDArray,
        *,
        seed: int,
        threads: int,
        progress: tqdm,
        checkpoints: Path | None = None,
    ) -> None:
        self.step_size = 0.5 / x.shape[1] ** 0.25
        self.gradient_evaluations = 0
        self._kernel, self._data, self._x = kernel, jax.device_put(data), x
        self._threads, self._progress = threads, progress
        self._keys = list(jax.random.split(jax.random.key(seed), len(x)))
        self._compiled: Any = None
        self._checkpoints = checkpoints

    def run(self, transport: Transport, draws: int, *, adapt: bool) -> Draws:
        """Advance every chain. With ``adapt`` the step size is tuned: discard those draws."""
        on_device = jax.device_put(transport)
        states = [self._state(transport, x) for x in self._x]
        keys = jax.random.key_data(jax.numpy.stack(self._keys))
        inputs = [keys, self.step_size, draws, adapt, *jax.tree.leaves((states, transport))]
        found = remembered(
            self._checkpoints, inputs, lambda: self._advance(states, on_device, draws, adapt)
        )
        self._keys = list(jax.random.wrap_key_data(jax.numpy.asarray(found["keys"])))
        if adapt:
            self.step_size = float(np.exp(np.mean(np.log(found["step_sizes"]))))
        result = self._unpack(found["rows"], transport)
        self._x = result.x[:, -1]
        self.gradient_evaluations += int(result.n_steps.sum())
        return result

    def _advance(
        self, states: list[HMCState], on_device: Transport, draws: int, adapt: bool
    ) -> Arrays:
        data = self._data
        tuning = jax.tree.map(lambda x: np.asarray(x, dtype=float), _start_tuning(self.step_size))
        if self._compiled is None:
            arguments = (self._keys[0], states[0], tuning, adapt, on_device, data)
            self._compiled = self._kernel.step.lower(*arguments).compile()

        # One compiled call per draw: long compiled loops leak memory in some JAX versions.
        def advance(chain: int) -> tuple[list, float]:
            carry = (self._keys[chain], states[chain], tuning)
            rows: list[NDArray] = []
            with jax.enable_x64(True):
                while len(rows) < draws and not interrupted.is_set():
                    carry, row = self._compiled(*carry, adapt, on_device, data)
                    rows.append(np.array(row))
                    self._progress.update()
                self._keys[chain] = carry[0]
                return rows, float(_tuned_step(carry[2]))

        interrupted = threading.Event()  # or Ctrl-C would wait for the whole block of draws
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                rows, step_sizes = zip(*pool.map(advance, range(len(states))), strict=True)
            finally:
                interrupted.set()
        keys = np.asarray(jax.random.key_data(jax.numpy.stack(self._keys)))
        return {"rows": np.array(rows), "step_sizes": np.array(step_sizes), "keys": keys}

    def _state(self, transport: Transport, x: NDArray) -> HMCState:
        z = transport.invert(x[None])[0]
        value, gradient = transport.pull_back(self._kernel.value_and_gradient, z, self._data)
        return HMCState(z, np.asarray(value), gradient)

    def _unpack(self, rows: NDArray, transport: Transport) -> Draws:
        size = self._x.shape[1]
        x, by_z = rows[..., :size], rows[..., size : 2 * size]
        lp, energy, diverging, n_steps, acceptance = np.moveaxis(rows[..., 2 * size :], -1, 0)
        gradient = transport.push_gradient(x.reshape(-1, size), by_z.reshape(-1, size))
        return Draws(
            x, gradient.reshape(x.shape), lp, energy, diverging > 0, n_steps.astype(int), acceptance
        )
