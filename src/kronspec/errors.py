"""Errors that a user can act on. A message reads ``file: cause. Remedy.``"""

import difflib
from typing import Any


class KronspecError(Exception):
    """Bad input or a failed stage, explained well enough to need no traceback."""


class UnreachableError(KronspecError):
    """An outside service cannot be reached. Only this error lets another source stand in."""


def suggest(word: str, choices: Any) -> str:
    """The remedy for a misspelt name."""
    by_lower_case = {str(choice).lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Use one of: {', '.join(map(str, choices))}."
