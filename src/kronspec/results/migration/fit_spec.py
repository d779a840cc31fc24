"""The options of a fit by 7b09210, which wrote no fit.yaml.

Its folder holds the light curves as they were fitted, the model's options, and every prior in
absolute terms. Only the values of regressors must come from the user's files.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from kronspec.data import LightCurves, read_light_curves
from kronspec.data.files import checksum
from kronspec.errors import KronspecError
from kronspec.results.stored import StoredFit
from kronspec.spec.features import NONE, Features
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT
from kronspec.transit.atmosphere import atmosphere_of

_ANY_DATE = 2450000.0
"""With a date for ``t0``, undated times are taken to count from mid-event, as stored ones do."""


def predates_fit_files(fit: StoredFit) -> bool:
    """Whether 7b09210 wrote it. That release gave a fit no label."""
    return "fit_id" not in fit.summary


def rebuilt_spec(fit: StoredFit) -> FitSpec:
    """Return a spec with the data, model and priors of a 2D fit, and no choice left to the data."""
    summary, settings = fit.summary, fit.settings
    if lacking := _unrecorded(fit):
        raise KronspecError(
            f"{fit.folder}: is from release 0.1.0, which did not record {lacking}, so its model "
            "cannot be built again. Fit it again."
        )
    name, planet = summary["nights"], settings["planet"]
    priors = summary["priors"] | {key: {"fixed": value} for key, value in summary["fixed"].items()}
    # The workflow replaced outliers, except in a user's own night.
    users = settings.get("user", {}).get(name)
    outliers = users.get("outliers", "marginalise") if users else "replace"
    content: dict[str, Any] = {
        "data": [{"curves": _light_curves(fit), "prior": priors}],
        "period": planet["period"],
        "t0": _ANY_DATE,
        "orbit": "free",  # If it was held, its values are among the priors.
        "law": "quadratic",
        "depths": settings.get("depths", "free"),
        "outliers": settings.get("outliers", outliers),
        "default_priors": False,
        "systematics": NONE,
        **dict.fromkeys(Features.model_fields, NONE),
        **summary["model"],
    }
    if content["eclipse"]:  # It had neither a phase curve nor a light-travel time.
        content |= {"phase_curve": 0, "star_radius": 0}
    if content["depths"] == "atmosphere":
        content |= atmosphere_of(planet)
    return FitSpec.of(content, str(fit.folder / "summary.json"))


def _unrecorded(fit: StoredFit) -> str:
    """Return what the folder lacks, if it lacks anything."""
    if len(fit.datasets()) > 1:
        return "the options of any night but the first"
    if not (used := fit.summary["priors"]):
        return "this fit's priors"
    asked = fit.settings["priors"][fit.summary["nights"]]
    if any(asked.get(key) and used.get(key, asked[key]) != asked[key] for key in ORBIT):
        return "the correlations of the orbit's prior, which came from another night"
    return ""


def _light_curves(fit: StoredFit) -> LightCurves:
    ((name, grids),) = fit.datasets().items()
    curves = LightCurves(
        time=grids["time"].values,
        wavelength=grids["wavelength"].values,
        edges=fit.spectrum.edges.to_value("AA"),
        flux=grids["raw_flux"].values,
        flux_err=grids["stated_err"].values if "stated_err" in grids else None,
        name=name,
        source=fit.summary["source"],
    )
    options = fit.summary["model"]
    if not (options["regressors"] or options["gp_inputs"]):
        return curves
    return replace(curves, regressors=_regressors(fit, len(curves.time)))


def _regressors(fit: StoredFit, exposures: int) -> dict[str, NDArray]:
    """Read them from the files that were fitted, if those are still as they were."""
    provenance = fit.summary["provenance"]
    reading = provenance.get("reading", {})
    cause = f"{fit.folder}: is from release 0.1.0, which did not store its regressors"
    for path, digest in provenance["inputs"].items():
        if not Path(path).is_file() or checksum(path) != digest:
            raise KronspecError(
                f"{cause}, and {path} is missing or has changed. Run the check from the folder "
                "in which the fit was run, or fit it again."
            )
    others = (reading.get("wavelengths"), reading.get("times"))
    files = [path for path in provenance["inputs"] if path not in others]
    if "scale" in fit.settings:  # The workflow lists its light curves, and then earlier fits.
        files = files[:1]
    if not files or len((curves := read_light_curves(files, **reading)).time) != exposures:
        raise KronspecError(f"{cause}, and no file holds them for its exposures. Fit it again.")
    return curves.regressors
