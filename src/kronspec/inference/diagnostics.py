"""Whether chains have converged: rank-normalised R-hat and bulk ESS (Vehtari et al. 2021)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import xarray as xr
from numpy.typing import NDArray

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and ESS by scalar parameter. The ESS target holds for those in ``precise``."""

    rhat: dict[str, float]
    ess: dict[str, float]
    precise: tuple[str, ...]
    divergences: int

    @property
    def problems(self) -> list[str]:
        """What stands in the way of convergence, in words. Empty if nothing does."""
        problems = [f"{self.divergences} divergences"] if self.divergences else []
        problems += [f"{n} has R-hat {v:.3f}" for n, v in self.rhat.items() if not v <= MAX_RHAT]
        problems += [
            f"{n} has ESS {self.ess[n]:.0f}" for n in self.precise if not self.ess[n] >= MIN_ESS
        ]
        return problems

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
    draws: Mapping[str, NDArray], *, results: Mapping[str, NDArray], divergences: int
) -> Diagnostics:
    """Check all ``draws`` and ``results``; only the latter must reach the ESS target."""
    columns = dict(scalars({**draws, **results}))
    stacked = xr.Dataset({"x": (("chain", "draw", "i"), np.stack(list(columns.values()), axis=-1))})
    # A chain that never moved has no R-hat; it must fail, and still fit in a JSON file.
    rhat = np.nan_to_num(az.rhat(stacked)["x"].values, nan=99.0, posinf=99.0)
    ess = np.nan_to_num(az.ess(stacked, method="bulk")["x"].values)
    return Diagnostics(
        rhat=dict(zip(columns, rhat.tolist(), strict=True)),
        ess=dict(zip(columns, ess.tolist(), strict=True)),
        precise=tuple(dict(scalars(results))),
        divergences=divergences,
    )
