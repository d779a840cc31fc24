"""Users' light curves, from whichever files they have. docs/own-data.md lists the layouts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kronspec.data.findings import assumed
from kronspec.data.lightcurves import LightCurves
from kronspec.data.readers import grouping
from kronspec.data.readers.arrays import read_arrays
from kronspec.data.readers.formats import read_files
from kronspec.data.readers.raw import Channels, Hints, Raw
from kronspec.data.readers.separate import separate_channels
from kronspec.data.readers.sets import unfolded, without_unlit
from kronspec.data.readers.tidy import noted, tidy
from kronspec.data.readers.times import timed
from kronspec.data.readers.wavelengths import paired, to_angstroms
from kronspec.errors import KronspecError

_OF_SOME_LAYOUTS = ("columns", "heading", "times", "first_axis", "dataset")


def read_light_curves(
    data: str | Path | Sequence[str | Path] | Mapping[str, Any],
    *,
    name: str | None = None,
    credit: str | None = None,
    **options: Any,
) -> LightCurves:
    """Read a file, several files, a folder or a pattern; or arrays by name.

    They must make one grid of channels and exposures; `read_datasets` takes any files.
    The result's ``notes`` say how the data were understood. The options are those of
    ``kronspec inspect``:

    Args:
        columns: names by role, such as ``{"comparison": "star2"}``.
        heading: the names of the columns of files that have none.
        wavelengths, times: numbers, or a file of them.
        wavelength_unit, time_unit: such as "nm" and "h". Times may also be in "phase".
        time_zero: the BJD from which the times count.
        first_axis: "time" or "wavelength", for a square array.
        dataset: which one of a pipeline's sets, orders or detectors.
        drop_channels: counted from 0, the bluest.
        instrument: such as "wfc3", where the files do not say.
    """
    raws, hints, notes = _read(data, options, split=False)
    group, *others = grouping.grouped(raws)
    if others:
        first, second = group[0], others[0][0]
        if first.files == second.files:
            cause = f"holds {first.part} and {second.part}. Choose one with --dataset, or"
        else:
            cause = (
                f"has other times than {first.label}, or overlaps it in wavelength. Give one, or"
            )
        raise KronspecError(
            f"{second.label}: {cause} fit them jointly, as `kronspec fit` and read_datasets do."
        )
    curves = tidy(group, hints, notes)
    if later := len(grouping.breaks(curves.time)):
        curves = noted(
            curves,
            assumed(f"these {later + 1} visits share one baseline. read_datasets parts them."),
        )
    return replace(curves, name=name or curves.name, credit=credit or curves.credit)


def read_datasets(
    paths: str | Path | Sequence[str | Path] | Mapping[str, Any],
    *,
    group: bool = True,
    name: str | None = None,
    credit: str | None = None,
    **options: Any,
) -> list[LightCurves]:
    """Read files into data sets: a grid for each visit of each instrument or order.

    Files on the same times, with other wavelengths, make one grid. Other times, or wavelengths
    that overlap, make separate data sets. A gap of over 8 hours parts two visits.

    Args:
        paths: files, folders or patterns; or arrays by name.
        group: False makes one data set of everything, unsplit.
        name: replaces the name of a lone data set, and precedes those of several.
        options: those of `read_light_curves`. They apply to every file.

    Returns:
        The data sets, in the order of their files and then of time. Each has a distinct ``name``
        of ASCII letters, digits and underscores.
    """
    raws, hints, notes = _read(paths, options, split=group)
    groups = [raws]
    if group:
        visits = [visit for raw in raws for visit in grouping.visits(raw)]
        groups = grouping.grouped([own for visit in visits for own in grouping.cameras(visit)])
    found = []
    for members, own in zip(groups, grouping.names(groups, name), strict=True):
        curves = tidy(members, hints, notes)
        if members[0].files:
            curves = noted(curves, f"Read from {curves.name}.")
        found.append(replace(curves, name=own, credit=credit or curves.credit))
    return found


def _read(data: Any, options: dict[str, Any], *, split: bool) -> tuple[list[Raw], Hints, list[str]]:
    """Each file's grid, in days and Å; the options; and the notes that concern them all."""
    notes: list[str] = []
    channels, hints = separate_channels(Hints(**options), notes)
    if isinstance(data, Mapping):
        raws = [read_arrays("arrays", data, hints)]
    else:
        raws = read_files(data, hints, notes, split=split)
    _check_options(raws, hints, notes)
    raws = [timed(raw, hints) for raw in raws]
    _give_channels(raws, channels)
    raws = [unfolded(without_unlit(raw)) for raw in raws]
    to_angstroms(raws, hints)
    grouping.mark_origins(raws)
    return raws, hints, notes


def _check_options(raws: list[Raw], hints: Hints, notes: list[str]) -> None:
    axes = (hints.wavelengths, hints.times, hints.time_zero, hints.time_unit)
    for raw in (raw for raw in raws if raw.stored and any(axis is not None for axis in axes)):
        raise KronspecError(
            f"{raw.label}: kronspec stored it, with its times and wavelengths. Give neither."
        )
    idle = [o for o in _OF_SOME_LAYOUTS if not any(o in raw.options for raw in raws)]
    for option in idle + ["wavelength_unit"] * all(raw.stored for raw in raws):
        if (value := getattr(hints, option)) is not None and (option == "times" or value):
            flag = option.replace("columns", "column").replace("_", "-")
            notes.append(assumed(f"--{flag} is not needed: it has no effect on this layout."))


def _give_channels(raws: list[Raw], given: Channels | None) -> None:
    """``--wavelengths`` lists the channels of all the files, of each visit, or of each file."""
    if given is None:
        lacking = [raw for raw in raws if raw.channels is None]
    else:
        visits = [] if paired(raws, given) else grouping.on_same_times(raws)
        lacking = [
            raw
            for visit in visits
            if not paired(visit, given)
            for raw in visit
            if len(raw.flux) == 1 < len(visit) or not paired([raw], given)
        ]
    if lacking:
        every = replace(lacking[0], files=tuple(path for raw in lacking for path in raw.files))
        raise KronspecError(
            f"{every.label}: has {sum(len(raw.flux) for raw in lacking)} channels, and "
            f"{len(given.centre) if given else 'no'} wavelengths. "
            "Give one for each with --wavelengths, as a list or a file."
        )
