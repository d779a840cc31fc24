"""A web page of figures and tables, in one file."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from kronspec.data.files import atomic

_TEMPLATE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{{ title }}</title>
<style>
body { font: 15px/1.5 sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
img { max-width: 100% } th, td { padding: 0.1em 0.7em; text-align: left }
</style>
<h1>{{ title }}</h1>
{% for heading, text, rows, image in sections %}
<h2>{{ heading }}</h2><p>{{ text }}</p>
{% if rows %}<table><tr>{% for key in rows[0] %}<th>{{ key }}</th>{% endfor %}</tr>
{% for row in rows %}<tr>{% for cell in row.values() %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table>{% endif %}
{% if image %}<img alt="{{ heading }}" src="data:image/png;base64,{{ image }}">{% endif %}
{% endfor %}</html>
"""

Section = tuple[str, str, list[dict[str, Any]], Figure | None]
"""A heading, a paragraph, the rows of a table, and a figure."""


def write_page(path: str | Path, title: str, sections: Sequence[Section]) -> None:
    """Store the page. Each figure carries the title, so that it keeps it when copied."""
    drawn = [(*rest, figure and _encode(figure, title)) for *rest, figure in sections]
    html = jinja2.Template(_TEMPLATE, autoescape=True).render(title=title, sections=drawn)
    with atomic(path) as scratch:
        scratch.write_text(html, encoding="utf-8")


def _encode(figure: Figure, title: str) -> str:
    figure.suptitle(title, fontsize="medium", parse_math=False)
    figure.savefig(image := io.BytesIO(), format="png", dpi=90)
    return base64.b64encode(image.getvalue()).decode()
