"""Fetching frames: in parallel, verified, and never twice."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from tqdm import tqdm

from kronspec.data.download import Store
from kronspec.data.files import atomic
from kronspec.errors import KronspecError
from kronspec.paper.fors2.archive import checked_id
from kronspec.paper.fors2.connection import Session, TransientError, check_busy, with_retries
from kronspec.paper.fors2.frames import DamagedFrameError, parse_fits, unpack

log = logging.getLogger(__name__)

_MAX_BYTES = 64_000_000  # an unbinned frame has 17 MB


def download_frames(
    ids: list[str], folder: Path, archive: dict[str, Any], store: Store
) -> list[Path]:
    """Put each frame in ``folder`` as plain FITS. Good files that are there already are kept."""
    # The name comes from the checked id alone; the server's Content-Disposition is ignored.
    paths = {key: folder / f"{checked_id(key).replace(':', '_')}.fits" for key in ids}
    wanted = [key for key, path in paths.items() if not _is_whole(path)]
    log.info("%d of %d frames are in %s already", len(ids) - len(wanted), len(ids), folder)
    stop = threading.Event()

    def fetch(key: str) -> bool:
        if stop.is_set():
            return True
        try:
            return _fetch(
                f"{archive['download_url'].rstrip('/')}/{key}", paths[key], archive, store
            )
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(archive["connections"]) as pool:
        jobs = {pool.submit(fetch, key): key for key in wanted}
        progress = tqdm(as_completed(jobs), str(folder), len(jobs), unit="frame", mininterval=1)
        try:
            missing = sorted(jobs[job] for job in progress if not job.result())
        finally:
            stop.set()
    if missing:
        raise KronspecError(
            f"{archive['download_url']}: does not have {', '.join(missing)}. Rerun later, or list "
            "these under the night's `skip` in config/reduction.yaml. The other frames are kept."
        )
    return list(paths.values())


def _is_whole(path: Path) -> bool:
    try:
        parse_fits(path.read_bytes())
    except (FileNotFoundError, DamagedFrameError):
        return False
    return True


def _fetch(url: str, path: Path, archive: dict[str, Any], store: Store) -> bool:
    """False if the archive has no such frame."""

    def attempt() -> bytes | None:
        with Session(store, archive["timeout"]) as session, session.get(url, stream=True) as reply:
            check_busy(reply)
            if reply.status_code in (404, 410):
                return None
            if not reply.ok:
                denied = "access is denied, " if reply.status_code in (401, 403) else ""
                raise KronspecError(
                    f"{url}: {denied}HTTP {reply.status_code}. kronspec fetches public frames "
                    "only; fetch others yourself and set `folder` in config/reduction.yaml."
                )
            received = bytearray()
            for chunk in reply.iter_content(1 << 16):
                received += chunk
                if len(received) > _MAX_BYTES:
                    raise KronspecError(f"{url}: is too large for a frame. Check download_url.")
        try:
            content = unpack(bytes(received))
            parse_fits(content)
        except DamagedFrameError as error:
            raise TransientError(str(error)) from error
        return content

    content = with_retries(attempt, url=url, attempts=archive["attempts"], pause=archive["pause"])
    if content is not None:
        try:
            with atomic(path) as scratch:
                scratch.write_bytes(content)
        except OSError as error:
            raise KronspecError(f"{path}: {error.strerror}. Make room and rerun.") from error
    return content is not None
