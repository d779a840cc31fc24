"""``./run`` calls this with its own arguments, to install TeX if the run needs it and has none."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

from kronspec._workflow.manuscript import is_wanted
from kronspec._workflow.tex import DEBIAN, REMEDY, bundle_answers, find_engine

_ONLY_LOOKING = ("dryrun", "lint", "report", "dag", "rulegraph", "summary", "list_rules", "touch")


def main(arguments: list[str]) -> None:
    testing = arguments[:1] == ["test"]
    offline = testing or "scale=test" in arguments
    if not (testing or wants_paper(arguments)) or find_engine(offline=offline):
        return
    if not ((not offline and _install_tectonic()) or _install_tex_live()):
        _say(f"found no TeX engine, and cannot install one. For the manuscript: {REMEDY}")


def wants_paper(arguments: list[str]) -> bool:
    """Whether Snakemake, given these arguments, would typeset the manuscript."""
    from snakemake.cli import get_argument_parser

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            options = get_argument_parser().parse_args(arguments)
        except SystemExit:  # --help, --version, or a mistake that Snakemake will report
            return False
    return is_wanted(options.targets) and not any(getattr(options, name) for name in _ONLY_LOOKING)


def _install_tectonic() -> bool:
    tool = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
    if not tool or shutil.which("tectonic") or not bundle_answers():
        return False
    prefix = Path(sys.prefix, "tectonic")
    _say(f"installing Tectonic from conda-forge into {prefix}")
    channel = ["--override-channels", "--channel", "conda-forge"]
    if not _succeeds(tool, "create", "--yes", "--prefix", str(prefix), *channel, "tectonic"):
        return False
    link = Path(sys.prefix, "bin/tectonic")
    link.unlink(missing_ok=True)
    link.symlink_to(prefix / "bin/tectonic")
    return True


def _install_tex_live() -> bool:
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        return False
    _say(f"installing Debian's TeX Live for the whole machine: {', '.join(DEBIAN)}")
    _succeeds("apt-get", "update")  # old lists may still do
    return _succeeds("apt-get", "install", "--yes", "--no-install-recommends", *DEBIAN)


def _succeeds(*command: str) -> bool:
    environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        _say(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    return done.returncode == 0


def _say(message: str) -> None:
    print(f"run: {message}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
