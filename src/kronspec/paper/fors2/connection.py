"""HTTP for the archive: time-outs, retries, and no outside address in an offline run."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import requests
import tenacity
import urllib3

from kronspec.data.download import Store, retrying
from kronspec.errors import KronspecError, UnreachableError

T = TypeVar("T")

_CONNECT_SECONDS = 4.0
_PROBE_SECONDS = 8.0
_LONGEST_WAIT = 120.0


class TransientError(Exception):
    """A failure that another attempt may cure. ``down`` means that the service did not answer."""

    def __init__(self, cause: str, *, down: bool = False, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.down, self.wait = down, wait


class Session(requests.Session):
    """Applies a time-out and the offline rule to every request, redirected ones included."""

    def __init__(self, store: Store, timeout: float) -> None:
        super().__init__()
        self._store, self._timeout = store, (min(_CONNECT_SECONDS, timeout), timeout)

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        self._store.check_allowed(str(request.url))
        options["timeout"] = self._timeout
        return super().send(request, **options)


def check_busy(reply: requests.Response) -> None:
    """Raise `TransientError` if the server asks us to come back."""
    if reply.status_code == 429 or reply.status_code >= 500:
        asked = reply.headers.get("Retry-After", "")
        wait = float(asked) if asked.isdecimal() else 0.0
        raise TransientError(f"HTTP {reply.status_code}", down=True, wait=wait)


def with_retries(action: Callable[[], T], *, url: str, attempts: int, pause: float) -> T:
    """Repeat an action that fails transiently, doubling the pause each time."""

    def attempt() -> T:
        try:
            return action()
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _describe(error) from error

    def wait(state: Any) -> float:
        doubled = tenacity.wait_exponential(multiplier=pause)(state)
        return min(max(doubled, state.outcome.exception().wait), _LONGEST_WAIT)

    try:
        return retrying(url, TransientError, attempts, wait=wait, sleep=time.sleep)(attempt)
    except TransientError as error:
        failure = error
    if failure.down:
        raise UnreachableError(f"{url}: cannot be reached ({failure}). Rerun when it is back.")
    raise KronspecError(
        f"{url}: {failure}, in each of {attempts} attempts. Check that no proxy or login page "
        "answers in the archive's place, and rerun."
    )


def check_reachable(tap_url: str, store: Store) -> None:
    """Raise `UnreachableError` within seconds unless the query service answers."""
    store.check_allowed(tap_url)
    query = {"REQUEST": "doQuery", "LANG": "ADQL", "QUERY": "SELECT TOP 1 dp_id FROM dbo.raw"}
    outcome: queue.Queue[Exception | None] = queue.Queue()

    def ask() -> None:
        with Session(store, 2 * _PROBE_SECONDS) as session:
            check_busy(session.post(f"{tap_url.rstrip('/')}/sync", data=query))

    def probe() -> None:
        try:
            with_retries(ask, url=tap_url, attempts=3, pause=0.25)
        except Exception as error:
            outcome.put(error)
        else:
            outcome.put(None)

    # In a thread, because no time-out of requests covers a name look-up that hangs.
    threading.Thread(target=probe, daemon=True).start()
    try:
        error = outcome.get(timeout=_PROBE_SECONDS)
    except queue.Empty:
        error = UnreachableError(
            f"{tap_url}: cannot be reached (no answer in {_PROBE_SECONDS:g} s). "
            "Rerun when it is back."
        )
    if error is not None:
        raise error


def _describe(error: Exception) -> TransientError:
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return TransientError("the transfer was truncated")
    causes = {
        "timed out": "timed out",
        "NameResolution": "its name cannot be resolved",
        "refused": "connection refused",
        "unreachable": "no route to it",
    }
    cause = next((v for k, v in causes.items() if k in str(error)), type(error).__name__)
    return TransientError(cause, down=True)
