"""What each command does with its options."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from kronspec._marks import check_figure_replaceable
from kronspec.cli.arguments import DEFAULT_PLOT, data_of, spec_of
from kronspec.data import LightCurves
from kronspec.data.files import writing
from kronspec.errors import KronspecError
from kronspec.prepare.inputs import Input, read_inputs
from kronspec.report import export_spectrum, inspection, write_report
from kronspec.report.methods import measured
from kronspec.report.style import save, styled
from kronspec.results.concerns import remarks_for, verdict_for, warnings_for
from kronspec.results.folders import claim
from kronspec.results.layout import REPORT, RESULTS
from kronspec.results.stored import StoredFit
from kronspec.spec.fit import FitSpec


def inspect(options: Namespace) -> None:
    plot = vars(options).get("plot", DEFAULT_PLOT)
    if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise KronspecError(f"{plot}: is no name for a figure. End it in .png or .pdf.")
    if plot != DEFAULT_PLOT:
        with writing(plot):
            check_figure_replaceable(plot)
    datasets = _described(read_inputs(data_of(options)))
    with writing(plot), styled(9, 6) as figure:
        inspection.draw_all(figure, datasets)
        save(figure, plot)
    print(f"\nPlot: {plot}")


def report(options: Namespace) -> None:
    print(f"Report: {write_report(options.folder, compare=options.compare)}")


def check(options: Namespace) -> None:
    from kronspec.analyses import check_fit

    for name in ("kronspec.inference", "kronspec.prepare.white"):  # a hundred fits' worth
        logging.getLogger(name).setLevel(logging.WARNING)
    found = check_fit(**{key: value for key, value in vars(options).items() if key != "command"})
    print(
        "Of {sets} simulated sets, {failed} failed. The mean depth's Z-scores have a mean of "
        "{zmean_mean_depth:.2f} and a variance of {zvar_mean_depth:.2f}, the shape's a variance "
        "of {zvar_shape:.2f}, and χ²r is {chi2r_mean:.2f}.\n{verdict}".format(**found)
    )


def export(options: Namespace) -> None:
    given = {key: value for key, value in vars(options).items() if key != "command"}
    print(*export_spectrum(**given), f"Export: {options.out}", sep="\n")


def fit(options: Namespace) -> None:
    spec, out = spec_of(options)
    if options.compare:
        from kronspec.report.fit_page import read_compared

        read_compared(options.compare)  # A mistake in one should not wait for the fit.
    _fit_and_report(spec, out, options.compare)


def example(options: Namespace) -> None:
    from kronspec.cli.example import example_spec

    print("These light curves are SIMULATED, and say nothing about any real planet.\n")
    _fit_and_report(example_spec(), options.out)


def _fit_and_report(spec: FitSpec, out: Path, compare: Sequence[Path] = ()) -> None:
    with claim(out, (*RESULTS, REPORT)):
        _described(inputs := read_inputs(spec.data, spec.period))
        from kronspec.analyses import run_fit  # a mistake in the files need not wait for JAX

        run_fit(spec, out, inputs=inputs)
        print(f"Results: {out}", flush=True)
        _summarise(out)
        print(f"Report: {write_report(out, compare=compare)}")


def _summarise(folder: Path) -> None:
    stored = StoredFit(folder)
    print()
    for name, value in stored.summary["retrieval"].items():
        text = measured(value) if isinstance(value, dict) else f"{value:.2f}"
        print(f"{name} = {text}")
    warnings = warnings_for(stored)
    for label, texts in (("Note", remarks_for(stored)), ("WARNING", warnings)):
        print(*(f"{label}: {text}\n" for text in texts), sep="", end="")
    print(f"Verdict: {verdict_for(stored, warnings)}", flush=True)


def _described(inputs: list[Input]) -> list[LightCurves]:
    datasets = [own.binned.curves for own in inputs]
    print(inspection.describe_all(datasets), flush=True)
    return datasets
