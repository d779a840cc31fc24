"""Which grids make one data set, and what it is called."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.readers.joining import joined, times_on, tolerance
from kronspec.data.readers.raw import Raw
from kronspec.data.readers.times import rezeroed
from kronspec.errors import KronspecError

VISIT_GAP = 1 / 3  # days: over any cloud or skipped HST orbit, and under the daylight. Or of phase
_FEWEST = 5  # exposures that make a visit
_LONGEST_NAME = 24


def breaks(time: NDArray) -> NDArray:
    """The exposures that begin a later visit."""
    if not len(steps := np.diff(time)):
        return np.zeros(0, int)
    return 1 + np.flatnonzero(steps > max(VISIT_GAP, 10 * np.median(steps)))


def visits(raw: Raw) -> list[Raw]:
    """The grid, cut at its long gaps."""
    runs = np.split(np.arange(len(raw.time)), breaks(raw.time))
    if len(runs) == 1 or max(map(len, runs)) < _FEWEST:
        return [raw]
    parts = []
    for run in (run for run in runs if len(run) >= _FEWEST):
        seen = np.isfinite(raw.flux[:, run]).any(axis=1)
        if seen.any():  # and if many channels are not, the visits have wavelengths of their own
            parts.append(rezeroed(raw.select(seen if seen.mean() < 0.7 else slice(None), run)))
    left = len(raw.time) - sum(len(part.time) for part in parts)
    for part in parts:
        if left:
            part.notes.append(assumed(f"{left} exposures, empty or far from any visit, can go."))
    return parts or [raw]


def cameras(raw: Raw) -> list[Raw]:
    """Part the channels of a grid that were exposed at times of their own."""
    present = np.isfinite(raw.flux)
    counts = present.sum(axis=1)
    if not (is_lit := counts >= _FEWEST).any() or present[is_lit].mean() > 0.85:
        return [raw]
    leaders, camera = [counts.argmax()], np.zeros(len(counts), int)
    for row in np.flatnonzero(is_lit)[np.argsort(-counts[is_lit])]:
        shared = [_shared(raw.time[present[row]], raw.time[present[own]], 0) for own in leaders]
        if max(shared) < counts[row] / 2 and _is_steady(raw.time[present[row]]):
            leaders.append(row)
            shared.append(counts[row])
        camera[row] = np.argmax(shared)
    if len(leaders) == 1:
        return [raw]
    rows = [camera == index for index in dict.fromkeys(camera)]
    parts = [raw.select(own, present[own].any(axis=0)) for own in rows]
    return [replace(own, part=f"{raw.part}_camera{n}") for n, own in enumerate(parts, start=1)]


def on_same_times(
    raws: list[Raw], also: Callable[[Raw, Raw], bool] | None = None
) -> list[list[Raw]]:
    """In groups that share their exposures, and in which every pair passes ``also``."""
    groups: list[list[Raw]] = []
    for raw in raws:
        for group in groups:
            shares = _share_times(raw, max(group, key=lambda member: len(member.time)))
            if shares and (also is None or all(also(raw, member) for member in group)):
                group.append(raw)
                break
        else:
            groups.append([raw])
    return groups


def grouped(raws: list[Raw]) -> list[list[Raw]]:
    """The grids of each data set, with the consecutive segments of a visit joined."""
    alike: dict[object, list[list[Raw]]] = {}
    for raw in sorted(raws, key=lambda raw: raw.time[0] + ((raw.clock and raw.clock.zero) or 0)):
        assert raw.channels is not None
        runs = alike.setdefault(np.sort(raw.channels.centre).tobytes(), [])
        if runs and _follows(raw, runs[-1][-1]):
            runs[-1].append(raw)
        else:
            runs.append([raw])
    place = {id(raw): i for i, raw in enumerate(raws)}
    every = sorted((run for runs in alike.values() for run in runs), key=lambda r: place[id(r[0])])
    return on_same_times([_end_to_end(run) for run in every], _side_by_side)


def _end_to_end(segments: list[Raw]) -> Raw:
    if len(segments) == 1:
        return segments[0]
    raw = joined(segments)
    assert raw.channels is not None and segments[0].channels is not None
    if segments[0].channels.edges is None:  # they depend on the channels that are yet to join
        raw.channels = replace(raw.channels, edges=None)
    raw.notes.append("Files that follow one another in time, on the same channels, are joined.")
    return raw


def _follows(raw: Raw, earlier: Raw) -> bool:
    """Times that are not dates may be any visit's, so only an unbroken cadence joins those."""
    if (time := times_on(raw, earlier)) is None or raw.apart or earlier.apart:
        return False
    longest, steps = VISIT_GAP, np.diff(earlier.time)
    if raw.clock and raw.clock.zero is None and len(steps):
        longest = 3 * np.median(steps) if raw.part == earlier.part else 0
    return bool(tolerance(earlier) < time[0] - earlier.time[-1] <= longest)


def _share_times(raw: Raw, other: Raw) -> bool:
    if (time := times_on(raw, other)) is None:
        return False
    fewer, more = sorted((time, other.time), key=len)
    least = 0.5 * len(fewer) if 1 in (len(raw.flux), len(other.flux)) else 0.8 * len(more)
    return _shared(fewer, more, tolerance(other)) >= least


