"""Limb darkening per wavelength bin from LDTk, and the grey atmosphere of the paper's workflow."""

import json
import logging
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import ArrayLike, NDArray

from kronspec.data.download import kept_offline
from kronspec.errors import KronspecError, UnreachableError
from kronspec.stars.stellar_grid import Node
from kronspec.transit.laws import MU

log = logging.getLogger(__name__)

LDTK = "LDTk with PHOENIX models"
GREY = "a grey atmosphere (fallback: the PHOENIX models could not be reached)"

_SECOND_RADIATION_CONSTANT = 1.438777e8  # hc/k, in Å K
_LDTK_SPANS = (2300, 12000), (0, 6), (-4, 1), (500, 25950)  # Teff, log g, [Fe/H] and Å


@dataclass(frozen=True, kw_only=True)
class Star:
    """(value, standard deviation) of the temperature in K, log g in cgs, and [Fe/H]."""

    teff: tuple[float, float]
    logg: tuple[float, float]
    feh: tuple[float, float]


def limb_darkening(
    star: Star,
    edges: ArrayLike,
    *,
    cache: Path,
    offline: bool,
    timeout: float = 600.0,
    checksums: dict[str, str] | None = None,
) -> tuple[NDArray, str]:
    """(M, 2) coefficients for (M, 2) edges in Å, and their model: `LDTK`, or else `GREY`."""
    try:
        return ldtk_coefficients(
            star, edges, cache=cache, offline=offline, timeout=timeout, checksums=checksums
        ), LDTK
    except UnreachableError as error:
        log.warning("%s Limb darkening comes from a GREY ATMOSPHERE instead.", error)
        return grey_coefficients(star.teff[0], edges), GREY


def ldtk_coefficients(
    star: Star,
    edges: ArrayLike,
    *,
    cache: Path,
    offline: bool,
    timeout: float = 600.0,
    checksums: dict[str, str] | None = None,
) -> NDArray:
    """LDTk's coefficients, from models kept in ``cache``. The same input gives the same result.

    The SHA-256 of each model that was used is added to ``checksums``, by its file's name.
    """
    result = _ask_ldtk(star, edges, cache=cache, offline=offline, timeout=timeout)
    if checksums is not None:
        checksums |= result["checksums"]
    return np.array(result["coefficients"])


def ldtk_reaches(star: Node, edges: NDArray) -> bool:
    pairs = zip([*map(np.asarray, star), edges], _LDTK_SPANS, strict=True)
    return all(low <= np.min(x) and np.max(x) <= high for x, (low, high) in pairs)


def ldtk_profiles(star: Node, edges: NDArray, *, cache: Path) -> tuple[NDArray, dict[str, str]]:
    """Each channel's intensities at `MU`, and the checksums of the models."""
    around = Star(teff=(star[0], 30), logg=(star[1], 0.02), feh=(star[2], 0.02))
    result = _ask_ldtk(around, edges, cache=cache, offline=False, timeout=600, mu=MU.tolist())
    return np.array(result["profiles"]), result["checksums"]


def _ask_ldtk(
    star: Star, edges: ArrayLike, *, cache: Path, offline: bool, timeout: float, **more: Any
) -> dict[str, Any]:
    """LDTk runs in a process of its own: it has no time-out, and changes global state on import.

    One such process uses a cache at a time, and the wait for it does not count in ``timeout``.
    """
    offline = offline or kept_offline()
    # Without this list LDTk contacts its server even in its offline mode.
    if offline and not (cache / "server_file_list_vis-lowres.pkl").is_file():
        raise UnreachableError(f"{cache}: holds no PHOENIX models, and this run is offline.")
    cache.mkdir(parents=True, exist_ok=True)
    request = {"star": asdict(star), "edges": np.asarray(edges).tolist(), "offline": offline}
    with FileLock(cache / ".lock"), tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "answer.json")
        try:
            run = subprocess.run(
                [sys.executable, "-P", Path(__file__).with_name("limb_darkening_ldtk.py"), answer],
                input=json.dumps(request | more),
                env=os.environ | {"LDTK_ROOT": str(cache.resolve()), "MPLBACKEND": "Agg"},
                capture_output=True,
                text=True,
                timeout=timeout,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise KronspecError(
                f"{cache}: LDTk did not finish in {timeout:g} s. Run this again, since the models "
                "that it fetched are kept, or allow it a longer timeout."
            ) from error
        if run.returncode:
            cause = "".join(run.stderr.strip().splitlines()[-1:])
            raise KronspecError(
                f"{cache}: LDTk failed ({cause}). Check the star's parameters, or delete this "
                "folder so that the models are fetched again."
            )
        result = json.loads(answer.read_text(encoding="utf-8"))
    if "unreachable" in result:
        raise UnreachableError(f"{cache}: LDTk cannot get its models ({result['unreachable']}).")
    return result


def grey_coefficients(teff: float, edges: ArrayLike) -> NDArray:
    """Coefficients of a grey atmosphere in local thermodynamic equilibrium, at the bins' centres.

    I(μ) = ∫ B(T(μ s)) exp(−s) ds, with T⁴(τ) = ¾ Teff⁴ (τ + q(τ)) and an exponential
    approximation to Hopf's q. The law is fitted by least squares, evenly in μ. Lines, gravity and
    metallicity play no part.
    """
    wavelength = np.asarray(edges).mean(axis=1)[:, None, None]
    mu = (np.arange(100) + 0.5) / 100
    path, weights = np.polynomial.laguerre.laggauss(40)
    depth = np.append(mu, 1)[:, None] * path
    temperature = teff * (0.75 * (depth + 0.7104 - 0.1331 * np.exp(-3.4488 * depth))) ** 0.25
    intensity = 1 / np.expm1(_SECOND_RADIATION_CONSTANT / wavelength / temperature) @ weights
    darkening = 1 - intensity[:, :-1] / intensity[:, -1:]
    return np.linalg.lstsq(np.column_stack([1 - mu, (1 - mu) ** 2]), darkening.T)[0].T
