"""What the manuscript's sources ask for. showyourwork's Python 3.10 runs this file too."""

import re
from collections.abc import Collection
from pathlib import Path

PDF = "paper/ms.pdf"
_REFERENCE = re.compile(r"\{((?:figures/[\w-]+\.pdf)|(?:output/[\w-]+\.tex))\}")
_COMMENT = re.compile(r"(?<!\\)%.*")


def is_wanted(targets: Collection[object]) -> bool:
    """Whether Snakemake's targets lead to the PDF."""
    return not targets or bool({"all", "paper", PDF} & set(map(str, targets)))


def sources(folder: Path) -> list[Path]:
    """The files that people edit."""
    return sorted(path for kind in ("tex", "bib", "sty") for path in folder.rglob(f"*.{kind}"))


def generated(folder: Path) -> dict[str, str]:
    """Each figure and table that the text names, with the workflow's file that supplies it."""
    text = "\n".join(path.read_text(encoding="utf-8", errors="replace") for path in sources(folder))
    names = sorted(set(_REFERENCE.findall(_COMMENT.sub("", text))))
    return {name: "results/" + name.replace("output/", "tables/") for name in names}


def unsupported(folder: Path, available: set[str]) -> list[str]:
    """What the text needs and the config does not give."""
    return [path for path in generated(folder).values() if path not in available]
