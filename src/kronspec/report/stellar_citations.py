"""Whose stellar models gave a fit its priors on the limb darkening."""

import re
from collections.abc import Iterable

STELLAR_REFERENCES = {
    "Castelli & Kurucz 2003": "IAU Symposium 210, A20",
    "Grant & Wakeford 2024": "JOSS, doi:10.21105/joss.06816",
    "Husser et al. 2013": "A&A 553, A6",
    "Kostogryz et al. 2022": "A&A 666, A60",
    "Kurucz 1993": "Kurucz CD-ROM 13",
    "Magic et al. 2015": "A&A 573, A90",
    "Parviainen & Aigrain 2015": "MNRAS 453, 3821",
}
_EXOTIC = "as tabulated for ExoTiC-LD (Grant & Wakeford 2024)"
_GRIDS = {  # by the name of a model's file
    r"mps[12]_spectra.*": f"MPS-ATLAS models (Kostogryz et al. 2022), {_EXOTIC}",
    r"phoenix_spectra.*": f"PHOENIX models (Husser et al. 2013), {_EXOTIC}",
    r"kurucz_spectra.*": f"ATLAS9 models (Kurucz 1993), {_EXOTIC}",
    r"stagger_spectra.*": f"Stagger models (Magic et al. 2015), {_EXOTIC}",
    r"ATLAS9_.*\.fits": "ATLAS9 models (Castelli & Kurucz 2003)",
    r"lte.*PHOENIX.*": "PHOENIX models (Husser et al. 2013), by LDTk (Parviainen & Aigrain 2015)",
}


def stellar_models_in(paths: Iterable[str]) -> str:
    """Name and cite the grid that these files belong to. Return nothing for an unknown one."""
    names = [path.rpartition("/")[2] for path in paths]
    known = (words for name in names for grid, words in _GRIDS.items() if re.fullmatch(grid, name))
    return next(known, "")
