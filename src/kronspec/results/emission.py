"""What a fit says of the planet's own light, averaged over the channels; and whether it can be."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from kronspec.data import Spectrum
from kronspec.data.findings import Finding, Topic
from kronspec.data.phase_curve import DAYSIDE, NIGHTSIDE, Measured, PhaseCurve, peak_of

_PHASES = np.arange(40) / 40
_NEGATIVE = 3.0  # σ, for one curve
_REMEDY = (
    "No planet can do that, so the fit has taken a trend of the instrument or the star for the "
    "planet's light. Look at the light curves, and try --trim, --systematics or --regressors."
)


def summary_of(curve: PhaseCurve) -> dict[str, Any]:
    """Return the ``phase_curve`` of summary.json, which is for the channels' weighted mean."""
    mean, covariance = curve.average()
    sides = map(Measured, mean[:2].tolist(), np.sqrt(np.diag(covariance)[:2]).tolist())
    names = DAYSIDE, NIGHTSIDE, "offset", "amplitude"
    values = *sides, *peak_of(mean, covariance)
    return {name: value._asdict() for name, value in zip(names, values, strict=True)}


def in_words(found: dict[str, Any]) -> str:
    """Return what `summary_of` has found, in two sentences."""
    day, night, amplitude = (
        "{:.0f} ± {:.0f} ppm".format(1e6 * found[name]["mean"], 1e6 * found[name]["sd"])
        for name in (DAYSIDE, NIGHTSIDE, "amplitude")
    )
    offset = found["offset"]
    return (
        f"Averaged over the channels, the day side is {day} and the night side {night}. The phase "
        f"curve's amplitude is {amplitude}, and its peak lies {abs(offset['mean']):.1f}° ± "
        f"{offset['sd']:.1f}° {'east' if offset['mean'] > 0 else 'west'} of noon."
    )


def findings_on(curve: PhaseCurve) -> list[Finding]:
    """Return its numbers in words, and a warning if it is clearly negative at some phase."""
    text = in_words(summary_of(curve))
    terms, count = curve.terms_at(_PHASES), curve.mean.shape[1]
    curves = [curve.average(), *map(curve.channel, range(count))]
    scores = np.array(
        [mean @ terms / np.sum(own @ terms * terms, 0) ** 0.5 for mean, own in curves]
    )
    where = f"at phase {_PHASES[scores.min(axis=0).argmin()]:g}"
    return [Finding(Topic.ORBIT, text), *_negative(scores.min(axis=1), where)]


def findings_on_dayside(dayside: Spectrum) -> list[Finding]:
    """Return a warning if eclipse depths are clearly negative."""
    size = len(dayside.depth)
    only = PhaseCurve(
        dayside=dayside,
        mean=dayside.depth[None],
        covariance=dayside.covariance.reshape(1, size, 1, size),
    )
    mean, variance = only.average()
    scores = np.append(mean / np.sqrt(variance[0]), dayside.depth / dayside.depth_err)
    return _negative(scores, "at eclipse")


def _negative(scores: NDArray, where: str) -> list[Finding]:
    """The first score is that of the channels' mean. A channel's must allow for their number."""
    average, channels = scores[0], scores[1:]
    if average < -_NEGATIVE:
        text = f"The planet's flux is negative {where}, by {-average:.1f}σ in the channels' mean."
    elif (is_low := channels < ndtri(ndtr(-_NEGATIVE) / len(channels))).any():
        text = (
            f"The planet's flux is negative in {is_low.sum()} of the channels, by up to "
            f"{-channels.min():.1f}σ in channel {channels.argmin()}, {where}."
        )
    else:
        return []
    return [Finding(Topic.ORBIT, f"{text} {_REMEDY}", warns=True)]
