"""The HTML of a fit's report. Every value that goes into it is escaped."""

from typing import Any

import jinja2

from kronspec.report.words import result_words, term_title, term_words

_PAGES = jinja2.Environment(loader=jinja2.PackageLoader("kronspec.report", "."), autoescape=True)
_PAGES.filters |= {each.__name__: each for each in (result_words, term_title, term_words)}


def render(macro: str, *arguments: Any) -> str:
    """Call a macro of templates.html."""
    return str(getattr(_PAGES.get_template("templates.html").module, macro)(*arguments))
