"""Errors that a user can act on. A message reads ``file: cause. Remedy.``"""


class KronspecError(Exception):
    """Bad input or a failed stage, explained well enough to need no traceback."""


class UnreachableError(KronspecError):
    """An outside service cannot be reached. Only this error lets another source stand in."""
