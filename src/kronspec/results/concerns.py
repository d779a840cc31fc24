"""What the reader of a fit should be told about it, in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.results.elements import Elements, elements_in
from kronspec.results.residuals import (
    correlation_by_channel,
    correlation_by_pair,
    neighbour_correlation,
    stated_errors,
)
from kronspec.results.stored import StoredFit
from kronspec.spec.prior_keys import ORBIT

_CORRELATED = 4.0  # σ, for what is left in the residuals
_OUTLIERS = 0.01  # of the points
_STATED = 1.3  # the factor by which stated errors may differ from the white noise
_TENSION = 3.0  # σ of the prior
_CHANCE = 0.01  # that a check of many sound channels names any
_MOST_LISTED = 24
_REMEDIES = {  # for residuals that are correlated between these
    "channels": "Make the channels wider with --bin.",
    "exposures": "Try a rougher --kernel, such as matern32, or add --regressors or --systematics.",
}


def warnings_for(fit: StoredFit) -> list[str]:
    """Reasons to doubt the fit."""
    noted = (finding["text"] for finding in fit.summary["findings"] if finding["warns"])
    bounds = (text for text, is_harmless in _bounds(fit) if not is_harmless)
    priors = [*bounds, *_tensions(fit.summary)]
    errors = [*_residuals(fit), *_stated_errors(fit), *_held_orbit(fit), *_grazing(fit.summary)]
    doubts = fit.summary["doubts"]
    return [*_convergence(fit.summary), *doubts, *noted, *priors, *errors]


def verdict_for(fit: StoredFit, warnings: list[str]) -> str:
    """Whether the results can be used, in a sentence."""
    if fit.summary.get("method") == "laplace":
        return "a first look, and not for publication. Its convergence was not checked."
    if not fit.summary["diagnostics"]["converged"]:
        return "do not use these results. The chains have not converged."
    if fit.summary["doubts"]:
        return (
            "do not use these results yet. The chains converged, but the first warning doubts them."
        )
    if warnings:
        count = f"{len(warnings)} warnings" if len(warnings) > 1 else "1 warning"
        return f"the fit converged, with {count} to settle before you publish."
    return "the fit converged, and the checks of priors and residuals found no fault."


def remarks_for(fit: StoredFit) -> list[str]:
    """What is worth knowing, but no fault."""
    found = [*_choices(fit.summary)]
    if limit := fit.summary.get("depth_upper_limit"):
        found.insert(
            0,
            f"The {fit.summary.get('event') or 'transit'} is not detected. For this orbit, the "
            f"mean depth is below {1e6 * limit:.0f} ppm (95% upper limit).",
        )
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


def _convergence(summary: dict[str, Any]) -> Iterator[str]:
    checks = summary["diagnostics"]
    if summary.get("method") == "laplace":
        yield (
            "These errors come from a first look, whose chains are too short to check. "
            "Sample in full before you publish: leave out --laplace."
        )
    elif not checks["converged"]:
        yield (
            "The chains have not converged, so no value or error on this page can be trusted. "
            "Raise --max-draws."
        )
    if checks["divergences"] and not checks["converged"]:
        yield (
            f"{checks['divergences']} trajectories diverged: part of the posterior may be missed. "
            "Try another --sampler."
        )


def harmless_bounds(fit: StoredFit) -> list[str]:
    """Say which priors are reached with no harm, as by the height of a term that is absent."""
    return [text for text, is_harmless in _bounds(fit) if is_harmless]


def _bounds(fit: StoredFit) -> Iterator[tuple[str, bool]]:
    for name, found in elements_in(fit.summary).items():
        if not found.prior or found.prior[0] == "normal":
            continue
        advice = (
            "The prior shapes this result: if you do not believe the bound, move it with "
            f"--prior {name}={found.prior[0]}:LOW,HIGH."
        )
        lower, upper = _presses(found)
        sides = {"lower": lower & ~upper, "upper": upper & ~lower, "both": lower & upper}
        for side in (side for side in sides if sides[side].any()):
            reason = fit.described[name].harmless.get(side)
            end = "both ends" if side == "both" else f"the {side} end"
            text = f"{name}{_where(found, sides[side])} reaches {end} of its prior."
            yield f"{text} {reason or advice}", bool(reason)


def _presses(found: Elements) -> tuple[NDArray, NDArray]:
    """Whether each lower and each upper bound lies within about 2σ of the posterior's centre."""
    kind, *bounds = found.prior or ("uniform", -np.inf, np.inf)
    scale: Any = np.log if kind == "log_uniform" else np.asarray
    low, high, q16, q84 = map(scale, (*bounds, found["q16"], found["q84"]))
    return q16 - low < (q84 - q16) / 2, high - q84 < (q84 - q16) / 2


def _where(found: Elements, chosen: NDArray) -> str:
    if len(channels := found.channels(chosen)) > _MOST_LISTED:
        return f" in {len(channels)} channels"
    if not channels:
        return ""
    return f" in {'channels' if len(channels) > 1 else 'channel'} {', '.join(channels)}"


def _beyond_chance(z: NDArray, least: float) -> NDArray:
    """A mask of the Z-scores over ``least`` that their number does not explain.

    By Benjamini and Hochberg's rule, so many mild ones count as well as one gross one.
    """
    chance = np.array([math.erfc(max(each, 0) / math.sqrt(2)) for each in z])
    ordered = np.sort(chance)
    passing = ordered[ordered <= _CHANCE * np.arange(1, len(z) + 1) / len(z)]
    return (z > least) & (chance <= passing.max(initial=-1))


