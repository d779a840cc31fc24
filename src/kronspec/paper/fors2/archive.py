"""Asking the ESO archive which frames belong to a night."""

import re
import warnings
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from typing import Any

import pyvo

from kronspec.data.download import Store
from kronspec.errors import KronspecError
from kronspec.paper.fors2.connection import Session, TransientError, check_busy, with_retries
from kronspec.paper.fors2.frames import frame_kind
from kronspec.paper.fors2.timing import night_limits

_COLUMNS = ("dp_id", "dp_cat", "dp_type", "dp_tech", "gris_path", "prog_id", "access_estsize")
_MAX_ROWS = 20000
_FRAME_ID = re.compile(r"FORS2\.\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}", re.ASCII)


def query_night(
    night: dict[str, Any], archive: dict[str, Any], store: Store, *, needs_flats: bool = True
) -> list[dict[str, Any]]:
    """The ``id``, ``kind`` and estimated ``bytes`` of a night's science and calibration frames.

    Calibrations are found by date, not by ESO's association service, which would miss arcs
    taken through a second mask with narrow slits. Their headers decide later which ones serve.
    """
    start, end = night_limits(night["date"])
    margin = timedelta(days=archive["calibration_days"])
    calibrations = "dp_cat = 'CALIB' AND dp_type IN ('BIAS', 'FLAT,LAMP', 'WAVE,LAMP')"
    rows = _select("dp_cat = 'SCIENCE'", start, end, archive, store)
    rows += _select(calibrations, start - margin, end + margin, archive, store)

    def fault(row: dict[str, Any], kind: str | None) -> str:
        if kind is None:
            return "not MXU"
        if kind == "science" and not row["prog_id"].startswith(archive["programme"]):
            return "another programme"
        if kind != "bias" and row["gris_path"] and night["grism"] not in row["gris_path"]:
            return "another grism"
        return "listed under skip" if row["dp_id"] in night.get("skip", ()) else ""

    frames = {}
    refused: dict[str | None, Counter] = defaultdict(Counter)
    for row in rows:
        kind = frame_kind(row["dp_cat"], row["dp_type"], row["dp_tech"])
        if why := fault(row, kind):
            text = f"{row['prog_id']}, {row['dp_tech']}, {row['gris_path'] or 'no grism'}: {why}"
            refused[frame_kind(row["dp_cat"], row["dp_type"], "MXU")][text] += 1
        else:
            size = 1000 * int(row["access_estsize"] or 0)
            frames[row["dp_id"]] = {"id": checked_id(row["dp_id"]), "kind": kind, "bytes": size}
    for kind in ("science", "bias", "arc", *["flat"] * needs_flats):
        if not any(frame["kind"] == kind for frame in frames.values()):
            remedy = "Check programme, date and grism"
            found = "".join(f"\n  {count} with {text}" for text, count in refused[kind].items())
            raise KronspecError(
                f"{archive['tap_url']}: lists no {kind} frames for grism {night['grism']} on the "
                f"night of {night['date']} (programme {archive['programme']}). "
                f"{remedy if kind == 'science' else 'Raise calibration_days'} in "
                f"config/reduction.yaml. Found:{found or ' none.'}"
            )
    return [frames[key] for key in sorted(frames)]


def checked_id(frame_id: str) -> str:
    """Refuse any name from the server that is not a plain frame id: it becomes a file name."""
    if not _FRAME_ID.fullmatch(frame_id):
        raise KronspecError(
            f"{frame_id!r}: the archive sent this in place of a FORS2 frame id. "
            "Check tap_url in config/reduction.yaml."
        )
    return frame_id


def _select(
    condition: str, start: datetime, end: datetime, archive: dict[str, Any], store: Store
) -> list[dict[str, Any]]:
    url = archive["tap_url"].rstrip("/")
    query = (
        f"SELECT {', '.join(_COLUMNS)} FROM dbo.raw WHERE instrument = 'FORS2' AND {condition} "
        f"AND exp_start BETWEEN '{start:%Y-%m-%dT%H:%M:%S}' AND '{end:%Y-%m-%dT%H:%M:%S}'"
    )

    def ask() -> Any:
        with Session(store, archive["timeout"]) as session, warnings.catch_warnings():
            warnings.simplefilter("ignore", pyvo.dal.DALOverflowWarning)
            session.hooks["response"].append(lambda reply, **_: check_busy(reply))
            try:
                return pyvo.dal.TAPQuery(url, query, maxrec=_MAX_ROWS, session=session).execute()
            except pyvo.dal.DALFormatError as error:
                # pyvo wraps whatever the session raised.
                if isinstance(error.cause, TransientError | KronspecError | OSError):
                    raise error.cause from None
                raise TransientError("the reply is not a whole VOTable") from error
            except pyvo.dal.DALAccessError as error:
                raise KronspecError(
                    f"{url}: the query was refused ({error}). Check tap_url in "
                    "config/reduction.yaml, or fetch the frames yourself and set `folder` there."
                ) from error

    result = with_retries(ask, url=url, attempts=archive["attempts"], pause=archive["pause"])
    statuses = [info.value for info in result.votable.iter_info() if info.name == "QUERY_STATUS"]
    if "OVERFLOW" in statuses or len(result) >= _MAX_ROWS:
        raise KronspecError(
            f"{url}: the reply overflowed after {len(result)} rows, so frames would be missing. "
            "Lower calibration_days in config/reduction.yaml."
        )
    if "ERROR" in statuses or not set(_COLUMNS) <= set(result.fieldnames):
        raise KronspecError(f"{url}: the reply is incomplete. Rerun, or check tap_url.")
    table = result.to_table()
    columns = [table[name].tolist() for name in _COLUMNS]
    return [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
