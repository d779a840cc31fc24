"""Outside files: the mirror first, then the cache, then a download. All against a checksum."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
import tenacity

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


def retrying(url: str, error: Any, attempts: int, **options: Any) -> tenacity.Retrying:
    """Repeats a call that raises ``error``, logs each failure, and raises the last."""

    def report(state: Any) -> None:
        failure = state.outcome.exception()
        log.info("%s: attempt %d of %d failed (%s)", url, state.attempt_number, attempts, failure)

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(error),
        stop=tenacity.stop_after_attempt(attempts),
        after=report,
        reraise=True,
        **options,
    )


def get(url: str, query: dict[str, str] | None = None) -> requests.Response:
    """The server's answer. Raises `UnreachableError` if it is silent, or stays down or busy."""

    def attempt() -> requests.Response:
        try:
            reply = requests.get(url, query, timeout=TIMEOUT)
        except requests.Timeout as error:
            raise UnreachableError(f"{url}: cannot be reached (timed out).") from error
        except requests.RequestException as error:
            raise ConnectionError(type(error).__name__) from error
        if reply.status_code == 429 or reply.status_code >= 500:
            raise ConnectionError(f"HTTP {reply.status_code}")
        return reply

    try:
        wait = tenacity.wait_incrementing(start=0.5, increment=0.5)
        return retrying(url, ConnectionError, _ATTEMPTS, wait=wait)(attempt)
    except ConnectionError as error:
        raise UnreachableError(f"{url}: cannot be reached ({error}).") from error


def _download(remote: Remote, target: Path) -> None:
    reply = get(remote.url)
    remedy = f"Put a good copy at {remote.path} in a mirror (--config mirror=DIR)."
    if not reply.ok:
        raise KronspecError(f"{remote.url}: the server answered HTTP {reply.status_code}. {remedy}")
    with atomic(target) as scratch:
        scratch.write_bytes(reply.content)
        if checksum(scratch) != remote.sha256:
            raise KronspecError(
                f"{remote.url}: the download's checksum is wrong; a login page or a proxy may "
                f"have answered in the server's place. {remedy}"
            )