def _tensions(summary: dict[str, Any]) -> Iterator[str]:
    for name, found in elements_in(summary).items():
        if not found.prior or found.prior[0] != "normal":
            continue
        z = np.abs(found["mean"] - found.prior[1]) / found.prior[2]
        if (chosen := _beyond_chance(z, _TENSION)).any():
            what = f"{list(found.rows)[z.argmax()]} lies"
            what = what if chosen.sum() == 1 else f"{name}{_where(found, chosen)} lies up to"
            yield (
                f"{what} {z.max():.1f}σ from the centre of its prior: the data disagree with it. "
                f"Correct or widen it with --prior {name}=normal:MEAN,SD."
            )


def _residuals(fit: StoredFit) -> Iterator[str]:
    for night, curves in fit.datasets().items():
        for axis, (between, remedy) in enumerate(_REMEDIES.items()):
            # Taking out the GP's mean leaves a slight anticorrelation, which is no fault.
            if (z := neighbour_correlation(curves["white"].values, axis)) > _CORRELATED:
                yield (
                    f"The residuals of {night} are still correlated between neighbouring "
                    f"{between} ({z:.0f}σ). The model misses some systematics, and the errors "
                    f"may be wrong. {remedy}"
                )
        white = curves["white"].values
        if channels := _exceptions(correlation_by_channel(white)):
            yield (
                f"Some channels of {night} have systematics that the model misses, so their errors "
                f"may be too small: {channels}. Give --wss per_channel or --regressors, or leave "
                "them out with --drop-channels."
            )
        is_general = neighbour_correlation(white, 0) > _CORRELATED
        if not is_general and (channels := _exceptions(correlation_by_pair(white))):
            yield (
                f"Some channels of {night} share more noise with the next than the model allows, "
                f"so a feature across them is less certain than it looks: {channels}. Make the "
                "channels wider with --bin, or leave them out with --drop-channels."
            )
        if (share := float(curves["outlier"].mean())) > _OUTLIERS:
            yield (
                f"{share:.1%} of the points of {night} were clipped as outliers. Look at them, and "
                "leave out a bad stretch with --mask-time or a bad channel with --drop-channels."
            )


def _exceptions(z: NDArray) -> str:
    """A list of the channels whose Z-scores stand out. Empty if most do: that fault is general."""
    channels = np.flatnonzero(_beyond_chance(z, _CORRELATED + 0.5))
    if len(channels) >= len(z) / 2:
        return ""
    worst = np.sort(channels[np.argsort(-z[channels])[:_MOST_LISTED]])
    named = ", ".join(map(str, worst))
    return f"{named} and {len(channels) - len(worst)} more" if len(channels) > len(worst) else named


def _held_orbit(fit: StoredFit) -> Iterator[str]:
    sd = fit.summary.get("orbit_depth_sd")
    if sd and sd > (own := np.sqrt(fit.spectrum.covariance.mean())) / 2:
        yield (
            f"The orbit's uncertainty moves all depths together by about {1e6 * sd:.0f} ppm, and "
            f"is not in their errors, which give {1e6 * own:.0f} ppm for the mean. To include it, "
            "give --orbit free; to shrink it, give --prior for a_rs and b."
        )


def _grazing(summary: dict[str, Any]) -> Iterator[str]:
    if not (found := summary.get("grazing")):
        return
    text = (
        f"The transit is grazing, with a probability of {found['probability']:.0%}. So the depths "
        "grow with b, and their shared error is far from Gaussian."
    )
    if "mean_depth_interval" in found:
        low, high = (1e6 * own for own in found["mean_depth_interval"])
        text += f" With 95% probability the mean depth is {low:.0f} to {high:.0f} ppm."
    if "limb_darkening_share" in found:
        text += (
            f" The limb darkening accounts for {found['limb_darkening_share']:.0%} of the variance "
            "of the spectrum's shape, which rests on its priors."
        )
    yield f"{text} A prior on b or a_rs, or --star, would narrow them."


def _choices(summary: dict[str, Any]) -> Iterator[str]:
    said = []
    for name, chance in summary.get("choices", {}).items():
        if isinstance(chance, dict):
            best = max(chance, key=chance.__getitem__)
            said.append(f"the {name.replace('_', ' ')} named {best} ({chance[best]:.0%})")
        elif chance >= 0.5:
            said.append(f"{name.replace('_', ' ')} ({chance:.0%})")
    if said:
        yield f"The data chose, with these probabilities: {'; '.join(said)}."


def _stated_errors(fit: StoredFit) -> Iterator[str]:
    for night, curves in fit.datasets().items():
        if "stated_err" not in curves or (stated := stated_errors(curves)) is None:
            continue
        ratio = stated / fit.sigma(night)
        if not 1 / _STATED < np.median(ratio) < _STATED:
            yield (
                f"The stated errors of {night} are {np.median(ratio):.2g} times the white noise "
                f"that the fit finds ({ratio.min():.2g} to {ratio.max():.2g} across the channels). "
                "The fit rescaled them, so its results do not rest on their size. If they are not "
                "errors of this flux, give --errors ignore."
            )
        used = curves["raw_flux"].notnull() & ~curves["outlier"]
        spread = curves["white"].where(used).std("time").values / fit.sigma(night)
        limit = _STATED + 4 / np.sqrt(2 * used.sum("time").values)
        scaled = {"error_scale", f"{night}_error_scale"} & set(fit.groups["best"])
        if scaled and (count := np.sum(np.abs(np.log(spread)) > np.log(limit))):
            yield (
                f"In {count} channels of {night} the scatter disagrees with the scaled errors, so "
                "their depths' errors are wrong. Rescale each with --errors channel_scales."
            )
