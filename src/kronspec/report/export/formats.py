"""Each target's file. A writer returns the content, and what its user must be told."""

import csv
import io
import textwrap
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.spectrum_shape import mean_weights, shared_error
from kronspec.errors import KronspecError, suggest
from kronspec.report import latex
from kronspec.report.export.losses import lost_correlation, slope_error_ratio

SEAL = "Exported by kronspec, digest " + "0" * 16
Written = tuple[bytes, list[str]]

_MOST_ROWS = 45  # of a table on one page


@dataclass(frozen=True)
class Export:
    """A spectrum, its fit's summary, and what must be said wherever it appears."""

    spectrum: Spectrum
    summary: dict[str, Any]
    caveats: list[str]
    notes: list[str]

    @property
    def edges(self) -> NDArray:
        """(M, 2) in µm, for a format that cannot do without them."""
        edges = self.spectrum.edges.to_value(units.um)
        if len(unknown := self.centres[np.isnan(edges).any(axis=1)]):
            raise KronspecError(
                f"{self.summary['nights']}: the channel at {unknown[0]:g} µm has no known width, "
                "and this format needs one. Give --bin a table of each channel's wavelength_low "
                "and wavelength_high."
            )
        return edges

    @property
    def middles(self) -> NDArray:
        """For codes that rebuild a bin as its middle ± half its width. A centre may lie off it."""
        return self.edges.mean(axis=1)

    @property
    def centres(self) -> NDArray:
        return self.spectrum.wavelength.to_value(units.um)

    @property
    def widths(self) -> NDArray:
        return np.ptp(self.edges, axis=1)

    @property
    def quantity(self) -> str:
        others = {"eclipse": "Fp/F*", "limb": "(Rp/R*)^2/2"}
        return others.get(self.summary.get("event", ""), "(Rp/R*)^2")

    @property
    def mean(self) -> tuple[float, float]:
        """The weighted mean depth and its error, in ppm."""
        covariance = self.spectrum.covariance
        return 1e6 * mean_weights(covariance) @ self.spectrum.depth, 1e6 * shared_error(covariance)

    def header(self, advice: Sequence[str]) -> list[str]:
        """Lines of printable ASCII, which no reader takes for anything else."""
        about = f"Planet: {self.summary['planet']}. Data: {self.summary['nights']}."
        source = f"Source: {self.summary['source']}. {self.summary['credit']}".strip()
        lines = [SEAL, *self.caveats, about, source, *self.notes, *advice]
        return [line.encode("unicode_escape").decode() for line in lines]


def _independent(export: Export, remedy: str = "") -> tuple[NDArray, list[str]]:
    """The errors for a code that takes no covariance, and what that costs."""
    spectrum, errors = export.spectrum, export.spectrum.depth_err_shape
    if not np.all(errors > 1e-6 * spectrum.depth_err):
        return spectrum.depth_err, ["The errors are marginal: a depth has no error of shape."]
    advice = [
        "The errors are those of the shape (depth_err_shape), and the file holds no covariance.",
        f"Fit an offset in depth: all channels share an error of {export.mean[1]:.3g} ppm.",
    ]
    if len(set(spectrum.meta.get("night", ()))) > 1:
        advice.append("Data sets can also shift against each other: consider an offset for each.")
    if len(errors) > 2:
        lost = lost_correlation(spectrum.covariance)
        ratio = slope_error_ratio(export.centres, spectrum.covariance)
        advice.append(
            f"Correlation lost even so: {np.diag(lost, 1).mean():.2f} between neighbours on "
            f"average, and up to {np.abs(lost).max():.2f}. The true error of a slope across the "
            f"spectrum is {ratio:.2f} times what the code will find."
        )
    return errors, [*advice, *[remedy] * bool(remedy)]


def _text(export: Export, columns: dict[str, NDArray], advice: list[str]) -> Written:
    advice = [f"Columns: {', '.join(columns)}.", *advice]
    return _numbers(columns, "\n".join(export.header(advice))), advice


def _numbers(columns: dict[str, NDArray], header: str = "") -> bytes:
    """In the order of the first column, which is a wavelength."""
    rows = np.column_stack(list(columns.values()))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    np.savetxt(file := io.BytesIO(), rows, "%.14e", header=header)
    return file.getvalue()


def _petitradtrans_limits(export: Export) -> list[str]:
    """Return advice on the spectra that petitRADTRANS does not take as they are."""
    advice = []
    if len(export.edges) == 1:
        advice.append("petitRADTRANS cannot load a file of one channel: pass it these numbers.")
    if (low := export.edges.min()) < 0.93 * export.middles.min():
        advice.append(
            "The first bin reaches below the wavelengths that petitRADTRANS models by default: "
            f"give it wavelength_boundaries=({0.99 * low:.4g}, {1.01 * export.edges.max():.4g})."
        )
    return advice


