"""What every rule's script needs: a log, a share of the machine, and errors without tracebacks."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kronspec._process import prepare_process
from kronspec.errors import KronspecError

log = logging.getLogger("kronspec")

prepare_process(Path(".cache/jax"))  # on import, so that scripts import this module first


def use_device(device: str) -> None:
    """Call it before importing JAX, which would take any GPU and three quarters of its memory."""
    os.environ["JAX_PLATFORMS"] = {"cpu": "cpu", "gpu": "cuda,cpu"}[device]
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Send the library's messages to the rule's log, and its warnings to the terminal too."""
    os.environ["PJRT_NPROC"] = str(snakemake.threads)  # the size of JAX's thread pool
    use_device(snakemake.config.get("device", "cpu"))
    to_file = logging.FileHandler(snakemake.log[0], mode="w", encoding="utf-8")
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    to_terminal = logging.StreamHandler()
    to_terminal.setLevel(logging.WARNING)
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").addHandler(to_file)
    log.setLevel(logging.INFO)
    log.propagate = False
    log.handlers = [to_file, to_terminal]
    log.info("Rule %s makes %s", snakemake.rule, ", ".join(snakemake.output))
    try:
        yield
    except KronspecError as error:
        log.error("\n%s\n", error)
        sys.exit(1)
    except Exception:
        log.exception("Unexpected failure")
        sys.exit(1)
    log.info("Done")
