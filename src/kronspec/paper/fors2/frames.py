"""Reading one raw frame, and what its header says of it."""

import gzip
import io
import re
import shutil
import subprocess
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import uncompresspy
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.fors2.instrument import CHIP_IDS

_KINDS = {"BIAS": "bias", "FLAT,LAMP": "flat", "WAVE,LAMP": "arc"}
_CONDITIONS = {"airmass": "ESO TEL AIRM", "rotator_angle": "ESO ADA ABSROT"}
_SLIT_CARD = re.compile(r"ESO INS MOS(\d+) YPOS")


class DamagedFrameError(KronspecError):
    """Bytes that are not a whole FITS file. The message is the bare cause."""


@dataclass(frozen=True, kw_only=True)
class Slit:
    """A slit of the mask: ``x`` and ``y`` in mm, its size in arcsec, its centre in degrees."""

    x: float
    y: float
    width: float
    length: float
    ra: float
    dec: float


@dataclass(frozen=True, kw_only=True)
class Readout:
    """How a chip was read. A bias serves only frames that were read in the same way."""

    chip: str
    shape: tuple[int, int]
    binning: tuple[int, int]
    first_row: int  # of the window on the chip, in binned pixels
    prescan: int
    overscan: int
    gain: float  # electrons per ADU

    @property
    def rows(self) -> range:
        """The rows of the chip that were read."""
        return range(self.first_row, self.first_row + self.shape[0] - self.prescan - self.overscan)

    def __str__(self) -> str:
        rows, (x, y) = self.rows, self.binning
        return f"gain {self.gain:g}, binned {x} × {y}, rows {rows.start}–{rows.stop - 1}"


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One chip of one exposure. ``mjd`` is its start in UTC, and ``exposure`` is in seconds."""

    path: Path
    kind: str
    readout: Readout
    mjd: float
    exposure: float
    read_noise: float
    programme: str
    grism: str
    mask: str  # its id. Its name is cut to 12 characters, which two masks can share
    mask_name: str
    slits: tuple[Slit, ...]
    conditions: dict[str, float]

    def pixels(self) -> NDArray:
        """The raw image in ADU, with its prescan and overscan rows."""
        hdu = _open(self.path)
        image = hdu.data.astype(np.float32)
        image *= hdu.header.get("BSCALE", 1)
        image += hdu.header.get("BZERO", 0)
        return image


def frame_kind(category: str, type_: str, technique: str) -> str | None:
    """science, bias, flat or arc from ESO's three DPR values; None for anything else."""
    kind = "science" if category == "SCIENCE" else _KINDS.get(type_)
    wanted = category in ("SCIENCE", "CALIB") and (kind == "bias" or technique == "MXU")
    return kind if wanted else None


def read_frame(path: Path) -> Frame | None:
    """Describe a raw FORS2 frame of a kind that we use; None for any other FITS file."""
    header = _open(path).header
    kind = frame_kind(*(str(header.get(f"ESO DPR {key}")) for key in ("CATG", "TYPE", "TECH")))
    if kind is None or header.get("INSTRUME") != "FORS2" or "ESO PRO CATG" in header:
        return None
    try:
        return Frame(
            path=path,
            kind=kind,
            readout=_readout(header),
            mjd=float(header["MJD-OBS"]),
            exposure=float(header["EXPTIME"]),
            read_noise=float(header["ESO DET OUT1 RON"]),
            programme=str(header.get("ESO OBS PROG ID", "unknown")),
            grism=str(header.get("ESO INS GRIS1 NAME", "")).removeprefix("GRIS_"),
            mask=str(header.get("ESO INS MASK ID") or header.get("ESO INS MASK NAME", "")),
            mask_name=str(header.get("ESO INS MASK NAME", "")),
            slits=mask_slits(header),
            conditions={name: _mid_exposure(header, key) for name, key in _CONDITIONS.items()},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise KronspecError(
            f"{path}: its header lacks a usable value ({error}). Use the raw frame as the "
            "archive delivers it."
        ) from error


def mask_slits(header: fits.Header) -> tuple[Slit, ...]:
    """The slits that an MXU header lists, without those that only serve to align the mask."""
    keys = {"x": "XPOS", "y": "YPOS", "width": "WID", "length": "LEN", "ra": "RA", "dec": "DEC"}
    numbers = [match[1] for key in header if (match := _SLIT_CARD.fullmatch(key))]
    return tuple(
        Slit(**{k: float(header.get(f"ESO INS MOS{n} {card}", np.nan)) for k, card in keys.items()})
        for n in numbers
        if header.get(f"ESO INS TARG{n} NAME") != "refslit"
    )


def unpack(content: bytes) -> bytes:
    """Undo ``compress`` or ``gzip``, going by the content and not by a name."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return gzip.decompress(content)
        if not content.startswith(b"\x1f\x9d"):
            return content
        if program := shutil.which("gzip"):  # far faster than the pure-Python reader
            run = subprocess.run([program, "-dc"], input=content, capture_output=True, check=True)
            return run.stdout
        with uncompresspy.open(io.BytesIO(content)) as file:
            return file.read()
    except (OSError, EOFError, ValueError, zlib.error, subprocess.CalledProcessError) as error:
        raise DamagedFrameError("its compressed data are damaged") from error


def parse_fits(content: bytes) -> fits.PrimaryHDU:
    """The first HDU, unscaled, once its length and any DATASUM have been verified."""
    if not content.startswith(b"SIMPLE  ="):
        page = content.lstrip().startswith(b"<")
        raise DamagedFrameError("a web page, not FITS" if page else "not a FITS file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        try:
            hdu = fits.open(io.BytesIO(content), do_not_scale_image_data=True)[0]
            if len(content) < hdu.fileinfo()["datLoc"] + hdu.size:
                raise DamagedFrameError("the file is truncated")
            if hdu.verify_datasum() == 0:
                raise DamagedFrameError("its pixels do not match its DATASUM")
        except (OSError, ValueError, KeyError, AttributeError, fits.VerifyError) as error:
            raise DamagedFrameError("its header is truncated or damaged") from error
    return hdu


def _open(path: Path) -> fits.PrimaryHDU:
    try:
        return parse_fits(unpack(path.read_bytes()))
    except (OSError, DamagedFrameError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise KronspecError(f"{path}: {cause}. Replace it with a good copy.") from error


def _readout(header: fits.Header) -> Readout:
    binning = int(header["ESO DET WIN1 BINX"]), int(header["ESO DET WIN1 BINY"])
    return Readout(
        chip=CHIP_IDS.get(header.get("ESO DET CHIP1 ID")) or str(header["EXTNAME"]),
        shape=(header["NAXIS2"], header["NAXIS1"]),
        binning=binning,
        first_row=(int(header.get("ESO DET WIN1 STRY", 1)) - 1) // binning[1],
        prescan=int(header["ESO DET OUT1 PRSCY"]),
        overscan=int(header["ESO DET OUT1 OVSCY"]),
        gain=float(header["ESO DET OUT1 CONAD"]),  # the card named GAIN holds the inverse
    )


def _mid_exposure(header: fits.Header, key: str) -> float:
    values = [float(header[card]) for end in ("START", "END") if (card := f"{key} {end}") in header]
    return float(np.mean(np.unwrap(values, period=360))) if values else np.nan
