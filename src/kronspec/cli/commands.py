"""What each command does with its options."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from kronspec.cli.arguments import DEFAULT_PLOT
from kronspec.data import LightCurves, read_light_curves
from kronspec.data.files import checksum, writing
from kronspec.data.folders import REPORT, RESULTS, claim
from kronspec.data.marks import check_replaceable
from kronspec.data.readers.formats import find_files
from kronspec.data.readers.raw import Hints
from kronspec.errors import KronspecError
from kronspec.report import inspection, write_report
from kronspec.report.concerns import remarks_for, warnings_for
from kronspec.report.stored import StoredFit
from kronspec.report.style import save, styled


def inspect(options: Namespace) -> None:
    plot = vars(options).get("plot", DEFAULT_PLOT)
    if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise KronspecError(f"{plot}: is no name for a figure. End it in .png or .pdf.")
    if plot != DEFAULT_PLOT:
        with writing(plot):
            check_replaceable(plot)
    curves = _read(options)
    with writing(plot), styled(9, 6) as figure:
        inspection.draw(figure, curves)
        save(figure, plot)
    print(f"\nPlot: {plot}")


def report(options: Namespace) -> None:
    print(f"Report: {write_report(options.folder)}")


def fit(options: Namespace) -> None:
    with claim(options.out, (*RESULTS, REPORT)):
        _fit(options)
        print(f"Results: {options.out}", flush=True)
        _summarise(options.out)
        print(f"Report: {write_report(options.out)}")


def _fit(options: Namespace) -> None:
    curves = _read(options)
    # PyMC takes seconds to import, which a mistake in the files should not have to wait for.
    from kronspec.analyses import fit_transit
    from kronspec.inference import ModelOptions, Sampling

    files = [*find_files(options.data), *_given(options, "wavelengths", "times").values()]
    reading = {
        key: str(value) if isinstance(value, Path) else value
        for key, value in _hints(options).items()
    }
    fit_transit(
        curves,
        **_given(options, "period", "t0", "a_rs", "impact", "out"),
        **_given(options, "planet", "orbit", "outliers", "scale_height"),
        priors=vars(options).get("prior", {}),
        **_given(options, *(f.name for f in fields(ModelOptions))),
        sampling=Sampling(**_given(options, *(f.name for f in fields(Sampling)))),
        provenance={
            "inputs": {str(path): checksum(path) for path in files if isinstance(path, Path)},
            "reading": reading,
        },
    )


def _summarise(folder: Path) -> None:
    stored = StoredFit(folder)
    print()
    for name, value in stored.summary["retrieval"].items():
        text = (
            f"{value['mean']:.5g} ± {value['sd']:.2g}"
            if isinstance(value, dict)
            else f"{value:.2f}"
        )
        print(f"{name} = {text}")
    for label, texts in (("Note", remarks_for(stored)), ("WARNING", warnings_for(stored))):
        print(*(f"{label}: {text}\n" for text in texts), sep="", end="", flush=True)


def _read(options: Namespace) -> LightCurves:
    curves = read_light_curves(options.data, **_given(options, "credit"), **_hints(options))
    print(inspection.describe(curves), flush=True)
    return curves


def _hints(options: Namespace) -> dict[str, Any]:
    columns = {"columns": options.column} if "column" in options else {}
    return _given(options, *(field.name for field in fields(Hints))) | columns


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """The rest keep the library's defaults."""
    return {name: value for name, value in vars(options).items() if name in names}