def _petitradtrans_text(export: Export) -> Written:
    errors, advice = _independent(export, "To keep the covariance, end the name in .fits.")
    advice += _petitradtrans_limits(export)
    columns = {"wavelength (um)": export.middles, "full width (um)": export.widths}
    return _text(
        export, columns | {export.quantity: export.spectrum.depth, "error": errors}, advice
    )


def _petitradtrans_fits(export: Export) -> Written:
    spectrum, count = export.spectrum, len(export.centres)
    advice = [
        f"FLUX is {export.quantity}, with its whole COVARIANCE, so no offset is needed.",
        "petitRADTRANS reads no widths from FITS: give the column WIDTH as wavelength_bin_widths.",
        "Its error inflation, b, drops the correlations.",
        *_petitradtrans_limits(export),
    ]
    if (values := np.linalg.eigvalsh(spectrum.covariance))[0] <= 1e-12 * values[-1]:
        raise KronspecError(
            f"{export.summary['nights']}: the depths' covariance is singular, and petitRADTRANS "
            "would invert it. Export a fit with free depths, or fewer channels with --bin."
        )
    order = np.argsort(export.middles, kind="stable")
    covariance = spectrum.covariance[np.ix_(order, order)]
    columns = [
        fits.Column("WAVELENGTH", "D", "um", array=export.middles[order]),
        fits.Column("WIDTH", "D", "um", array=export.widths[order]),
        fits.Column("FLUX", "D", array=spectrum.depth[order]),
        fits.Column("ERROR", "D", array=spectrum.depth_err[order]),
        fits.Column("COVARIANCE", f"{count}D", dim=f"({count})", array=covariance),
    ]
    primary = fits.PrimaryHDU()
    for line in export.header(advice):
        primary.header.extend(("COMMENT", part) for part in textwrap.wrap(line, 72))
    table = fits.BinTableHDU.from_columns(columns, name="SPECTRUM")
    fits.HDUList([primary, table]).writeto(file := io.BytesIO())
    return file.getvalue(), advice


def _poseidon(export: Export) -> Written:
    """Its reader takes no header."""
    errors, advice = _independent(export)
    columns = {"wavelength (um)": export.middles, "half width (um)": export.widths / 2}
    columns |= {export.quantity: export.spectrum.depth, "error": errors}
    unsaid = "POSEIDON reads no header, so the file itself says none of this."
    return _numbers(columns), [*_text(export, columns, advice)[1], unsaid]


def _taurex(export: Export) -> Written:
    errors, advice = _independent(export)
    columns = {"wavelength (um)": export.middles, export.quantity: export.spectrum.depth}
    return _text(export, columns | {"error": errors, "full width (um)": export.widths}, advice)


def _platon_text(export: Export) -> Written:
    errors, advice = _independent(export)
    low, high = 1e-6 * export.edges.T
    columns = {"lower edge (m)": low, "upper edge (m)": high}
    return _text(
        export, columns | {export.quantity: export.spectrum.depth, "error": errors}, advice
    )


def _platon_arrays(export: Export) -> Written:
    errors, advice = _independent(export)
    advice = [f"Arrays: bins (edges in m), depths ({export.quantity}), errors, notes.", *advice]
    arrays: dict[str, Any] = {"bins": 1e-6 * export.edges, "depths": export.spectrum.depth}
    np.savez(file := io.BytesIO(), **arrays, errors=errors, notes=export.header(advice)[1:])
    with zipfile.ZipFile(file, "a") as archive:
        archive.comment = SEAL.encode()
    return file.getvalue(), advice


def _csv(export: Export) -> Written:
    """A plain table, since spreadsheets know no comments."""
    spectrum, summary = export.spectrum, export.summary
    advice = ["depth_err is marginal. Plot depth_err_shape.", *_independent(export)[1][1:]]
    count, edges = len(spectrum.depth), spectrum.edges.to_value(units.um)
    columns = {
        "wavelength (um)": export.centres,
        "wavelength_low (um)": edges[:, 0],
        "wavelength_high (um)": edges[:, 1],
        **{name: getattr(spectrum, name) for name in ("depth", "depth_err", "depth_err_shape")},
    }
    notes = " ".join([f"{SEAL}.", summary["credit"], *export.notes, *advice])
    words = {
        "planet": [summary["planet"]] * count,
        "dataset": spectrum.meta.get("night") or [summary["nights"]] * count,
        "source": [summary["source"]] * count,
        "caveats": ["; ".join(export.caveats)] * count,
        "notes": [notes, *[""] * (count - 1)],
    }
    cells = [each.tolist() for each in columns.values()]
    cells += [list(map(_inert, each)) for each in words.values()]
    csv.writer(file := io.StringIO()).writerows([[*columns, *words], *zip(*cells, strict=True)])
    return file.getvalue().encode(), advice


