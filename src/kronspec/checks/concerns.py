"""What the reader of a fit should be told about it, in plain words."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from kronspec._parameters import ORBIT
from kronspec.checks.residuals import neighbour_correlation
from kronspec.checks.stored import StoredFit
from kronspec.data.notes import WARNING
from kronspec.data.readers.raw import ASSUMED

_CORRELATED = 4.0  # σ, for what is left in the residuals
_OUTLIERS = 0.01  # of the points
_STATED = 1.3  # the factor by which stated errors may differ from the white noise
_MOST_LISTED = 24
_SIDES: dict[tuple[bool, ...], str] = {
    (True, False): "lower",
    (False, True): "upper",
    (True, True): "both",
}


def warnings_for(fit: StoredFit) -> list[str]:
    """Reasons to doubt the fit."""
    bounds = (text for text, harmless in _bounds(fit) if not harmless)
    notes = fit.summary.get("notes", [])
    noted = (note.removeprefix(WARNING) for note in notes if note.startswith((ASSUMED, WARNING)))
    priors = [*bounds, *_tensions(fit.summary)]
    errors = [*_residuals(fit), *_stated_errors(fit), *_held_orbit(fit)]
    return [*_convergence(fit.summary), *noted, *priors, *errors]


def remarks_for(fit: StoredFit) -> list[str]:
    """What is worth knowing, but no fault."""
    found = [text for text, harmless in _bounds(fit) if harmless]
    if "retrieval" in fit.summary and set(ORBIT) & set(fit.summary["fixed"]):
        found.append(
            "The orbit was held fixed. Its uncertainty, which moves all depths together, is not in "
            "these errors."
        )
    if fit.settings["model"] == "1d":
        found.append(
            "A 1D analysis takes the channels to be independent, and the common-mode correction "
            "to be exact. Its error on the mean radius is therefore too small."
        )
    return found


def prior_of(label: str, summary: dict[str, Any]) -> tuple[str, float, float] | None:
    """The kind and two numbers of the prior on an element such as ``c1[3]``, if it is stored."""
    name, _, index = label.rstrip("]").partition("[")
    if name not in summary.get("priors", {}):
        return None
    ((kind, numbers),) = summary["priors"][name].items()
    a, b = (x[int(index)] if isinstance(x, list) else x for x in numbers)
    return kind, a, b


def _convergence(summary: dict[str, Any]) -> Iterator[str]:
    checks = summary["diagnostics"]
    if summary.get("method") == "laplace":
        yield (
            "These errors come from a Laplace approximation, and can be too small by half. "
            "Sample before you publish."
        )
    elif not checks["converged"]:
        yield "The chains have not converged, so no value or error on this page can be trusted."
    if checks["divergences"]:
        yield f"{checks['divergences']} trajectories diverged: part of the posterior may be missed."


def _bounds(fit: StoredFit) -> Iterator[tuple[str, bool]]:
    """A posterior presses on a bound that lies within about 2σ of its centre."""
    summary = fit.summary
    pressed: dict[tuple[str, str], list[str]] = defaultdict(list)
    for label, found in summary["parameters"].items():
        if (prior := prior_of(label, summary)) and prior[0] != "normal":
            scale: Any = np.log if prior[0] == "log_uniform" else np.asarray
            low, q16, q84, high = scale([prior[1], found["q16"], found["q84"], prior[2]])
            near = tuple(bool(gap < (q84 - q16) / 2) for gap in (q16 - low, high - q84))
            if any(near):
                pressed[label.partition("[")[0], _SIDES[near]].append(label)
    for (name, side), labels in pressed.items():
        channels = [re.sub(r".*\[|\]", "", label) for label in labels if "[" in label]
        where = f" in channel{'s' * (len(channels) > 1)} {', '.join(channels)}" * bool(channels)
        where = f" in {len(channels)} channels" if len(channels) > _MOST_LISTED else where
        reason = fit.described[name].harmless.get(side)
        end = "both ends" if side == "both" else f"the {side} end"
        advice = "The prior shapes this result: check that the bound is one that you believe."
        yield f"{name}{where} reaches {end} of its prior. {reason or advice}", bool(reason)


def _tensions(summary: dict[str, Any]) -> Iterator[str]:
    for label, found in summary["parameters"].items():
        prior = prior_of(label, summary)
        if prior and prior[0] == "normal" and (z := abs(found["mean"] - prior[1]) / prior[2]) > 3:
            yield f"{label} lies {z:.1f}σ from the centre of its prior: the data disagree with it."


def _residuals(fit: StoredFit) -> Iterator[str]:
    for night, curves in fit.nights().items():
        for axis, between in enumerate(("channels", "exposures")):
            # Taking out the GP's mean leaves a slight anticorrelation, which is no fault.
            if (z := neighbour_correlation(curves["white"].values, axis)) > _CORRELATED:
                yield (
                    f"The residuals of {night} are still correlated between neighbouring "
                    f"{between} ({z:.0f}σ). The model misses some systematics, and the errors "
                    "may be wrong."
                )
        alone = [neighbour_correlation(row[None], 1) for row in curves["white"].values]
        channels = [str(i) for i, z in enumerate(alone) if z > _CORRELATED + 0.5]
        if 0 < len(channels) < len(alone) / 2:  # any more, and the warning above covers them
            yield (
                f"Some channels of {night} have systematics that the model misses, so their errors "
                f"may be too small: {', '.join(channels)}."
            )
        if (share := float(curves["outlier"].mean())) > _OUTLIERS:
            yield f"{share:.1%} of the points of {night} were clipped as outliers. Look at them."


def _held_orbit(fit: StoredFit) -> Iterator[str]:
    sd = fit.summary.get("orbit_depth_sd")
    if sd and sd > (own := np.sqrt(fit.spectrum.covariance.mean())) / 2:
        yield (
            f"The orbit's uncertainty moves all depths together by about {1e6 * sd:.0f} ppm, and "
            f"is not in their errors, which give {1e6 * own:.0f} ppm for the mean. To include it, "
            "leave the orbit free; to shrink it, give priors on a_rs and b."
        )


def _stated_errors(fit: StoredFit) -> Iterator[str]:
    for night, curves in fit.nights().items():
        if "stated_err" not in curves:
            continue
        stated = np.nanmedian(curves["stated_err"].where(curves["stated_err"] > 0), axis=1)
        ratio = stated / fit.sigma(night)
        if not 1 / _STATED < np.median(ratio) < _STATED:
            yield (
                f"The stated errors of {night} are {np.median(ratio):.2g} times the white noise "
                f"that the fit finds ({ratio.min():.2g} to {ratio.max():.2g} across the channels). "
                "The fit rescaled them, so its results do not rest on their size."
            )
        used = curves["raw_flux"].notnull() & ~curves["outlier"]
        spread = curves["white"].where(used).std("time").values / fit.sigma(night)
        limit = _STATED + 4 / np.sqrt(2 * used.sum("time").values)
        if {"error_scale", f"{night}_error_scale"} & set(fit.groups["best"]) and (
            count := np.sum(np.abs(np.log(spread)) > np.log(limit))
        ):
            yield (
                f"In {count} channels of {night} the scatter disagrees with the scaled errors, so "
                "their depths' errors are wrong. Give each channel a scale: errors channel_scales."
            )
