"""The manual as a site, which Sphinx builds from the Markdown pages and the executed notebooks."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from kronspec.errors import KronspecError

_SITE, _NOTEBOOKS = "workflow/site", "workflow/notebooks"
_COPIED = ("*.md", "CITATION.cff", "LICENSE", "docs/*.*", f"{_NOTEBOOKS}/*.ipynb")


def build_site(root: Path, executed: Sequence[Path], out: Path) -> None:
    """Build it into ``out``. A broken link, or any other warning, is an error.

    The sources keep the repository's layout, so that the same links work in both. A notebook
    that is not among the ``executed`` ones appears without its outputs.
    """
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        for path in (path for pattern in _COPIED for path in root.glob(pattern)):
            (copy := source / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        for path in executed:
            shutil.copyfile(path, source / _NOTEBOOKS / path.name)
        shutil.copytree(root / _SITE, source, dirs_exist_ok=True)
        _list_other_pages(source)
        command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning"]
        command += ["--doctree-dir", f"{scratch}/doctrees", str(source), str(out)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise KronspecError(
            f"{out}: Sphinx cannot build the manual. `./run docs` installs it. It said:\n"
            + done.stderr.replace(f"{source}/", "")
        )


def _list_other_pages(source: Path) -> None:
    """A page that the index does not place yet goes at its end."""
    index = (source / "index.md").read_text(encoding="utf-8")
    pages = (f"docs/{path.stem}" for path in sorted(source.glob("docs/*.md")))
    if others := [page for page in pages if page not in index.split()]:
        lines = [index, "```{toctree}", ":caption: Other pages", ":maxdepth: 1", "", *others, "```"]
        (source / "index.md").write_text("\n".join(lines), encoding="utf-8")
