"""From the entries of a fit's ``data`` to its data sets."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from kronspec.data.lightcurves import LightCurves
from kronspec.data.posterior import read_inputs
from kronspec.data.readers import read_datasets
from kronspec.data.readers.formats import find_files
from kronspec.data.readers.raw import Hints
from kronspec.data.readers.tidy import of_instrument
from kronspec.errors import KronspecError
from kronspec.spec.fit import DataSpec


def read_entries(entries: Sequence[DataSpec]) -> list[DataSpec]:
    """An entry for each data set, with its ``curves``, and the ``part`` that finds it again."""
    found: list[DataSpec] = []
    read: dict[str, list[LightCurves]] = {}
    joint = len(entries) > 1
    for entry in entries:
        if entry.curves is not None or entry.stored_in:
            grids = [entry.curves or read_inputs(entry.stored_in, entry.part or 1)]
            found.append(
                _holding(entry, grids[0], found, joint, part=entry.part if entry.files else None)
            )
            continue
        grouped, options = bool(entry.part or not entry.name), reading_options(entry)
        if (key := repr((entry.files, grouped, options))) not in read:
            read[key] = read_datasets(entry.files, group=grouped, **options)
        if (entry.part or 0) > len(grids := read[key]):
            raise KronspecError(
                f"{entry.files[0]}: has no part {entry.part}. `kronspec inspect` lists them."
            )
        for part in [entry.part] if entry.part else range(1, len(grids) + 1):
            found.append(
                _holding(entry, grids[part - 1], found, joint, part=part if grouped else None)
            )
    return found


def reading_options(entry: DataSpec) -> dict[str, Any]:
    """Those of `read_datasets` that were given."""
    names = {
        "column" if field.name == "columns" else field.name: field.name for field in fields(Hints)
    }
    return {
        hint: value
        for key, hint in names.items()
        if (value := getattr(entry, key)) not in (None, [], {})
    }


def files_of(entry: DataSpec) -> list[Path]:
    """Every file that it reads."""
    named = (entry.wavelengths, entry.times, entry.stored_in, entry.bin, entry.dilution)
    more = [path for path in named if isinstance(path, Path)]
    return [*(find_files(entry.files) if entry.files else ()), *more, *entry.earlier_fits.values()]


def _holding(
    entry: DataSpec, curves: Any, earlier: list[DataSpec], joint: bool, *, part: int | None
) -> DataSpec:
    if not isinstance(curves, LightCurves):
        raise KronspecError(f"data holds {curves!r:.60}. Give files, light curves or records.")
    name, taken = entry.name or curves.name, {other.curves.name for other in earlier}
    name = name.replace("/", "_") if joint else name  # it begins the names of stored variables
    if name in taken and entry.name:
        raise KronspecError(f"Two data sets are called {name}. Give each its own name.")
    if name in taken:
        name = f"{name}_{len(earlier) + 1}"

    def spelt(names: list[str]) -> list[str]:
        return list(dict.fromkeys(n if n in curves.regressors else n.lower() for n in names))

    curves = of_instrument(curves, entry.instrument)
    changes = {
        "curves": replace(curves, name=name, credit=entry.credit or curves.credit),
        "regressors": spelt(entry.regressors),
        "gp_inputs": spelt(entry.gp_inputs),
    }
    return entry.model_copy(update={**changes, "name": name, "part": part, "stored_in": None})
