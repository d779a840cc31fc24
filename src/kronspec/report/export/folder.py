"""From an analysis folder to an exported file."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.bin_edges import even_bins, extent, whole_channels
from kronspec.data.files import atomic, writing
from kronspec.data.quality import scatter
from kronspec.data.spectrum import average_channels
from kronspec.data.units import wavelength_text
from kronspec.data.wavelength_tables import read_bins
from kronspec.errors import KronspecError, suggest
from kronspec.report.export.formats import SEAL, Export, format_for
from kronspec.report.style import caveats
from kronspec.results.concerns import warnings_for
from kronspec.results.layout import FILES, MANIFEST
from kronspec.results.stored import StoredFit
from kronspec.spec.preparation import Preparation
from kronspec.spec.problems import explained


def export_spectrum(
    folder: Path,
    to: str,
    out: Path,
    bins: int | str | Path | None,
    overwrite: bool,
    name: str | None,
    phase: float | None,
) -> list[str]:
    write, fit = format_for(to, out), StoredFit(folder)
    with explained(Preparation):
        bins = Preparation(bin=bins).bin
    fit.check_whole()
    if "retrieval" not in fit.summary:
        raise KronspecError(f"{folder}: holds no spectrum. Export a fit of the channels' depths.")
    spectrum, notes = _chosen(fit, name, phase), list[str]()
    if "spectrum" in spectrum.meta:
        notes.append(f"Spectrum: {spectrum.meta['spectrum']}.")
    if bins is not None:
        weight = _light_by_scatter(fit) if spectrum.weight is None else spectrum.weight
        spectrum, notes = _binned(replace(spectrum, weight=weight), bins)
    doubts = caveats(fit.summary)
    if fit.summary.get("method") != "laplace" and not fit.summary["diagnostics"]["converged"]:
        doubts.append("NOT CONVERGED")
    if count := len(warnings_for(fit)):
        notes.append(
            f"The fit has {count} {'warnings' if count > 1 else 'warning'}: see its report."
        )
    content, advice = write(Export(spectrum, fit.summary_of(spectrum), doubts, notes))
    with writing(out):
        _store(out, content, overwrite)
    return [*doubts, *notes, *advice]


def _chosen(fit: StoredFit, name: str | None, phase: float | None) -> Spectrum:
    folder = fit.folder
    if name is not None and name not in fit.spectra:
        raise KronspecError(f"{folder}: has no spectrum {name!r}. {suggest(name, fit.spectra)}")
    if phase is None:
        return fit.spectra[name] if name else fit.spectrum
    if name is not None:
        raise KronspecError(f"{folder}: --spectrum and --phase each choose a spectrum. Keep one.")
    if not -1 <= phase <= 1:
        raise KronspecError(f"{folder}: --phase is {phase:g}. Give turns since transit, 0 to 1.")
    if fit.phase_curve is None:
        raise KronspecError(f"{folder}: holds no phase curve. Fit with --phase-curve 1 or 2.")
    return fit.phase_curve.at(phase)


def _binned(spectrum: Spectrum, choice: int | str | Path) -> tuple[Spectrum, list[str]]:
    """Bin as a fit does. A table of bins also gives edges to the channels that have none."""
    centres, limits = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    low, high = extent(centres, limits)
    if isinstance(choice, Path):
        asked, notes = read_bins(choice)
    else:
        asked, notes = even_bins(choice, low, high), []
    bins = whole_channels(centres, limits, asked)
    if not bins.members:
        raise KronspecError(
            f"{choice}: none of its bins is covered by a spectrum from "
            f"{wavelength_text(low, high)}. Check their unit."
        )
    binned = average_channels(spectrum, bins.members)
    if isinstance(choice, Path):
        edges = np.where(np.isnan(bins.edges), bins.asked, bins.edges)
        binned = replace(binned, edges=edges * units.AA)
    notes.append(
        f"{sum(map(len, bins.members))} of {len(centres)} channels were averaged into "
        f"{len(bins.members)} of the {len(asked)} bins, weighted by the star's light."
    )
    return binned, notes + bins.notes


def _light_by_scatter(fit: StoredFit) -> NDArray:
    """Estimate the weights of a spectrum that was stored without them, from its light curves."""
    owners = fit.spectrum.meta.get("night") or [fit.summary["nights"]] * len(fit.spectrum.depth)
    light = np.zeros(len(owners))
    for name, curves in fit.datasets().items():
        own = [name == owner or name in owner.split(" + ") for owner in owners]
        flux = curves["raw_flux"].values
        light[own] += flux.shape[1] / scatter(flux).clip(1e-9) ** 2
    return light


def _store(out: Path, content: bytes, overwrite: bool) -> None:
    if out.is_dir() or (out.name in (*FILES, MANIFEST) and (out.parent / "summary.json").exists()):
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
