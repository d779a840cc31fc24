"""From the manuscript's sources and generated files to a PDF."""

import logging
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from kronspec.data.files import atomic
from kronspec.errors import KronspecError
from kronspec.paper.workflow.manuscript import generated, sources
from kronspec.paper.workflow.tex import REMEDY, find_engine, tectonic_options

log = logging.getLogger(__name__)

_PDFLATEX = ("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-file-line-error", "ms")
_UNDEFINED = re.compile(r"Warning: ((?:Reference|Citation) .*?undefined|Label .*?multiply defined)")
_FLAWS = re.compile(r"Overfull .*|Float too large.*|Missing character.*|.*invalid in math mode.*")
_ERROR = re.compile(r"^(?:!|\S+\.(?:tex|sty|bbl):\d+:|error:|.*---line \d+).*(?:\n.*){0,3}", re.M)


def typeset(folder: Path, pdf: Path, transcript: Path, *, offline: bool) -> None:
    """Build in a scratch folder. An undefined reference is an error, an overfull box a warning."""
    if not (engine := find_engine(offline=offline)):
        raise KronspecError(f"{pdf}: found no TeX engine with its packages. Run: {REMEDY}")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        copies = {path.relative_to(folder): path for path in sources(folder)}
        for target, source in (copies | generated(folder)).items():
            (scratch / target).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, scratch / target)
        try:
            _compile(engine, scratch, offline=offline)
        except KronspecError as error:
            raise KronspecError(f"{folder}: {error}\nCorrect that; see {transcript}.") from error
        finally:
            transcript.write_text(text := _transcript(scratch), encoding="utf-8")
        if undefined := _UNDEFINED.findall(text.replace("\n", "")):
            raise KronspecError(f"{folder}: {'; '.join(undefined)}. Correct the text or bib.bib.")
        for problem in _FLAWS.findall(text):
            log.warning("%s: %s (see %s)", pdf, problem, transcript)
        with atomic(pdf) as partial:
            shutil.copyfile(scratch / "ms.pdf", partial)


def _compile(engine: str, scratch: Path, *, offline: bool) -> None:
    if engine == "tectonic":
        _run(scratch, "tectonic", "--keep-logs", *tectonic_options(offline=offline), "ms.tex")
        return
    _run(scratch, *_PDFLATEX)
    _run(scratch, "bibtex", "ms")
    for passes in range(5):
        _run(scratch, *_PDFLATEX)
        if passes and "Rerun to get" not in _transcript(scratch):
            break


def _run(scratch: Path, *command: str) -> None:
    done = subprocess.run(command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        output = (done.stdout + done.stderr).decode(errors="replace")
        found = _ERROR.search(output)
        raise KronspecError(f"{command[0]} stopped.\n{found[0] if found else output[-1000:]}")


def _transcript(scratch: Path) -> str:
    path = scratch / "ms.log"
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
