"""The names of the files in an analysis folder."""

from pathlib import Path

REPORT, UNCONVERGED, DETRENDED = "report.html", "unconverged.nc", "detrended.ecsv"
CHECK = "check.json"
PHASE_CURVE, PHASE_COVARIANCE = "phase_curve.ecsv", "phase_covariance.ecsv"
RESULTS = (
    "posterior.nc",
    "covariance.ecsv",
    "spectrum.ecsv",
    DETRENDED,
    UNCONVERGED,
    "summary.json",
)
"""A fit is refused where a file of the user's has one of these names."""
FIT_FILES = ("fit.yaml", "fit-repeat.yaml")
"""The second is for a folder in which the first is the user's own."""
FILES = (REPORT, CHECK, PHASE_CURVE, PHASE_COVARIANCE, *FIT_FILES, *RESULTS)
"""All that goes when a fit is replaced, if it is ours. The summary, which readers need, is last."""
MANIFEST = ".kronspec-manifest.json"
FIGURES, SPECTRA = "figures", "spectra"


def spectrum_folder(name: str) -> Path:
    """Return where a fit's second or later spectrum is, within its folder."""
    return Path(SPECTRA, name)


def result_names(folder: Path) -> list[str]:
    """Return all the names that a fit's files may have in a folder, with the summary last."""
    spectra = sorted(path for path in folder.glob(f"{SPECTRA}/*") if path.is_dir())
    files = ("covariance.ecsv", "spectrum.ecsv")
    return [*(f"{SPECTRA}/{own.name}/{file}" for own in spectra for file in files), *FILES]


def figure_names(folder: Path) -> list[str]:
    """Return the names of the PDF files among a folder's figures, whoever wrote them."""
    return [f"{FIGURES}/{path.name}" for path in sorted((folder / FIGURES).glob("*.pdf"))]
