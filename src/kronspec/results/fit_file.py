"""Writing the fit.yaml that repeats a fit."""

import os
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from kronspec._marks import MARK
from kronspec.data.files import atomic
from kronspec.model import Component
from kronspec.model.components.event import DepthModel
from kronspec.spec.fit import FOR_EVERY_DATASET, FitSpec

NO_EFFECT = ("threads", "progress")  # on the result


def write_fit_file(path: Path, spec: FitSpec, folder: Path | None = None) -> None:
    """Every choice, with those that all data sets have in common written once.

    Light curves that came from no file are in the posterior.nc beside it. Paths count from the
    ``folder`` in which the file will lie, by default that of ``path``.
    """
    folder = (folder or path.parent).resolve()
    entries = [{k: _plain(v, folder) for k, v in entry if k != "curves"} for entry in spec.data]
    for index, entry in enumerate((entry for entry in entries if not entry["files"]), start=1):
        entry |= {"stored_in": "posterior.nc", "part": index}
    first = {key: value for key, value in entries[0].items() if key in FOR_EVERY_DATASET}
    common = {key: value for key, value in first.items() if all(e[key] == value for e in entries)}
    data = [_given({k: v for k, v in entry.items() if k not in common}) for entry in entries]
    record = {key: _plain(value, folder) for key, value in spec if key not in ("data", *NO_EFFECT)}
    text = yaml.safe_dump(
        _given(record | common) | {"data": data}, sort_keys=False, default_flow_style=None
    )
    with atomic(path) as scratch:
        heading = f"# {MARK}. To repeat the fit: kronspec fit {path.name} --out DIR\n"
        scratch.write_text(heading + text, encoding="utf-8")


def _given(record: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in record.items() if v not in (None, [], {}) or (k, v) == ("lines", {})}


def _relative(path: Path, folder: Path) -> Path:
    """Return the path from the folder, so that a project can move.

    A file that shares only the root or the home folder with the results lies outside their project.
    """
    real = path.parent.resolve() / path.name
    for own in (Path(os.path.normpath(path)), real):  # a link in the project moves with it
        is_outside = Path.home().resolve().is_relative_to(os.path.commonpath([own, folder]))
        if not is_outside and own.resolve() == real.resolve():
            return Path(os.path.relpath(own, folder))
    return real


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return str(_relative(value, folder))
    if isinstance(value, Component):
        value = {"kind": value.kind(), **(asdict(value) if is_dataclass(value) else {})}
    if isinstance(value, DepthModel):
        return value.name
    if isinstance(value, dict):
        return {str(key): _plain(item, folder) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, folder) for item in value]
    return value if isinstance(value, int | float | None) else str(value)