def _inert(text: str) -> str:
    """A spreadsheet would take it for a formula, but for an apostrophe."""
    text = " ".join(text.split())
    return "'" * text.startswith(("=", "+", "-", "@")) + text


def _latex(export: Export) -> Written:
    spectrum, summary, (mean, shared) = export.spectrum, export.summary, export.mean
    errors = 1e6 * np.array([spectrum.depth_err_shape, spectrum.depth_err])
    decimals = max(latex.decimals_for(errors[errors > 1e-6 * errors.max()].min(), 2), 0)
    edges = spectrum.edges.to_value(units.um)
    places = max(latex.decimals_for(np.nanmin([*np.ptp(edges, axis=1), 1]) or 1e-4, 2), 4)
    ranges = [
        f"{centre:.{places}f}" if np.isnan(low) else f"{low:.{places}f}--{high:.{places}f}"
        for centre, (low, high) in zip(export.centres, edges, strict=True)
    ]
    rows = [
        [text, *(latex.fixed(x, decimals) for x in values)]
        for text, *values in zip(ranges, 1e6 * spectrum.depth, *errors, strict=True)
    ]
    eclipse = summary.get("event") == "eclipse"
    depth = r"$F_\mathrm{p}/F_\star$" if eclipse else r"$(R_\mathrm{p}/R_\star)^2$"
    if summary.get("event") == "limb":
        depth = r"$(R_\mathrm{p}/R_\star)^2/2$"
    titles = [r"Wavelength ($\mu$m)", f"{depth} (ppm)", "Shape error (ppm)", "Full error (ppm)"]
    if len(set(names := spectrum.meta.get("night", []))) > 1:
        titles.append("Data")
        rows = [[*row, latex.escape(name)] for row, name in zip(rows, names, strict=True)]
    caption = " ".join(
        [
            *(rf"\textbf{{{caveat}.}}" for caveat in export.caveats),
            f"{'Eclipse' if eclipse else 'Transmission'} spectrum of",
            f"{latex.escape(summary['planet'])}, from {latex.escape(summary['nights'])}.",
            "The shape error is that of a depth less the weighted mean depth, which is",
            f"{latex.plus_minus(mean, shared)}~ppm. The full errors include that shared error,",
            "and are correlated.",
            latex.escape(summary["credit"]),
        ]
    ).strip()
    layout = "lrrrl"[: len(titles)]
    head, *body = (" & ".join(row) + r" \\" for row in (titles, *rows))
    if long := len(rows) > _MOST_ROWS:
        lines = [rf"\begin{{longtable}}{{{layout}}}", rf"\caption{{{caption}}} \\"]
        lines += [r"\hline", head, r"\hline", r"\endfirsthead"]
        lines += [r"\hline", head, r"\hline", r"\endhead", *body, r"\hline", r"\end{longtable}"]
    else:
        lines = [r"\begin{table*}", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body]
        lines += [r"\hline", r"\end{tabular}", r"\end{table*}"]
    advice = [r"The table is long, and needs \usepackage{longtable}."] * long
    comments = [f"% {line}" for line in (SEAL, *map(latex.escape, export.notes), *advice)]
    return "\n".join([*comments, *lines, ""]).encode(), advice


_FORMATS: dict[str, dict[str, Callable[[Export], Written]]] = {  # by the file's suffix
    "petitradtrans": {"": _petitradtrans_text, ".fits": _petitradtrans_fits},
    "poseidon": {"": _poseidon},
    "taurex": {"": _taurex},
    "platon": {"": _platon_text, ".npz": _platon_arrays},
    "csv": {"": _csv},
    "latex": {"": _latex},
}
_NOT_TEXT = (".fits", ".fit", ".npz", ".npy", ".h5", ".hdf5", ".nc", ".xlsx", ".pdf", ".gz")


def format_for(target: str, out: Path) -> Callable[[Export], Written]:
    if not (kinds := _FORMATS.get(target.lower())):
        raise KronspecError(f"There is no export to {target!r}. {suggest(target, _FORMATS)}")
    if out.name.endswith("_x1d.fits"):
        raise KronspecError(f"{out}: would be read as a file of JWST's pipeline. Leave out _x1d.")
    if out.suffix not in kinds and out.suffix.lower() in _NOT_TEXT:
        others = "".join(f", or in {suffix}" for suffix in kinds if suffix)
        raise KronspecError(f"{out}: is no name for this export. End it as a text file{others}.")
    return kinds.get(out.suffix, kinds[""])
