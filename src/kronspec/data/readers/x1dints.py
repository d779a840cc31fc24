"""The JWST pipeline's *_x1dints.fits, with an extension or a row for each integration."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from kronspec.data.findings import assumed
from kronspec.data.limits import check_readable
from kronspec.data.readers.exposure_time import SECONDS
from kronspec.data.readers.grouping import VISIT_GAP
from kronspec.data.readers.raw import Channels, Hints, Raw, instrument_in
from kronspec.data.readers.sets import chosen
from kronspec.errors import KronspecError

_DO_NOT_USE = 1  # a bit of DQ
_WRAP = 2**15
_NEAR = 5  # pixels, within which two wavelength solutions are one detector's


@dataclass(kw_only=True)
class Segment:
    """One file's integrations of one order on one detector. Arrays are (T,) or (T, W)."""

    path: Path
    header: Any  # the primary one
    order: int
    detector: str
    stripe: str  # one of the spectra of NIRCam's Dispersed Hartmann Sensor, or a slit
    in_janskys: bool
    wave: NDArray  # (W,)
    flux: NDArray
    error: NDArray
    number: NDArray  # from 1, or NaN
    time: NDArray  # BMJD_TDB, or NaN
    seconds: NDArray  # that each integration lasts, or NaN

    def matches(self, other: "Segment") -> bool:
        kinds = {(s.order, s.detector, len(s.wave)) for s in (self, other)}
        return len(kinds) == 1 and _shift(self.wave, other.wave) < _NEAR

    def is_stripe_of(self, other: "Segment") -> bool:
        kinds = {(s.order, s.detector, s.time.tobytes()) for s in (self, other)}
        return len(kinds) == 1 and self.stripe != other.stripe


def read_segments(path: Path, hdus: fits.HDUList) -> list[Segment]:
    """Stage 2 writes one for each order. Stage 3 may add other segments and detectors."""
    alike: list[list[Segment]] = []
    for header, table in _tables(path, hdus):
        piece = _piece(path, hdus[0].header, header, table)
        known = (s for s in alike if piece.stripe == s[0].stripe and piece.matches(s[0]))
        if (same := next(known, None)) is None:
            alike.append(same := [])
        same.append(piece)
    found: list[Segment] = []
    for segment in (_timed(_end_to_end(pieces), hdus) for pieces in alike):
        if (whole := next((s for s in found if segment.is_stripe_of(s)), None)) is None:
            found.append(segment)
        else:
            _add_stripe(whole, segment)
    return found


def joined_segments(segments: list[Segment], hints: Hints) -> list[Raw]:
    """A grid for each order and detector of each visit."""
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda segment: np.nanmin(segment.time)):
        near = (r for r in runs if np.nanmin(segment.time) - np.nanmax(r[-1].time) < VISIT_GAP)
        if (run := next((r for r in near if segment.matches(r[0])), None)) is None:
            runs.append(run := [])
        run.append(segment)
    runs.sort(key=lambda run: (run[0].order, np.nanmin(run[0].wave, initial=np.inf)))
    orders = len({segment.order for segment in segments}) > 1
    return chosen([_grid(run, orders) for run in runs], hints) if runs else []


def _tables(path: Path, hdus: fits.HDUList) -> Iterator[tuple[Any, NDArray]]:
    """As they are stored: astropy would take minutes over the columns of 20,000 extensions.

    The pipeline scales none but the unsigned integers, which keep their lowest bit.
    """
    types: dict[object, np.dtype] = {}
    for hdu in (hdu for hdu in hdus if hdu.name.upper() == "EXTRACT1D"):
        header = hdu.header
        if (key := (header["NAXIS1"], header["TFIELDS"])) not in types:
            types[key] = hdu.columns.dtype.newbyteorder(">")
        rows = np.memmap(path, types[key], "r", hdu.fileinfo()["datLoc"], header["NAXIS2"])
        yield header, np.asarray(rows)


