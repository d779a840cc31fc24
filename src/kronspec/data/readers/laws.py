"""A stellar model's limb-darkening coefficients, and the law that they belong to."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.readers.raw import Channels
from kronspec.data.text_table import TextTable
from kronspec.errors import KronspecError

LAW_NAMES = ("profile", "law", "ld_law")
"""Of a column or array that names the law."""
SIZES = {"linear": 1, "quadratic": 2, "power2": 2, "three-parameter": 3, "nonlinear": 4}
_BY_SIZE = {1: "linear", 2: "quadratic", 3: "three-parameter", 4: "nonlinear"}
_SPELLINGS = {  # of letters and digits alone
    "linear": "lin(ear)?",
    "quadratic": "quad(ratic)?",
    "power2": "pow(er)?(2|two)",
    "three-parameter": "(nonlin(ear)?)?(3|three)(para(m|meter)?)?|sing",
    "nonlinear": "(nonlin(ear)?)?((4|four)(para(m|meter)?)?)?|claret4?",
}


def law_named(where: object, texts: list[str]) -> str:
    """The key of `SIZES` that all the texts spell, or nothing if they are empty."""
    laws = set()
    for text in filter(None, set(texts)):
        plain = re.sub("[^a-z0-9]", "", text.lower())
        laws.add(next((k for k, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), text))
    if len(laws) > 1 or laws - SIZES.keys():
        raise KronspecError(
            f"{where}: has limb darkening of the {' and the '.join(sorted(laws))} law. Give that "
            f"of one of {', '.join(SIZES)}; or --column c1=none, to fit without a model's values."
        )
    return laws.pop() if laws else ""


def law_of(table: TextTable) -> str:
    """That which a column names, or else the file's name, as exoTEDRF's do."""
    cells = [cell for name in LAW_NAMES for cell in table.cells.get(name, [])]
    return law_named(table.path, cells or re.findall("_exotic-ld_([a-z-]+)$", table.path.stem))


def with_darkening(
    channels: Channels, coefficients: NDArray, law: str, notes: list[str], where: object
) -> Channels:
    """(M, n) coefficients. If no law is named, their number tells it."""
    size = coefficients.shape[1]
    if SIZES.get(law := law or _BY_SIZE.get(size, "unnamed"), 0) != size:
        raise KronspecError(
            f"{where}: has {size} limb-darkening coefficients, which do not fit the law ({law}). "
            "Correct them, or give --column c1=none."
        )
    if not np.isfinite(coefficients).all():
        notes.append(assumed("the limb darkening can go unused, since it has gaps."))
        return channels
    notes.append(f"Limb darkening: of the {law} law.")
    if law == "three-parameter":  # Sing et al. (2009) drop the first of Claret's terms
        coefficients, law = np.pad(coefficients, [(0, 0), (1, 0)]), "nonlinear"
    return replace(channels, limb_darkening=coefficients, law=law)
