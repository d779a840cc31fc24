"""The words with which a report names what the files know by keys."""

import re

_TERMS = {
    "hst_ramp": "HST's ramp",
    "orbit_polynomial": "polynomial in HST's phase",
    "quadratic": "quadratic trend",
    "scan": "offset between scan directions",
    "spot": "spot crossing",
    "step": "step in flux",
}
_RESULTS = {
    "mean_radius": "Mean radius ratio",
    "mean_depth": "Mean depth",
    "alpha": "Scattering slope α",
    "chi2r": "Reduced χ²",
}


def term_words(kind: str) -> str:
    """Name a component of this kind, which may be numbered, as ``step_2`` is."""
    stem = re.sub(r"_\d+$", "", kind)
    return (_TERMS.get(stem, stem) + kind.removeprefix(stem)).replace("_", " ")


def term_title(kind: str) -> str:
    """The same, to begin a heading."""
    words = term_words(kind)
    return words[:1].upper() + words[1:]


def result_words(key: str) -> str:
    """Name an entry of the summary's ``retrieval``."""
    if key.startswith("delta_"):
        return f"Excess radius ratio at {key.removeprefix('delta_').title()}"
    return _RESULTS.get(key, key.replace("_", " ").capitalize())
