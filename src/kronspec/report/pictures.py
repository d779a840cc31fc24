"""A report's figures: each is drawn once, for the page and for a PDF file."""

import base64
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.figure import Figure

from kronspec._marks import MARK
from kronspec.data import Spectrum
from kronspec.data.units import ShownUnit
from kronspec.report.style import mark, styled
from kronspec.results.figure_files import taken
from kronspec.results.layout import FIGURES
from kronspec.results.stored import StoredFit

_WIDTH = 7.5  # inches


class Picture(NamedTuple):
    png: str  # in base 64
    link: str  # to its PDF; empty if a file of the user's is in the way


@dataclass
class Pictures:
    """Those of one fit.

    Attributes:
        compared: other spectra to draw beside the fit's, by name.
        files: the content of each PDF so far, by its name.
    """

    fit: StoredFit
    compared: dict[str, Spectrum] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def unit(self) -> ShownUnit:
        """The one in which all data sets' wavelengths are shown."""
        return ShownUnit.of(*(curves["wavelength"] for curves in self.fit.datasets().values()))

    def draw(self, name: str, height: float, draw: Callable[[Figure], None]) -> Picture:
        file, png, pdf = self._file(name), io.BytesIO(), io.BytesIO()
        with styled(_WIDTH, height) as figure:
            draw(figure)
            mark(figure, self.fit.summary)
            figure.savefig(png, format="png", dpi=120, pil_kwargs={"compress_level": 3})
            figure.set_layout_engine("none")  # The PDF keeps the layout that has just been found.
            metadata = {"Creator": f"{MARK} as {file}", "CreationDate": None}
            figure.savefig(pdf, format="pdf", dpi=200, metadata=metadata)
        self.files[file] = pdf.getvalue()
        link = "" if taken(self.fit.folder, file) else f"{FIGURES}/{file}"
        return Picture(base64.b64encode(png.getvalue()).decode(), link)

    def _file(self, name: str) -> str:
        """A name that any file system and LaTeX accept, and that no other figure has."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:80].strip("-")
        while f"{stem}.pdf" in self.files:
            stem += f"-{len(self.files)}"
        return f"{stem}.pdf"
