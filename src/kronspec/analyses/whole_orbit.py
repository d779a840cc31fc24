"""What a stored fit shows of the planet's light, of its limbs, and of further planets."""

from collections.abc import Iterator
from typing import Any

from kronspec.data import Spectrum
from kronspec.data.findings import Finding, Topic
from kronspec.data.phase_curve import DAYSIDE, PhaseCurve
from kronspec.data.spectrum_shape import mean_weights, shared_error
from kronspec.model.components.limbs import ASYMMETRY
from kronspec.results import emission, limbs
from kronspec.results.stored import StoredFit
from kronspec.spec.fit import FitSpec


def further_results(
    spec: FitSpec, stored: StoredFit, spectra: dict[str, Spectrum], curve: PhaseCurve | None
) -> tuple[dict[str, Any], list[Finding]]:
    """Return more entries for summary.json, and what a reader must be told of them."""
    entries: dict[str, Any] = {}
    findings = [Finding(Topic.ORBIT, text) for text in _other_planets(spectra)]
    if curve:
        entries["phase_curve"] = emission.summary_of(curve)
        findings += emission.findings_on(curve)
    elif day := spectra.get("depth" if spec.eclipse else DAYSIDE):
        findings += emission.findings_on_dayside(day)
    text = ""
    if ASYMMETRY in spectra:
        speed = spec.speed_in_transit(float(stored.groups["best"]["a_rs"])) / 86400  # a second
        found = limbs.timing_of(spectra["depth"], spectra[ASYMMETRY], speed)
        entries["limbs"] = found
        text = limbs.timing_in_words(found, is_held="T0" in stored.summary["fixed"])
    elif spec.is_automatic and not spec.eclipse:
        entries["limb_test"] = limbs.chromatic_asymmetry(stored.datasets().values(), spec.period)
        text = limbs.asymmetry_in_words(entries["limb_test"])
    return entries, [*findings, Finding(Topic.ORBIT, text)] if text else findings


def _other_planets(spectra: dict[str, Spectrum]) -> Iterator[str]:
    for name in (name for name in spectra if name.startswith("planet")):
        covariance = spectra[name].covariance
        mean, sd = mean_weights(covariance) @ spectra[name].depth, shared_error(covariance)
        yield f"The mean depth of {name} is {1e6 * mean:.0f} ± {1e6 * sd:.0f} ppm."
