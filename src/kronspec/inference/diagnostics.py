"""Whether chains have converged: rank-normalised R-hat and bulk ESS (Vehtari et al. 2021)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import chdtri, ndtri
from scipy.stats import rankdata

MAX_RHAT, MIN_ESS = 1.01, 400
_AVERAGED = 1.05, 100  # the same, where the depths' moments are averaged analytically
_MANY = 500  # quantities, beyond which some pass 1.01 by chance
_BATCH = 2**21  # draws that are ranked at one time


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and ESS by scalar parameter. The ESS target holds for those in ``precise``.

    A channel's parameter may have an R-hat of ``by_chance``. So many divergences are ``tolerated``.
    """

    rhat: dict[str, float]
    ess: dict[str, float]
    precise: tuple[str, ...]
    divergences: int
    max_rhat: float = MAX_RHAT
    min_ess: float = MIN_ESS
    by_chance: float = MAX_RHAT
    tolerated: int = 0

    @property
    def problems(self) -> list[str]:
        """What stands in the way of convergence, in words. Empty if nothing does."""
        problems = [f"{self.divergences} divergences"] * (self.divergences > self.tolerated)
        problems += [
            f"{name} has R-hat {value:.3f}"
            for name, value in self.rhat.items()
            if not value <= max(self.max_rhat, self.by_chance * ("[" in name))
        ]
        slow = (name for name in self.precise if not self.ess[name] >= self.min_ess)
        return problems + [f"{name} has ESS {self.ess[name]:.0f}" for name in slow]

    def summary(self) -> dict[str, Any]:
        """As JSON."""
        return {
            "converged": bool(self.rhat) and not self.problems,
            "max_rhat": max(self.rhat.values(), default=None),
            "min_ess_bulk": min(self.ess.values(), default=None),
            "min_ess_bulk_results": min((self.ess[name] for name in self.precise), default=None),
            "divergences": self.divergences,
        }


APPROXIMATE = Diagnostics({}, {}, (), 0)
"""Of a Laplace approximation, which has no chains to check and never counts as converged."""


def scalars(draws: Mapping[str, NDArray]) -> Iterator[tuple[str, NDArray]]:
    """Each element of each variable, named like ``depth[3]``, with its (chain, draw) values."""
    for name, values in draws.items():
        for index in np.ndindex(values.shape[2:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            yield label, values[(slice(None), slice(None), *index)]


def diagnose(
    draws: Mapping[str, NDArray],
    *,
    results: Mapping[str, NDArray],
    divergences: int,
    averaged: bool = False,
    by_channel: bool = False,
    tolerated: int = 0,
) -> Diagnostics:
    """Check all ``draws`` and ``results``; only the latter must reach the ESS target.

    Over eight half chains, R-hat is about 1 + (4/7) χ²₇/ESS. Channels are allowed the
    largest that chance gives in one fit of a hundred, if a third of their draws are effective:
    always if they are many, and otherwise if ``by_channel`` is set.
    """
    columns = dict(scalars({**draws, **results}))
    stacked = np.stack(list(columns.values()))
    batches = np.array_split(stacked, -(-stacked.size // _BATCH))
    rhat, ess = np.hstack([rhat_and_ess(batch) for batch in batches if len(batch)])
    max_rhat, min_ess = _AVERAGED if averaged else (MAX_RHAT, MIN_ESS)
    by_chance = 1 + 4 / 7 * chdtri(7, 0.01 / len(columns)) / (stacked[0].size / 3)
    return Diagnostics(
        rhat=dict(zip(columns, rhat.tolist(), strict=True)),
        ess=dict(zip(columns, ess.tolist(), strict=True)),
        precise=tuple(dict(scalars(results))),
        divergences=divergences,
        max_rhat=max_rhat,
        min_ess=min_ess,
        by_chance=min(by_chance, 1.2)
        if len(columns) > _MANY or averaged or by_channel
        else max_rhat,
        tolerated=tolerated,
    )


def rhat_and_ess(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Of quantities shaped (n, chain, draw). One that stood still for half a chain fails.

    ArviZ takes seconds to import, and a millisecond for each quantity. The tests compare with it.
    """
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(draws, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):
        rhat = np.maximum(*(np.sqrt(np.divide(*_variances(x))) for x in (bulk, tails)))
        rhat[(np.ptp(split, axis=-1) == 0).any(axis=-1)] = np.nan
        return np.nan_to_num(rhat, nan=99.0, posinf=99.0), np.nan_to_num(effective_size(bulk))


def effective_size(chains: NDArray) -> NDArray:
    """For the mean of quantities shaped (n, chain, draw), by Geyer's initial monotone sequence."""
    count, total = chains.shape[-1], chains[0].size
    size = fft.next_fast_len(2 * count)
    power = np.abs(fft.rfft(chains - chains.mean(axis=-1, keepdims=True), size)) ** 2
    covariance = fft.irfft(power.mean(axis=1), size)[:, :count] / count
    pooled, within = (variance[:, None] for variance in _variances(chains))
    correlation = 1 - (within - covariance) / pooled
    correlation[:, 0] = 1
    pairs = correlation[:, : count - 1 : 2] + correlation[:, 1::2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return total / np.maximum(time, 1 / np.log10(total))


def _variances(chains: NDArray) -> tuple[NDArray, NDArray]:
    """That of all chains pooled, and that within one."""
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    return within * (1 - 1 / chains.shape[-1]) + chains.mean(axis=-1).var(axis=-1, ddof=1), within


def _normal_scores(chains: NDArray) -> NDArray:
    ranks = rankdata(chains.reshape(len(chains), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)