def _shared(fewer: NDArray, more: NDArray, close: float) -> int:
    """Count the exposures that two series share: none, if only chance brings their times together.

    One camera's series differ only in absent rows. Another camera's times fall between, or come at
    a slower pace.
    """
    after = np.searchsorted(more, fewer)
    apart = np.abs(more[np.clip([after - 1, after], 0, len(more) - 1)] - fewer).min(axis=0)
    if _is_steady(fewer):
        pace, cadence = np.median(np.diff(fewer)), np.percentile(np.diff(more), 25)
        if pace > 1.5 * cadence or np.mean((close < apart) & (apart < 0.6 * cadence)) > 0.1:
            return 0
    return int(np.sum(apart <= close))


def _is_steady(time: NDArray) -> bool:
    """Whether exposures follow one another evenly, as those left over from a mask do not."""
    steps = np.diff(time)
    return len(steps) > 2 * _FEWEST and bool(np.mean(np.abs(np.diff(np.log(steps))) < 0.3) > 0.7)


def _side_by_side(raw: Raw, other: Raw) -> bool:
    """Whether two grids on the same times cover other wavelengths."""
    a, b = raw.channels, other.channels
    assert a is not None and b is not None
    if raw.apart and raw.files == other.files:
        return False
    if len(a.centre) == len(b.centre) and set(a.centre) == set(b.centre):
        if np.array_equal(raw.flux, other.flux, equal_nan=True):
            raise KronspecError(f"{raw.label}: holds the same data as {other.label}. Give one.")
        if raw.clock and raw.clock.zero is not None:
            raw.notes.append(
                assumed(
                    f"{raw.label} and {other.label}, on the same dates and wavelengths, are "
                    "independent. Two reductions of one observation would count it twice."
                )
            )
        return False
    if len(a.centre) == len(b.centre) == 1:
        return True
    if a.edges is None or b.edges is None:
        return bool(a.centre.max() < b.centre.min() or b.centre.max() < a.centre.min())
    after = np.searchsorted(b.centre, a.centre, sorter=(order := np.argsort(b.centre)))
    nearest = b.edges[order[np.clip([after - 1, after], 0, len(order) - 1)]]
    common = np.minimum(a.edges, nearest)[..., 1] - np.maximum(a.edges, nearest)[..., 0]
    narrower = np.minimum(np.ptp(a.edges, axis=1), np.ptp(nearest, axis=2))
    return not np.any(common >= 0.1 * narrower)


def mark_origins(raws: list[Raw]) -> None:
    """Give each channel its file's stem, after its folder where files have the same stem."""
    paths = {path for raw in raws for path in raw.files}
    differ = len(set(map(_stem, paths))) == len(paths)
    for raw in (raw for raw in raws if raw.files):
        path = raw.files[0]
        stem = _stem(path) if differ else f"{_folder(path)}/{path.name}"
        origin = f"{stem}_{raw.part}".rstrip("_").encode(errors="replace").decode()
        raw.origins = (raw.stored and raw.stored.origins) or (origin,) * len(raw.flux)


def names(groups: list[list[Raw]], given: str | None) -> list[str]:
    """Short and distinct ones, of ASCII letters, digits and underscores."""
    files = [list(dict.fromkeys(path for raw in group for path in raw.files)) for group in groups]
    stems = []
    for paths in files:
        start = _shared_start(list(map(_stem, paths)))
        start = re.sub(r"[\d\W_]*$", "", start) if len(paths) > 1 else start
        stems.append(_words(start or (_folder(paths[0]) if paths else "")))
    folders = [_words(_folder(paths[0])) if paths else [] for paths in files]
    if len(set(map(tuple, stems))) < len(set(map(tuple, folders))):
        stems = [folder + stem for folder, stem in zip(folders, stems, strict=True)]
    if len(set(map(tuple, stems))) > 1 and any(len("_".join(s)) > _LONGEST_NAME for s in stems):
        common = set.intersection(*map(set, stems))
        stems = [[word for word in stem if word not in common] for stem in stems]
    found = []
    for group, stem in zip(groups, stems, strict=True):
        part = _words(group[0].part) if len({raw.part for raw in group}) == 1 else []
        alone = part and len({tuple(paths) for paths in files}) == 1
        words = part if alone or group[0].apart else ["_".join(stem)[:_LONGEST_NAME], *part]
        if given:
            words = _words(given) + words * (len(groups) > 1)
        found.append("_".join(_words("_".join(words))))
    distinct: list[str] = []
    for index, name in enumerate(found):
        if found.count(name) > 1:
            name = f"{name}_" * (len(set(found)) > 1) + f"visit{found[: index + 1].count(name)}"
        name = name if name[:1].isalpha() else f"data_{name}".rstrip("_")
        while name in distinct:
            name += f"_{index + 1}"
        distinct.append(name)
    return distinct


def _stem(path: Path) -> str:
    """A set of arrays goes by its folder."""
    return _folder(path) if path.name.lower() == "flux.npy" else path.stem


def _folder(path: Path) -> str:
    return Path(os.path.normpath(path.absolute())).parent.name


def _words(text: str) -> list[str]:
    return re.findall("[A-Za-z0-9]+", text)


def _shared_start(texts: list[str]) -> str:
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in same)
