"""Users' light curves, from whichever files they have. docs/own-data.md lists the layouts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kronspec.data.lightcurves import LightCurves
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.formats import find_files, read_files
from kronspec.data.readers.raw import Hints, Raw
from kronspec.data.readers.tidy import tidy, without_empty


def read_light_curves(
    data: str | Path | Sequence[str | Path] | Mapping[str, Any],
    *,
    name: str | None = None,
    credit: str | None = None,
    **options: Any,
) -> LightCurves:
    """Read a file, several files, a folder or a pattern; or arrays by name.

    The result's ``notes`` say how the data were understood. The options are those of
    ``kronspec inspect``:

    Args:
        columns: names by role, such as ``{"comparison": "star2"}``.
        heading: the names of the columns of files that have none.
        wavelengths, times: numbers, or a file of them.
        wavelength_unit, time_unit: such as "nm" and "h".
        time_zero: the BJD from which the times count.
        first_axis: "time" or "wavelength", for a square array.
        dataset: which one of an ExoIris file.
        drop_channels: counted from 0, the bluest.
    """
    hints = Hints(**options)
    if isinstance(data, Mapping):
        curves = tidy("arrays", read_arrays("arrays", data, hints), hints)
    else:
        paths = find_files(data)
        found = read_files(paths, hints)
        label = paths[0].name + (f" … {paths[-1].name}" if len(paths) > 1 else "")
        curves = (
            tidy(label, found, hints) if isinstance(found, Raw) else without_empty(found, hints)
        )
    return replace(curves, name=name or curves.name, credit=credit or curves.credit)
