"""The command ``kronspec``. It has no public Python names: the library does the same work."""

import io
import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from tqdm.contrib.logging import logging_redirect_tqdm

from kronspec._caches import user_cache
from kronspec._process import prepare_for_fits, prepare_process
from kronspec.cli.arguments import parser
from kronspec.cli.interrupts import INTERRUPTED, handle_interrupts, leave
from kronspec.errors import KronspecError


def main(arguments: Sequence[str] | None = None) -> int:
    """Without ``arguments`` this is the process's own command line, and Ctrl-C ends the process."""
    if arguments is None:
        handle_interrupts()
    try:
        _run(parser().parse_args(arguments))
    except (KronspecError, OSError) as error:
        print(f"kronspec: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("kronspec: out of memory. Bin the light curves, or get more.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return leave() if arguments is None else INTERRUPTED
    return 0


def _run(options: Namespace) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that are not UTF-8
    prepare_process(user_cache() / "kronspec")
    if options.command in ("fit", "example", "check"):
        prepare_for_fits()
    log = logging.getLogger("kronspec")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing")  # news for its own users
    warnings.filterwarnings("ignore", r"Error \w+ persistent compilation cache")  # only slower
    from kronspec.cli import commands  # only now: the settings above must precede NumPy and JAX

    with logging_redirect_tqdm([log]):
        getattr(commands, options.command)(options)
