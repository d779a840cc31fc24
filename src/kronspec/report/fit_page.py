"""One fit's report.html, from the notebook fit.ipynb."""

import os
import sys
import tempfile
from importlib.resources import as_file, files
from pathlib import Path

import jinja2
import papermill
from ipykernel.kernelspec import write_kernel_spec
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert import HTMLExporter

from kronspec.data.files import atomic, read_json


def write_report(folder: Path, path: Path) -> None:
    """A self-contained page from the files in an analysis folder."""
    summary = read_json(folder / "summary.json")
    with tempfile.TemporaryDirectory() as scratch, as_file(files(__package__) / "fit.ipynb") as book:
        executed = papermill.execute_notebook(
            book,
            None,
            parameters={"folder": os.fspath(folder)},
            progress_bar=False,
            start_timeout=300,
            km=_own_kernel(Path(scratch)),
            owns_km=True,
        )
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    body = exporter.from_notebook_node(executed)[0]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("kronspec.report", "."), autoescape=True)
    page = vars(pages.get_template("fit_sections.html").module)["page"](summary, body)
    with atomic(path) as partial:
        partial.write_text(page, encoding="utf-8")
