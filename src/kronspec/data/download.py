"""Outside files: the mirror first, then the cache, then a download. All against a checksum."""

import logging
import os
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests

from kronspec.data.files import atomic, checksum
from kronspec.errors import KronspecError, UnreachableError

log = logging.getLogger(__name__)

TIMEOUT = (4.0, 30.0)  # seconds to connect, and between bytes
_ATTEMPTS = 3


def kept_offline() -> bool:
    """Whether the environment forbids contact with other machines."""
    return os.environ.get("KRONSPEC_OFFLINE", "0") not in ("", "0")


@dataclass(frozen=True)
class Remote:
    """A file with a known checksum. ``path`` is its place in a mirror or the cache."""

    path: str
    url: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Store:
    """Where to look for outside files. When ``offline``, only this machine is contacted."""

    cache: Path
    mirror: Path | None = None
    offline: bool = False

    def fetch(self, remote: Remote) -> Path:
        """A verified local copy. Raises `UnreachableError` if there is none and no server."""
        if self.mirror is not None and (mirrored := self.mirror / remote.path).is_file():
            if checksum(mirrored) != remote.sha256:
                raise KronspecError(
                    f"{mirrored}: its checksum is wrong. Replace it from {remote.url}, or choose "
                    "another mirror with --config mirror=DIR."
                )
            return mirrored
        cached = self.cache / remote.path
        if not (cached.is_file() and checksum(cached) == remote.sha256):
            self.check_allowed(remote.url)
            _download(remote, cached)
        return cached

    def check_allowed(self, url: str) -> None:
        """Raise `UnreachableError` for an outside address while the network is switched off."""
        offline = self.offline or kept_offline()
        if offline and urlsplit(url).hostname not in ("localhost", "127.0.0.1", "::1"):
            raise UnreachableError(f"{url}: not contacted, because this run is offline.")


def _download(remote: Remote, target: Path) -> None:
    for attempt in range(_ATTEMPTS):
        time.sleep(0.5 * attempt)
        try:
            reply = requests.get(remote.url, timeout=TIMEOUT)
        except requests.Timeout as error:
            raise UnreachableError(f"{remote.url}: cannot be reached (timed out).") from error
        except requests.RequestException as error:
            problem = type(error).__name__
        else:
            problem = f"HTTP {reply.status_code}"
            if reply.status_code != 429 and reply.status_code < 500:
                break
        log.info("%s: attempt %d failed (%s)", remote.url, attempt + 1, problem)
    else:
        raise UnreachableError(f"{remote.url}: cannot be reached ({problem}).")
    remedy = f"Put a good copy at {remote.path} in a mirror (--config mirror=DIR)."
    if not reply.ok:
        raise KronspecError(f"{remote.url}: the server answered {problem}. {remedy}")
    with atomic(target) as scratch:
        scratch.write_bytes(reply.content)
        if checksum(scratch) != remote.sha256:
            raise KronspecError(
                f"{remote.url}: the download's checksum is wrong; a login page or a proxy may "
                f"have answered in the server's place. {remedy}"
            )
