"""Finding a TeX engine that can typeset the manuscript."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import requests

from kronspec.data.download import kept_offline

DEBIAN = ("texlive-latex-recommended", "texlive-fonts-recommended", "lmodern")
REMEDY = (
    f"sudo apt-get install {' '.join(DEBIAN)}"
    if shutil.which("apt-get")
    else "conda install --channel conda-forge tectonic"
)
_BUNDLE = "https://relay.fullyjustified.net/default_bundle_v33.tar"
_PACKAGES = ("amsmath", "booktabs", "caption", "geometry", "hyperref", "mathptmx", "natbib")
_FONTS = ("ptmr8t.tfm", "rsfs10.tfm")


@functools.cache
def find_engine(*, offline: bool) -> str | None:
    """``pdflatex`` with the packages that we use, else ``tectonic`` if it has its bundle."""
    if all(map(shutil.which, ("pdflatex", "bibtex"))) and _has_packages():
        return "pdflatex"
    if shutil.which("tectonic") and (_tectonic_is_ready() or (not offline and bundle_answers())):
        return "tectonic"
    return None


def tectonic_options(*, offline: bool) -> list[str]:
    """KRONSPEC_TECTONIC_BUNDLE names a local bundle, to use in place of a download."""
    if bundle := os.environ.get("KRONSPEC_TECTONIC_BUNDLE"):
        return ["--only-cached", "--bundle", str(Path(bundle).resolve())]
    return ["--only-cached"] if offline or kept_offline() else []


def bundle_answers() -> bool:
    """Whether Tectonic could download its TeX files."""
    try:
        return not kept_offline() and requests.head(_BUNDLE, timeout=5, allow_redirects=True).ok
    except requests.RequestException:
        return False


def _has_packages() -> bool:
    if not shutil.which("kpsewhich"):
        return True  # a distribution that fetches packages as it goes
    wanted = [*(f"{name}.sty" for name in _PACKAGES), *_FONTS]
    return subprocess.run(["kpsewhich", *wanted], capture_output=True).returncode == 0


def _tectonic_is_ready() -> bool:
    """Whether it works without a network."""
    if not os.environ.get("KRONSPEC_TECTONIC_BUNDLE") and not _tectonic_has_cache():
        return False
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.tex").write_text(
            rf"\documentclass{{article}}\usepackage{{{','.join(_PACKAGES)}}}"
            r"\begin{document}x\end{document}"
        )
        command = ["tectonic", *tectonic_options(offline=True), "probe.tex"]
        return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0


def _tectonic_has_cache() -> bool:
    caches = [Path(os.environ.get("XDG_CACHE_HOME", "~/.cache")), Path("~/Library/Caches")]
    folders = [found for cache in caches for found in cache.expanduser().glob("*[Tt]ectonic")]
    folders += [Path(own)] if (own := os.environ.get("TECTONIC_CACHE_DIR")) else []
    return any(any(folder.rglob("*.fmt")) for folder in folders)