def _piece(path: Path, primary: Any, header: Any, table: NDArray) -> Segment:
    names = table.dtype.names or ()
    check_readable(path, *np.atleast_2d(table["FLUX"]).shape[::-1])
    wave, flux, error = (
        np.array(table[name], dtype=float, ndmin=2)
        for name in ("WAVELENGTH", "FLUX", "FLUX_ERROR" if "FLUX_ERROR" in names else "ERROR")
    )

    def of_integrations(*keys: str) -> NDArray:
        found = [table[k] if k in names else header[k] for k in keys if k in names or k in header]
        return np.broadcast_to(np.array(found[0] if found else np.nan, dtype=float), len(flux))

    days = of_integrations("TDB-END", "END_TDB") - of_integrations("TDB-BEG", "START_TDB")
    return Segment(
        path=path,
        header=primary,
        order=header.get("SPORDER") or 1,
        detector=str(header.get("DETECTOR") or primary.get("DETECTOR", "")).lower(),
        stripe=str(header.get("SLTNAME", "")),
        in_janskys="jy" in header.get(f"TUNIT{names.index('FLUX') + 1}", "").lower(),
        wave=wave[np.isfinite(wave).sum(axis=1).argmax()].copy(),
        flux=np.where(table["DQ"] & _DO_NOT_USE if "DQ" in names else 0, np.nan, flux),
        error=error,
        number=of_integrations("INT_NUM"),
        time=of_integrations("TDB-MID", "MID_TDB"),
        seconds=np.full(len(flux), primary.get("EFFINTTM") or 86400 * days),
    )


def _shift(wave: NDArray, other: NDArray) -> float:
    """How far apart two solutions are, in pixels."""
    both = (wave > 0) & (other > 0)
    if both.sum() < 2 or np.array_equal(wave[both], other[both]):
        return 0 if both.any() or not np.any((wave > 0) | (other > 0)) else np.inf
    return float(np.median(np.abs(wave - other)[both]) / np.median(np.abs(np.diff(wave[both]))))


def _end_to_end(segments: list[Segment]) -> Segment:
    check_readable(segments[0].path, len(segments[0].wave), sum(len(s.time) for s in segments))
    keys = ("flux", "error", "number", "time", "seconds")
    arrays: Any = {key: np.concatenate([getattr(s, key) for s in segments]) for key in keys}
    return replace(segments[0], **arrays)


def _add_stripe(whole: Segment, stripe: Segment) -> None:
    """Add each of the stripe's pixels, whole, to that of the sum which is nearest in wavelength."""
    lit = np.flatnonzero((stripe.wave > 0) & np.isfinite(stripe.flux).any(axis=0))
    if len(known := np.flatnonzero(whole.wave > 0)) < 2:
        return
    apart = np.abs(np.subtract.outer(stripe.wave[lit], whole.wave[known]))
    is_near = apart.min(axis=1) < np.median(np.abs(np.diff(whole.wave[known])))
    own, to = lit[is_near], known[apart.argmin(axis=1)[is_near]]
    variance, dead = whole.error**2, to[np.isnan(whole.flux[:, to]).all(axis=0)]
    whole.flux[:, dead] = variance[:, dead] = 0
    np.add.at(whole.flux.T, to, stripe.flux.T[own])
    np.add.at(variance.T, to, stripe.error.T[own] ** 2)
    whole.error, whole.stripe = np.sqrt(variance), f"{whole.stripe} + {stripe.stripe}"


