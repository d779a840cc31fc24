"""The command ``kronspec``. It has no public Python names: the library does the same work."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from tqdm.contrib.logging import logging_redirect_tqdm

from kronspec._process import keep_freed_memory, prepare_process
from kronspec.cli.arguments import parser
from kronspec.errors import KronspecError


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    prepare_process(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "kronspec"))
    keep_freed_memory()
    log = logging.getLogger("kronspec")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing")  # news for its own users
    from kronspec.cli import commands  # only now: the settings above must precede NumPy and JAX

    try:
        with logging_redirect_tqdm([log]):
            getattr(commands, options.command)(options)
    except KronspecError as error:
        print(f"kronspec: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
