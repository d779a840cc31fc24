"""The largest light curves that kronspec accepts, and files that it cannot decode."""

from collections.abc import Iterator
from contextlib import contextmanager

from kronspec.errors import KronspecError

CHANNELS, EXPOSURES, POINTS = 4096, 100_000, 30_000_000
_LONGEST_AXIS = 1_000_000
TEXT_BYTES = 200_000_000  # a table in memory takes ten times its size on disk


def check_readable(name: object, channels: int, exposures: int) -> None:
    """Call it before reading an array of this shape. Options can bin only what has been read."""
    if channels * exposures > POINTS or max(channels, exposures) > _LONGEST_AXIS:
        raise KronspecError(
            f"{name}: has {channels:,} channels × {exposures:,} exposures. The limits for reading "
            f"are {POINTS:,} points, and {_LONGEST_AXIS:,} along an axis. Save a part of it."
        )


def check_shape(name: object, channels: int, exposures: int) -> None:
    """Refuse light curves that are too large to fit, once they have been binned."""
    if channels > CHANNELS or exposures > EXPOSURES or channels * exposures > POINTS:
        raise KronspecError(
            f"{name}: has {channels:,} channels × {exposures:,} exposures. The limits of a fit are "
            f"{CHANNELS:,} channels, {EXPOSURES:,} exposures and {POINTS:,} points. "
            "Give --bin or --bin-time."
        )


@contextmanager
def decoding(path: object) -> Iterator[None]:
    """Around a library that decodes a binary file: damage makes it raise errors of any type."""
    try:
        yield
    except KronspecError:
        raise
    except Exception as error:
        raise KronspecError(
            f"{path}: is damaged or incomplete ({error}). Copy it again."
        ) from error
