"""One fit's report.html, from the notebook fit.ipynb."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert import HTMLExporter
from traitlets.config import Config

from kronspec.data.files import atomic, read_json
from kronspec.report.templates import render

log = logging.getLogger(__name__)

NOTEBOOK = Path(__file__).with_name("fit.ipynb")


class _OwnKernel(AsyncKernelManager):
    """This very Python, whatever kernels the user has installed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def write_report(folder: Path, path: Path) -> None:
    """A self-contained page from the files in an analysis folder."""
    summary, notebook = read_json(folder / "summary.json"), _execute(folder)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in (output for output in cell.outputs if output.output_type == "stream"):
            log.info("%s", output.text)
        cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    page = render("page", summary, exporter.from_notebook_node(notebook)[0])
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _execute(folder: Path) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        return papermill.execute_notebook(
            NOTEBOOK,
            None,
            parameters={"folder": str(folder)},
            progress_bar=False,
            start_timeout=300,
            kernel_manager_class=_OwnKernel,
            # Sockets in a private folder: kernels that start together can race for a TCP port.
            config=Config(KernelManager={"transport": "ipc", "ip": f"{scratch}/kernel"}),
            extra_arguments=[f"--ipython-dir={scratch}"],
        )
