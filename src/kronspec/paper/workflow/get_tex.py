"""``./run`` calls this with its own arguments, to install TeX if the run needs it and has none."""

import contextlib
import io
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock

from kronspec.data.download import kept_offline
from kronspec.paper.workflow.manuscript import is_wanted
from kronspec.paper.workflow.tex import DEBIAN, REMEDY, bundle_answers, find_engine

_ONLY_LOOKING = ("dryrun", "lint", "report", "dag", "rulegraph", "summary", "list_rules", "touch")


def main(arguments: list[str]) -> None:
    testing = arguments[:1] == ["test"]
    if not (testing or wants_paper(arguments)):
        return
    offline = kept_offline() or (not testing and _scale(arguments) == "test")
    own_files = offline or testing  # Tectonic would fetch its files as it goes
    if find_engine(offline=own_files):
        return
    if not ((not own_files and _install_tectonic()) or _install_tex_live(offline=offline)):
        why = "only a run with a network installs one" if offline else "cannot install one"
        _say(f"found no TeX engine, and {why}. For the manuscript: {REMEDY}")


def wants_paper(arguments: list[str]) -> bool:
    """Whether Snakemake, given these arguments, would typeset the manuscript."""
    if (options := _parse(arguments)) is None:
        return False
    return is_wanted(options.targets) and not any(getattr(options, name) for name in _ONLY_LOOKING)


def _parse(arguments: list[str]) -> Any:
    from snakemake.cli import get_argument_parser

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            return get_argument_parser().parse_args(arguments)
        except SystemExit:  # --help, --version, or a mistake that Snakemake will report
            return None


def _scale(arguments: list[str]) -> str | None:
    options = _parse(arguments)
    config: dict[str, Any] = {}
    for path in ("config/config.yaml", *(options.configfile or ())):
        with contextlib.suppress(OSError, ValueError, TypeError, yaml.YAMLError):  # reported later
            config |= yaml.safe_load(Path(path).read_bytes())
    config |= dict(pair.partition("=")[::2] for pair in options.config or ())
    return config.get("scale")


def _install_tectonic() -> bool:
    tool = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
    if not tool or shutil.which("tectonic") or not bundle_answers():
        return False
    prefix = Path(sys.prefix, "tectonic")
    _say(f"installing Tectonic from conda-forge into {prefix}")
    channel = ["--override-channels", "--channel", "conda-forge"]
    if not _succeeds(tool, "create", "--yes", "--prefix", str(prefix), *channel, "tectonic"):
        return False
    _link(prefix / "bin/tectonic")
    return True


def _install_tex_live(*, offline: bool) -> bool:
    folder = Path(".cache/tex").resolve()
    folder.parent.mkdir(exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "bin/pdflatex").exists():
            if offline or not shutil.which("apt-get"):
                return False
            _say(f"unpacking this system's TeX Live packages into {folder} (220 MB)")
            script = Path(__file__).with_name("unpack_tex.sh")
            if not _succeeds("bash", str(script), str(folder), *DEBIAN):
                return False
    for program in (folder / "bin").iterdir():
        _link(program)
    return True


def _link(program: Path) -> None:
    """Put a program on the environment's PATH."""
    link = Path(sys.prefix, "bin", program.name)
    link.unlink(missing_ok=True)
    link.symlink_to(program)


def _succeeds(*command: str) -> bool:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        _say(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    return done.returncode == 0


def _say(message: str) -> None:
    print(f"run: {message}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
