"""Whether chains have converged: rank-normalised R-hat and bulk ESS (Vehtari et al. 2021)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.diagnostics import effective_sample_size, potential_scale_reduction
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri
from scipy.stats import rankdata

from kronspec._compiling import hastily

MAX_RHAT, MIN_ESS = 1.01, 400
_MANY = 500  # quantities, beyond which some pass 1.01 by chance
_BATCH = 64  # quantities for which BlackJAX's functions are compiled


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and ESS by scalar parameter. The ESS target holds for those in ``precise``.

    A channel's parameter may have an R-hat of ``by_chance``. So many divergences are ``tolerated``.
    ``others`` are further problems, in words.
    """

    rhat: dict[str, float]
    ess: dict[str, float]
    precise: tuple[str, ...]
    divergences: int
    max_rhat: float = MAX_RHAT
    min_ess: float = MIN_ESS
    by_chance: float = MAX_RHAT
    tolerated: int = 0
    others: tuple[str, ...] = ()

    @property
    def problems(self) -> list[str]:
        """What stands in the way of convergence, in words. Empty if nothing does."""
        problems = [f"{self.divergences} divergences"] if self.divergences > self.tolerated else []
        problems += [
            f"{name} has R-hat {value:.3f}"
            for name, value in self.rhat.items()
            if not value <= max(self.max_rhat, self.by_chance * ("[" in name))
        ]
        slow = (name for name in self.precise if not self.ess[name] >= self.min_ess)
        return [*problems, *(f"{name} has ESS {self.ess[name]:.0f}" for name in slow), *self.others]

    def summary(self) -> dict[str, Any]:
        """As JSON."""
        return {
            "converged": bool(self.rhat) and not self.problems,
            "max_rhat": max(self.rhat.values(), default=None),
            "min_ess_bulk": min(self.ess.values(), default=None),
            "min_ess_bulk_results": min(
                (self.ess[n] for n in self.precise or self.ess), default=None
            ),
            "divergences": self.divergences,
        }


APPROXIMATE = Diagnostics({}, {}, (), 0)
"""Of a first look, which is not checked and never counts as converged."""


def scalars(draws: Mapping[str, NDArray]) -> Iterator[tuple[str, NDArray]]:
    """Each element of each variable, named like ``depth[3]``, with its (chain, draw) values."""
    for name, values in draws.items():
        for index in np.ndindex(values.shape[2:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            yield label, values[(slice(None), slice(None), *index)]


def diagnose(
    draws: Mapping[str, NDArray], *, results: Mapping[str, NDArray], divergences: int
) -> Diagnostics:
    """Check all ``draws`` and ``results``; only the latter must reach the ESS target.

    Over eight half chains, R-hat is about 1 + (4/7) χ²₇/ESS. Where the channels are many, they are
    allowed the largest that chance gives in one fit of a hundred, if a third of the draws count.
    """
    if not (columns := dict(scalars({**draws, **results}))):
        return APPROXIMATE
    stacked = np.stack(list(columns.values()))
    rhat, ess = rhat_and_ess(stacked)
    by_chance = 1 + 4 / 7 * chdtri(7, 0.01 / len(columns)) / (stacked[0].size / 3)
    return Diagnostics(
        rhat=dict(zip(columns, rhat.tolist(), strict=True)),
        ess=dict(zip(columns, ess.tolist(), strict=True)),
        precise=tuple(dict(scalars(results))),
        divergences=divergences,
        by_chance=min(by_chance, 1.2) if len(columns) > _MANY else MAX_RHAT,
    )


def rhat_and_ess(draws: NDArray, *, by_rank: bool = True) -> tuple[NDArray, NDArray]:
    """Return them for quantities shaped (n, chain, draw). One that stood still in a chain fails.

    Without ``by_rank``, the ESS is that of the values' own mean.
    """
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    # SciPy ranks the draws, which XLA takes ten times as long to compile and to do.
    folded = np.abs(split - np.median(draws, axis=(1, 2), keepdims=True))
    padding = ((0, -len(draws) % _BATCH), (0, 0), (0, 0))
    bulk, tails = (
        np.pad(own, padding, "edge").reshape(-1, _BATCH, *split.shape[1:])
        for own in (_normal_scores(split) if by_rank else split, _normal_scores(folded))
    )
    with jax.enable_x64(True):
        rhat, ess = np.hstack([*map(_from_scores, bulk, tails)])[:, : len(draws)]
    rhat[(np.ptp(split, axis=-1) == 0).any(axis=-1)] = np.nan
    return np.nan_to_num(rhat, nan=99.0, posinf=99.0), np.nan_to_num(ess)


@hastily
def _from_scores(bulk: jax.Array, tails: jax.Array) -> jax.Array:
    rhat = jnp.maximum(
        potential_scale_reduction(bulk, 1, 2), potential_scale_reduction(tails, 1, 2)
    )
    return jnp.stack([rhat, effective_sample_size(bulk, 1, 2)])


def _normal_scores(chains: NDArray) -> NDArray:
    ranks = rankdata(chains.reshape(len(chains), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)
