"""The CPU time and memory of whole commands, from the files to the report."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kronspec.data import LightCurves, Spectrum
from kronspec.data.files import read_json
from kronspec.data.lightcurves import channel_edges
from kronspec.paper.studies.calibration.noise import rough
from kronspec.paper.studies.scaling.hardware import describe_machine
from kronspec.transit import Orbit, transit

_ORBIT = {"period": 4.0, "t0": 0.0, "a_rs": 11.0, "impact": 0.4}
_MOST_SECONDS = 600  # of CPU time, after which a fit is stopped
_HAT_P_18B = "hatp18b-niriss/hat-p-18b-2022-06-niriss-o2.fits"
_HAT_P_18B_OPTIONS = (
    "--period 5.508029 --t0 59743.3534 --a-rs 16.7 --impact 0.36 --mask-time 59743.3494:59743.3694"
)


class Case(NamedTuple):
    """Simulated transits. A ``warm`` one follows a fit of other data of its size."""

    channels: int
    exposures: int
    visits: int = 1
    missing: float = 0.0
    warm: bool = False


CASES = {
    "8x80_warm": Case(8, 80, warm=True),
    "2_visits": Case(4, 80, visits=2),
    "20_visits": Case(4, 80, visits=20),
    "2048x537": Case(2048, 537, missing=0.005),
    "60x21500": Case(60, 21_500, missing=0.01),
}


def benchmark_fits(mirror: Path, earlier: Path | None = None) -> dict[str, Any]:
    """Time each of the `CASES`, and HAT-P-18b's second order if the mirror has it.

    Args:
        earlier: The ``src`` folder of another version, which then fits the real data too.
    """
    found = {name: simulated_fit(case) for name, case in CASES.items()}
    if (path := mirror / _HAT_P_18B).exists():
        arguments = [str(path), *_HAT_P_18B_OPTIONS.split()]
        sources = {"hatp18b": None} | ({"hatp18b_earlier": earlier} if earlier else {})
        for name, source in sources.items():
            with tempfile.TemporaryDirectory() as folder:
                found[name] = _timed(arguments, Path(folder), source) | {"source": "user"}
    return {"fits": found, "machine": describe_machine()}


def simulated_fit(case: Case) -> dict[str, Any]:
    """Return the costs of a case, and the χ²r of its depths against those injected."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(1 + case.warm):
            rng, files = np.random.default_rng(seed), []
            depth = 0.02 + 3e-4 * np.sin(np.linspace(0, 12, case.channels))
            orbit = _ORBIT | {"period": _ORBIT["period"] + 0.1 * seed}
            for curves in _visits(case, orbit, depth, rng):
                files.append(str(folder / f"{curves.name}.nc"))
                curves.write(files[-1])
            options = (f"--{key.replace('_', '-')}={value}" for key, value in orbit.items())
            costs = _timed([*files, *options], folder)
        if not costs["finished"]:
            return costs | {"source": "simulated"}
        spectrum = Spectrum.read(folder / "fit/spectrum.ecsv")
    miss = spectrum.depth - depth
    chi2 = miss @ np.linalg.solve(spectrum.covariance, miss)
    return costs | {"source": "simulated", "depth_chi2r": chi2 / len(miss)}


def _visits(
    case: Case, orbit: dict[str, float], depth: np.ndarray, rng: np.random.Generator
) -> Iterator[LightCurves]:
    """The noise has a slow common mode, a slow term in each channel, and a fast one across them."""
    edges = channel_edges(np.linspace(29_000, 51_000, case.channels + 1))
    wavelength, shape = edges.mean(axis=1), (case.channels, case.exposures)
    sigma = 3e-5 * np.sqrt(case.channels * case.exposures / 10) * np.linspace(1, 2, case.channels)
    knots = np.linspace(-0.16, 0.18, 300)
    for visit in range(case.visits):
        time = np.linspace(-0.15, 0.16, case.exposures) + rng.uniform(-0.01, 0.01)
        slow = rng.normal(size=(1 + case.channels, len(knots))) @ rough(knots, 0.02)
        common, *own = (np.interp(time, knots, row) for row in slow)
        flux = np.asarray(transit(time, Orbit(**orbit), depth=depth, c1=0.2, c2=0.15))
        flux = flux + 1e-4 * common + sigma[:, None] * np.array(own) / np.sqrt(case.exposures)
        flux += 0.3 * sigma[0] * rough(wavelength, 1000) @ rng.normal(size=shape)
        flux += sigma[:, None] * rng.normal(size=shape)
        flux[rng.uniform(size=shape) < case.missing] = np.nan
        yield LightCurves(
            time=time,
            wavelength=wavelength,
            edges=edges,
            flux=flux,
            name=f"visit{visit}",
            source="simulated",
        )


def _timed(arguments: list[str], folder: Path, source: Path | None = None) -> dict[str, Any]:
    """Run ``kronspec fit`` with its cache and its results in the folder."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
    environment |= {"PYTHONPATH": str(source)} if source else {}
    command = [sys.executable, "-m", "kronspec", "fit", *arguments, "--out", str(folder / "fit")]
    started = time.perf_counter()
    with subprocess.Popen(
        command,
        env=environment,
        stdout=sys.stderr,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS)),
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    costs: dict[str, Any] = {
        "finished": not status,
        "cpu_seconds": seconds,
        "wall_seconds": time.perf_counter() - started,
        "peak_mb": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    }
    if status and seconds < 0.99 * _MOST_SECONDS:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    if not status:
        costs["diagnostics"] = read_json(folder / "fit/summary.json")["diagnostics"]
        costs["ess_per_cpu_second"] = costs["diagnostics"]["min_ess_bulk_results"] / seconds
    return costs
