"""The command line's options. Their destinations are the library's own argument names."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kronspec import __version__
from kronspec.cli.repeats import Repeatable

DEFAULT_PLOT = Path("inspect.png")


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="kronspec", description="Transmission spectra from 2D Gaussian processes."
    )
    main.add_argument("--version", action="version", version=__version__)
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name,
            help=text,
            description=text,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        own.register("action", None, Repeatable)
        own.add_argument(
            "data", metavar="DATA", nargs="+", help="files of light curves, or a folder"
        )
        return own

    inspect = command("inspect", "Show how light curves are understood, without fitting them.")
    inspect.add_argument("--plot", type=Path, metavar="FILE", help=f"default {DEFAULT_PLOT}")
    _reading(inspect.add_argument_group("reading the data").add_argument)

    fit = command("fit", "Fit all channels together, and write a spectrum and a report.")
    _required(fit.add_argument_group("required").add_argument)
    _reading(fit.add_argument_group("reading the data").add_argument)
    _model(fit.add_argument_group("the model").add_argument)
    _sampling(fit.add_argument_group("sampling").add_argument)

    text = "Make the report of a stored fit again."
    report = commands.add_parser("report", help=text, description=text)
    report.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fit's results")
    return main


def _required(add: Callable[..., Any]) -> None:
    add("--period", type=float, required=True, metavar="P", help="in days")
    add("--t0", type=float, required=True, help="any mid-transit: BJD, MJD, or on the times' axis")
    add("--a-rs", type=float, required=True, metavar="A", help="rough a/R*")
    add("--impact", type=float, required=True, metavar="B", help="rough impact parameter")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")


def _reading(add: Callable[..., Any]) -> None:
    roles = "time, wavelength, flux, flux_err, comparison, comparison_err, channel, mask, width"
    add("--column", type=_column, metavar="ROLE=NAME", help=f"roles such as {roles}")
    add("--heading", type=_list(str), metavar="NAME,…", help="for files with no heading row")
    add("--wavelengths", type=_numbers_or_file, metavar="W,…|FILE", help="one for each channel")
    add("--wavelength-unit", metavar="UNIT", help="angstrom, nm or um")
    add("--times", type=Path, metavar="FILE", help="for a bare matrix or array")
    add("--time-unit", metavar="UNIT", help="d, h, min, s or phase")
    add("--time-zero", type=float, metavar="BJD", help="the date from which the times count")
    add("--first-axis", choices=("time", "wavelength"), help="for a square array")
    add("--dataset", metavar="NAME", help="for an ExoIris file with several")
    add("--drop-channels", type=_list(int), metavar="I,…", help="counted from 0, the bluest")
    add("--credit", metavar="TEXT", help="whose data these are; repeated with the results")


def _model(add: Callable[..., Any]) -> None:
    add("--planet", metavar="NAME", help="for titles")
    add("--orbit", choices=("white", "free", "fixed"), help="default: the white light's best fit")
    add("--prior", type=_prior, metavar="NAME=KIND:A,B", help="b=normal:0.3,0.02")
    add(
        "--kernel",
        help="squared_exponential (default), matern32 (default above 400 exposures), "
        "matern52 or exponential",
    )
    add("--regressors", type=_list(str.lower), metavar="NAME,…", help="linear baseline terms")
    add("--gp-inputs", type=_list(str.lower), metavar="NAME,…", help="further inputs of the kernel")
    add("--errors", help="channel_scales (default), one_scale or ignore")
    add("--wss", help="h_WSS per_channel (default), or shared (default above 40 channels)")
    add("--limb-darkening", help="smooth in wavelength (default), or independent per_channel")
    add("--outliers", choices=("marginalise", "replace"), help="default marginalise")
    add("--eccentricity", type=float, metavar="E")
    add("--omega", type=float, metavar="DEGREES", help="the star's argument of periastron")
    add("--exposure-time", type=float, metavar="SECONDS", help="average the model over exposures")
    add("--eclipse", type=float, metavar="RP_RS", help="fit the secondary eclipse of such a planet")
    add("--scale-height", type=float, metavar="H_RS", help="H/R*, to retrieve the slope, Na and K")


def _sampling(add: Callable[..., Any]) -> None:
    add("--laplace", action="store_true", help="an approximate first look, with no sampling")
    add("--seed", type=_at_least(0), metavar="N")
    add(
        "--max-draws",
        type=_at_least(10),
        metavar="N",
        help="a chain, before giving up; default 8000",
    )
    add("--threads", type=_at_least(1), metavar="N", help="default: all cores")


def _list(kind: Callable[[str], Any]) -> Callable[[str], list]:
    def comma_separated(text: str) -> list:
        return [kind(item.strip()) for item in text.split(",") if item.strip()]

    return comma_separated


def _at_least(lowest: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not lowest <= int(text) < 2**31:
            raise argparse.ArgumentTypeError(
                f"{text} is too small or too large; {lowest} is the least"
            )
        return int(text)

    return whole_number


def _numbers_or_file(text: str) -> list[float] | Path:
    try:
        return _list(float)(text)
    except ValueError:
        return Path(text)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no =")
    return name.strip(), value.strip()


def _column(text: str) -> dict[str, str]:
    return dict([_pair(text)])


def _prior(text: str) -> dict[str, dict[str, Any] | None]:
    name, spec = _pair(text)
    if spec.lower() in ("none", "null"):
        return {name: None}
    kind, _, values = spec.partition(":")
    numbers = _numbers_or_file(values)
    if isinstance(numbers, Path) or len(numbers) != (1 if kind in ("fixed", "about_model") else 2):
        raise argparse.ArgumentTypeError(f"{text!r} is not like b=normal:0.3,0.02 or c2=fixed:0.1")
    return {name: {kind: numbers if len(numbers) == 2 else numbers[0]}}