def _timed(segment: Segment, hdus: fits.HDUList) -> Segment:
    """With the times that its spectra lack taken from INT_TIMES."""
    number, first = segment.number, segment.header.get("INTSTART", 1)
    counted = np.arange(len(number))
    is_whole = segment.header.get("INTEND") == first + len(number) - 1
    if np.isnan(number).any() or (is_whole and np.array_equal(number, counted + 1)):
        number = first + counted  # the pipeline may count from 1 in every segment
    elif not np.all((number := _unwrapped(number, first)) > 0) or np.ptp(number) < counted[-1]:
        number = first + counted
    time, seconds = segment.time, segment.seconds
    if "INT_TIMES" in hdus and (table := hdus["INT_TIMES"].data) is not None and len(table):
        numbers = _unwrapped(table["integration_number"], first)
        listed = dict(zip(numbers, table["int_mid_BJD_TDB"], strict=True))
        time = np.where(time > 0, time, [listed.get(n, np.nan) for n in number])
        if "int_end_BJD_TDB" in table.names:
            days = np.median(table["int_end_BJD_TDB"] - table["int_start_BJD_TDB"])
            seconds = np.where(seconds > 0, seconds, 86400 * days)
    if not np.any(time > 0):
        raise KronspecError(
            f"{segment.path}: its integrations have no barycentric times, in INT_TIMES or beside "
            "the spectra. Give the x1dints files of the pipeline's Stage 2."
        )
    return replace(segment, number=number, time=np.where(time > 0, time, np.nan), seconds=seconds)


def _unwrapped(number: NDArray, first: int) -> NDArray:
    """Return integration numbers that run on past 32,767, where the pipeline's counter wraps."""
    number = np.unwrap(number.astype(float), period=_WRAP, discont=_WRAP - 100)
    return number + _WRAP * max(np.ceil((first - number.max()) / _WRAP), 0)


def _check_clock(run: list[Segment], whole: Segment) -> None:
    """Refuse integrations whose times do not rise with their numbers, or segments that overlap."""
    files = np.repeat([segment.path.name for segment in run], [len(s.time) for s in run])
    order = np.argsort(whole.number)
    if not np.diff(whole.number[order]).all():  # several exposures, each counted from 1
        order = np.lexsort((whole.number, np.repeat(range(len(run)), [len(s.time) for s in run])))
    order = order[np.isfinite(whole.time[order])]
    for at in np.flatnonzero(np.diff(whole.time[order]) <= 0)[:1]:
        one, other = order[at : at + 2]
        raise KronspecError(
            f"{files[other]}: integration {whole.number[other]:.0f}, at {whole.time[other]:.5f}, "
            f"is no later than integration {whole.number[one]:.0f} of {files[one]}, at "
            f"{whole.time[one]:.5f}, so their times overlap. Give each segment once, or correct "
            "the clock by running the pipeline on newer uncal files."
        )


def _grid(run: list[Segment], orders: bool) -> Raw:
    _check_clock(run, whole := _end_to_end(run))
    notes = [
        f"Layout: JWST's x1dints, in {len(run)} file{'s' * (len(run) > 1)}. Points whose DQ says "
        "DO_NOT_USE are left out."
    ]
    if " + " in whole.stripe:
        notes.append(f"The spectra of the stripes {whole.stripe} are summed.")
    if len(whole.time) < (expected := whole.header.get("NINTS", 0)):
        notes.append(
            assumed(
                f"{len(whole.time)} of the {expected} integrations are all that is wanted. "
                "Is a segment missing, or cut short?"
            )
        )
    if (shift := max(_shift(whole.wave, segment.wave) for segment in run)) > 0.1:
        notes.append(
            assumed(
                f"the first segment's wavelengths hold for all, although they differ by "
                f"{shift:.1f} pixels."
            )
        )
    return Raw(
        flux=whole.flux.T,
        error=whole.error.T,
        time=whole.time,
        time_label="BMJD_TDB",
        channels=Channels(centre=whole.wave, unit="um"),
        regressors={SECONDS: whole.seconds},
        instrument=instrument_in(whole.header.get("INSTRUME")),
        relative=whole.in_janskys,
        notes=notes,
        files=tuple(segment.path for segment in run),
        part=f"order{whole.order}" if orders else whole.detector,
        apart=orders,
    )
