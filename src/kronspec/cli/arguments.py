"""The command line's options, which are the fields of FitSpec; and the spec that they make."""

import argparse
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from kronspec import __version__
from kronspec.cli.repeats import Repeatable
from kronspec.errors import KronspecError
from kronspec.spec.choices import CHOICES
from kronspec.spec.fit import DataSpec, FitSpec, entries_of, overridden
from kronspec.spec.option import JOINT, MODEL, ORBIT, PREPARING, READING, SAMPLING
from kronspec.spec.problems import explained
from kronspec.spec.yaml_files import folders_of, read_yaml

DEFAULT_PLOT = Path("inspect.png")
DEFAULT_EXAMPLE = Path("example")

EXPORTS = ("petitradtrans", "poseidon", "taurex", "platon", "csv", "latex")

_FIELDS = DataSpec.model_fields | FitSpec.model_fields
_SECTIONS = (ORBIT, READING, PREPARING, MODEL, JOINT, SAMPLING)


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="kronspec", description="Transmission spectra from 2D Gaussian processes."
    )
    main.add_argument("--version", action="version", version=__version__)
    commands = main.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, sections: tuple[str, ...]) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name,
            help=text,
            description=text,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        own.register("action", None, Repeatable)
        own._negative_number_matcher = re.compile(r"-\.?\d")  # -0.01:0.01 is a value, not a flag
        own.add_argument(
            "data", metavar="DATA", nargs="+", help="files of light curves, a folder, or a fit file"
        )
        groups = {section: own.add_argument_group(section) for section in sections}
        for key, field in _FIELDS.items():
            if isinstance(flag := field.json_schema_extra, dict) and flag["section"] in groups:
                options = _flag(key, field, str(flag["metavar"]))
                groups[str(flag["section"])].add_argument(f"--{key.replace('_', '-')}", **options)
        return own

    text = "Fit a small simulated transit, which needs no file and no download."
    example = commands.add_parser("example", help=text, description=text)
    text = f"the folder for the results; default {DEFAULT_EXAMPLE}"
    example.add_argument("--out", type=Path, default=DEFAULT_EXAMPLE, metavar="DIR", help=text)

    text = "Show how light curves are understood and grouped, without fitting them."
    inspect = command("inspect", text, (READING, PREPARING))
    inspect.add_argument("--plot", type=Path, metavar="FILE", help=f"default {DEFAULT_PLOT}")

    text = "Fit all channels together, and write a spectrum and a report. It needs --period, --t0, "
    fit = command("fit", text + "--a-rs, --impact and --out, as flags or in a fit file.", _SECTIONS)
    fit.add_argument("--out", type=Path, metavar="DIR", help="the folder for the results")
    _add_compare(fit)

    text = "Make the report of a stored fit again."
    report = commands.add_parser("report", help=text, description=text)
    report.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fit's results")
    _add_compare(report)

    text = "Test a stored fit's errors, by fitting simulations from its posterior."
    check = commands.add_parser(
        "check", help=text, description=text, argument_default=argparse.SUPPRESS
    )
    check.register("action", None, Repeatable)
    check.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fit's results")
    for flag, text in (("--sets", "how many; default 100"), ("--seed", "theirs; default 1")):
        check.add_argument(flag, type=int, metavar="N", help=text)

    text = "Write the spectrum of a stored fit for a retrieval code, or as a table."
    export = commands.add_parser(
        "export", help=text, description=text, argument_default=argparse.SUPPRESS
    )
    export.register("action", None, Repeatable)
    export.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fit's results")
    export.add_argument("--to", required=True, type=str.lower, choices=EXPORTS)
    text = "the file. For petitradtrans, a name in .fits keeps the covariance"
    export.add_argument("--out", required=True, type=Path, metavar="PATH", help=text)
    export.add_argument("--bin", metavar="N|R100|FILE", help=_FIELDS["bin"].description)
    export.add_argument("--spectrum", metavar="NAME", help="a further spectrum, such as planet2")
    text = "the planet's light at this phase of a phase curve, counted from transit"
    export.add_argument("--phase", type=float, metavar="PHASE", help=text)
    export.add_argument("--overwrite", action="store_true", help="replace any file at PATH")
    return main


def _add_compare(command: argparse.ArgumentParser) -> None:
    text = "a published spectrum, or another fit's folder, to draw beside this one; may repeat"
    command.add_argument(
        "--compare", action="append", default=[], type=Path, metavar="FILE", help=text
    )


def spec_of(options: argparse.Namespace) -> tuple[FitSpec, Path]:
    """The fit that is asked for, and its folder."""
    content, where = _content(options)
    out = content.pop("out", None)
    spec = FitSpec.of(content, where, _flags(options))
    if "out" not in options and not isinstance(out, str):
        raise KronspecError("--out is not given. Name the folder for the results.")
    return spec, options.out if "out" in options else Path(where).parent / Path(out).expanduser()


def data_of(options: argparse.Namespace) -> list[DataSpec]:
    """The data alone, for which no orbit need be given."""
    content, where = _content(options)
    with explained(DataSpec, where=where):
        entries = entries_of(overridden(content, _flags(options)))
        if not entries:
            raise KronspecError("data is not given. Name the files of light curves.")
        context = {"folders": folders_of(where)} if isinstance(where, Path) else None
        return [DataSpec.model_validate(entry, context=context) for entry in entries]


def _content(options: argparse.Namespace) -> tuple[dict[str, Any], Path | str]:
    files = [Path(name) for name in options.data if name.lower().endswith((".yaml", ".yml"))]
    if not files:
        return {"data": options.data}, ""
    if len(options.data) > 1:
        raise KronspecError(f"{files[0]}: a fit file names the data itself. Give it alone.")
    return read_yaml(files[0]), files[0]


def _flags(options: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(options).items() if key in _FIELDS and key != "data"}


def _flag(key: str, field: FieldInfo, metavar: str) -> dict[str, Any]:
    if field.annotation in (bool, bool | None):
        return {"action": argparse.BooleanOptionalAction, "help": field.description}

    def value(text: str) -> Any:
        """Each is read alone, so that a repeated flag can be compared with the first."""
        if key in CHOICES:
            return text
        kind: Any = Annotated[field.annotation, *field.metadata, None]
        with explained(DataSpec, FitSpec, key=key):
            return TypeAdapter(kind).validate_python(text)

    default = f"; default {field.default}" if field.default and not field.is_required() else ""
    metavar = metavar or "{" + ",".join(CHOICES[key]) + "}"
    return {"type": value, "metavar": metavar, "help": f"{field.description}{default}"}
