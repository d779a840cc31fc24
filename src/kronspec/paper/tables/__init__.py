"""The manuscript's tables. Each module has a function ``build`` that returns LaTeX."""

from collections.abc import Mapping
from typing import Any

from kronspec.report.style import caveats


def notes_for(labels: Mapping[str, Any]) -> list[str]:
    """The caveats that go under a table."""
    return [rf"\textbf{{{'; '.join(found)}}}"] if (found := caveats(labels)) else []
