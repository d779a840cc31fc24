"""From an analysis folder to an exported file."""

import hashlib
import re
from pathlib import Path

import numpy as np
from astropy import units

from kronspec.checks.concerns import warnings_for
from kronspec.checks.stored import StoredFit
from kronspec.data import Spectrum
from kronspec.data.bin_edges import even_bins
from kronspec.data.files import atomic, writing
from kronspec.data.folders import FILES
from kronspec.data.spectrum import average_channels
from kronspec.data.wavelength_tables import read_bins
from kronspec.errors import KronspecError
from kronspec.report.export.formats import SEAL, Export, format_for
from kronspec.report.style import caveats
from kronspec.spec.preparation import Preparation
from kronspec.spec.problems import explained


def export_spectrum(
    folder: Path, to: str, out: Path, bins: int | str | Path | None, overwrite: bool
) -> list[str]:
    write, fit = format_for(to, out), StoredFit(folder)
    with explained(Preparation):
        bins = Preparation(bin=bins).bin
    fit.check_whole()
    if "retrieval" not in fit.summary:
        raise KronspecError(f"{folder}: holds no spectrum. Export a fit of the channels' depths.")
    spectrum, notes = (fit.spectrum, []) if bins is None else _binned(fit.spectrum, bins)
    doubts = caveats(fit.summary)
    if fit.summary.get("method") != "laplace" and not fit.summary["diagnostics"]["converged"]:
        doubts.append("NOT CONVERGED")
    if count := len(warnings_for(fit)):
        notes.append(f"The fit has {count} warning{'s' * (count > 1)}: see its report.")
    content, advice = write(Export(spectrum, fit.summary, doubts, notes))
    with writing(out):
        _store(out, content, overwrite)
    return [*doubts, *notes, *advice]


def _binned(spectrum: Spectrum, bins: int | str | Path) -> tuple[Spectrum, list[str]]:
    """Whole channels go to the bin that holds their centre. A bin with none is left out."""
    centres, limits = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    edges, notes = (
        read_bins(bins)
        if isinstance(bins, Path)
        else (even_bins(bins, limits.min(), limits.max()), [])
    )
    asked, edges = len(edges), edges[np.ptp(np.searchsorted(centres, edges), axis=1) > 0]
    inside = (edges[:, :1] <= centres) & (centres < edges[:, 1:])
    if not inside.any():
        raise KronspecError(
            f"{bins}: none of its bins holds a channel of a spectrum from {limits.min():.0f} to "
            f"{limits.max():.0f} Å. Check their unit."
        )
    # Where bins overlap, a channel takes the one that is most like it, so that none counts twice.
    unlike = np.abs(edges[:, None] - limits).sum(axis=2)
    place = np.where(inside, unlike, np.inf).argmin(axis=0)
    members = inside & (place == np.arange(len(edges))[:, None])
    members = members[members.any(axis=1)]
    text = f"{members.sum()} of {len(centres)} channels were averaged into {len(members)}"
    if empty := asked - len(members):
        text += f"; {empty} more bins held no channel's centre"
    return average_channels(spectrum, members), [*notes, f"{text}."]


def _store(out: Path, content: bytes, overwrite: bool) -> None:
    if out.is_dir() or (out.name in FILES and (out.parent / "summary.json").exists()):
        raise KronspecError(f"{out}: is a folder, or one of a fit's results. Name a new file.")
    content = _sealed(content)
    if out.exists() and not overwrite and not _is_replaceable(out.read_bytes(), content):
        raise KronspecError(
            f"{out}: exists, and is not known to be an unedited export, so it is not overwritten. "
            "Choose another name, or give --overwrite."
        )
    with atomic(out.resolve()) as scratch:
        scratch.write_bytes(content)


def _sealed(content: bytes) -> bytes:
    """With a digest of itself in place of the zeros of `SEAL`, if its format has room for that."""
    digest = hashlib.sha256(content).hexdigest()[: SEAL.count("0")]
    return content.replace(SEAL.encode(), (SEAL.rstrip("0") + digest).encode(), 1)


def _is_replaceable(old: bytes, new: bytes) -> bool:
    blank, found = re.subn(SEAL.replace("0", "[0-9a-f]").encode(), SEAL.encode(), old, count=1)
    return old == new or (bool(found) and _sealed(blank) == old)
