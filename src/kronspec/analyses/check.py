"""Injection tests of a user's own fit: simulate from its posterior, and fit again."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import trange

from kronspec.analyses.analysis import Analysis
from kronspec.data.files import write_json
from kronspec.errors import KronspecError
from kronspec.inference import NotConvergedError, fit
from kronspec.model import Model
from kronspec.model.limits import refuse_full_rank
from kronspec.results import calibration
from kronspec.results.folders import claim
from kronspec.results.layout import CHECK, FIT_FILES
from kronspec.results.manifest import is_listed, is_ours, recorded
from kronspec.results.migration.fit_spec import predates_fit_files, rebuilt_spec
from kronspec.results.spectra import depth_draws
from kronspec.results.stored import StoredFit
from kronspec.spec.fit import FitSpec

log = logging.getLogger(__name__)

_FEWEST = 5  # sets
_SHORT: dict[str, Any] = {"warmup": 30, "min_draws": 30, "max_draws": 30}
"""A refit gives only the depths' means, which are averaged analytically and need few draws."""


def check_fit(folder: str | Path, *, sets: int = 100, seed: int = 1) -> dict[str, Any]:
    """Test the errors of the fit in a folder. Returns what it writes to check.json there."""
    stored = StoredFit(folder := Path(folder))
    if sets < _FEWEST or seed < 0:
        raise KronspecError(f"{folder}: give --sets of at least {_FEWEST}, and a --seed from 0.")
    stored.check_whole()
    with claim(folder, [CHECK]):
        analysis = _analysis_of(stored)
        refits = list(_refits(analysis, stored, sets, seed))
        if len(refits) < _FEWEST:
            raise KronspecError(
                f"{folder}: only {len(refits)} of {sets} simulated sets could be fitted, so its "
                "errors cannot be trusted. Read the warnings in its report."
            )
        misses, measures = zip(*refits, strict=True)
        scores = {
            name: calibration.z_scores(np.array([own[name] for own in misses]), spectrum.covariance)
            for name, spectrum in stored.spectra.items()
        }
        found = scores.pop(next(iter(scores)))
        faults = found.pop("faults")
        for name, own in scores.items():
            faults += [f"in the spectrum {name}, {fault}" for fault in own.pop("faults")]
        real = _measures(stored.groups["light_curves"], analysis.model)
        faults += calibration.residual_faults(real, list(measures))
        record = {"kronspec": version("kronspec"), "source": "simulated", "seed": seed}
        record |= {"fit_id": stored.summary.get("fit_id")}
        record |= {"sets": sets, "failed": sets - len(refits)}
        record |= found | {"spectra": scores}
        record |= {"holds": not faults, "verdict": calibration.verdict(faults, len(refits))}
        with recorded(folder, CHECK) as scratch:
            write_json(scratch, record)
    return record


def _spec_of(stored: StoredFit) -> FitSpec:
    folder = stored.folder
    if stored.settings["model"] != "2d" or stored.settings.get("mask_transit"):
        raise KronspecError(f"{folder}: is no 2D fit of a spectrum. Give the folder of one.")
    if predates_fit_files(stored):
        return rebuilt_spec(stored)
    if not (names := [name for name in FIT_FILES if is_listed(folder, name)]):
        raise KronspecError(f"{folder}: has no fit.yaml, to build its model from. Fit it again.")
    if not is_ours(folder, names[0]):
        log.warning("%s has been edited since the fit. The check follows it.", folder / names[0])
    return FitSpec.read(folder / names[0])


def _analysis_of(stored: StoredFit) -> Analysis:
    """Return the analysis with the data and the model as they were fitted, or raise."""
    folder, analysis = stored.folder, Analysis(_spec_of(stored))
    for observation in analysis.observations:
        refuse_full_rank(
            observation.curves, "simulating noise", "Check a fit with --bin-time instead."
        )
    analysis.fit_white_light()
    for curves, fitted in zip(analysis.curves, stored.datasets().values(), strict=True):
        raw = fitted["raw_flux"].values
        if raw.shape != curves.flux.shape or not np.allclose(raw, curves.flux, 1e-6, 0, True):
            raise KronspecError(
                f"{folder}: the files of {curves.name} have changed since the fit. Fit it again."
            )
    free = {name for name, parameter in analysis.model.parameters.items() if parameter.is_free}
    if unfitted := sorted(free - set(stored.groups["posterior"])):
        raise KronspecError(
            f"{folder}: its options now give a model with {', '.join(unfitted)}, which the fit "
            "did not have. Fit it again."
        )
    return analysis


def _refits(
    analysis: Analysis, stored: StoredFit, sets: int, seed: int
) -> Iterator[tuple[dict[str, NDArray], dict[str, float]]]:
    """For each set that can be fitted: its depths less those injected, and its residuals."""
    model, rng = analysis.model, np.random.default_rng(seed)
    sampling = replace(analysis.sampling, sampler="auto", progress=False, **_SHORT)
    posterior, best = stored.groups["posterior"], stored.groups["best"]
    guess = {str(name): value.values for name, value in best.items()}
    if not analysis.procedure.has_free_depths:  # Their means come from the draws alone.
        sampling = replace(sampling, min_draws=100, max_draws=100)
    for index in trange(sets, desc="Simulated sets", unit="set", disable=None):
        draw = posterior.isel({x: rng.integers(posterior.sizes[x]) for x in ("chain", "draw")})
        truth = {str(name): value.values for name, value in draw.items()}
        simulated = model.simulate(truth, seed=int(rng.integers(2**31)))
        own = replace(sampling, seed=int(rng.integers(2**31)))
        try:
            refit = fit(
                model.with_fluxes(simulated), own, outliers=analysis.spec.outliers, guess=guess
            )
        except NotConvergedError as error:  # as chains so short seldom are
            refit = error.fit
        except (KronspecError, np.linalg.LinAlgError) as error:
            log.warning("Simulated set %d could not be fitted: %s", index + 1, error)
            continue
        misses = {
            name: spectrum.depth - depth_draws(truth, analysis.curves, name)
            for name, spectrum in analysis.spectra(refit).items()
        }
        if np.isfinite(np.hstack([*misses.values()])).all():
            yield misses, _measures(refit.light_curves, model)


def _measures(light_curves: Any, model: Model) -> dict[str, float]:
    return {
        f"{what} of {dataset.curves.name}": value
        for prefix, dataset in model.datasets.items()
        for what, value in calibration.residual_measures(light_curves, prefix).items()
    }
