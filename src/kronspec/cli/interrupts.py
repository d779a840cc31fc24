"""Ctrl-C ends the command promptly. Results are written so that it may end at any point."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any, NoReturn

INTERRUPTED = 130
_GRACE = 3.0  # seconds in which to tidy up


def handle_interrupts() -> None:
    """Raise KeyboardInterrupt as usual, but leave even if something holds it up or swallows it."""

    def interrupt(*_: Any) -> None:
        threading.Timer(_GRACE, leave).start()
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def leave() -> NoReturn:
    """Skip Python's shutdown, which waits for JAX's compiler and then crashes under it."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        print("\nkronspec: interrupted.", file=sys.stderr, flush=True)
    os._exit(INTERRUPTED)
