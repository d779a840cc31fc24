"""One fit's report.html."""

import logging
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path

from kronspec._marks import MARK
from kronspec.data import Spectrum
from kronspec.data.files import storable
from kronspec.data.spectrum_table import spectrum_fields
from kronspec.errors import KronspecError
from kronspec.report.fit_sections import SECTIONS
from kronspec.report.pictures import Pictures
from kronspec.report.templates import render
from kronspec.results.figure_files import write_figures
from kronspec.results.folders import claim
from kronspec.results.layout import REPORT, UNCONVERGED
from kronspec.results.manifest import is_ours, recorded
from kronspec.results.stored import StoredFit

log = logging.getLogger(__name__)


def write_report(folder: Path, compare: Sequence[Path] = ()) -> Path:
    """A self-contained page from the files in an analysis folder; and its figures as PDF."""
    path, fit = folder / REPORT, StoredFit(folder)
    with claim(folder, [REPORT]):
        fit.check_whole()
        if (compared := read_compared(compare)) and not fit.spectra:
            raise KronspecError(f"{folder}: holds no spectrum to compare. Leave out --compare.")
        try:
            page = _page(fit, pictures := Pictures(fit, compared))
            write_figures(folder, pictures.files)
            with recorded(folder, REPORT) as scratch:
                scratch.write_text(page, encoding="utf-8")
        except Exception as error:
            cause = (str(error).strip() or repr(error)).splitlines()[-1]
            raise KronspecError(
                f"{path}: cannot be made ({cause}). The results in {folder} are safe: remove the "
                f"cause, then run `kronspec report {shlex.quote(str(folder))}`."
            ) from error
    return path


def read_compared(paths: Sequence[Path]) -> dict[str, Spectrum]:
    """Read each table, or another fit's folder. Its name is its file's, if that tells it apart."""
    names = [path.name for path in paths]
    if len(set(names)) < len(names) or "" in names:
        names = [str(path) for path in paths]
    files = (path / "spectrum.ecsv" if path.is_dir() else path for path in paths)
    return {
        storable(name): Spectrum(**spectrum_fields(file, None, None, lenient=True))
        for name, file in zip(names, files, strict=True)
    }


def _page(fit: StoredFit, pictures: Pictures) -> str:
    with warnings.catch_warnings(record=True) as caught:  # such as for a glyph that no font has
        body = "".join(section(fit, pictures) for section in SECTIONS)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        log.info("%s", text)
    return render("page", fit.summary, body, MARK, is_ours(fit.folder, UNCONVERGED))
