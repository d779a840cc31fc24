"""One fit's report.html, from the notebook fit.ipynb."""

import logging
import os
import shlex
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert import HTMLExporter
from traitlets.config import Config

from kronspec.checks.stored import StoredFit
from kronspec.data.files import atomic
from kronspec.data.folders import REPORT, UNCONVERGED, claim
from kronspec.data.marks import MARK, is_ours
from kronspec.errors import KronspecError
from kronspec.report.templates import render

log = logging.getLogger(__name__)

NOTEBOOK = Path(__file__).with_name("fit.ipynb")
_LONGEST_FOR_SOCKETS = 70  # bytes of a folder's path; a socket's whole path may have 103


class _OwnKernel(AsyncKernelManager):
    """This very Python, whatever kernels the user has installed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def write_report(folder: Path) -> Path:
    """A self-contained page from the files in an analysis folder."""
    path, fit = folder / REPORT, StoredFit(folder)
    with claim(folder, [REPORT]):
        fit.check_whole()
        try:
            page = _page(fit)
            with atomic(path) as scratch:
                scratch.write_text(page, encoding="utf-8")
        except Exception as error:
            cause = (str(error).strip() or repr(error)).splitlines()[-1]
            raise KronspecError(
                f"{path}: cannot be made ({cause}). The results in {folder} are safe: remove the "
                f"cause, then run `kronspec report {shlex.quote(str(folder))}`."
            ) from error
    return path


def _page(fit: StoredFit) -> str:
    notebook = _execute(fit.folder)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in (output for output in cell.outputs if output.output_type == "stream"):
            log.info("%s", output.text)
        cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    body = exporter.from_notebook_node(notebook)[0]
    return render("page", fit.summary, body, MARK, is_ours(fit.folder / UNCONVERGED))


def _execute(folder: Path) -> Any:
    too_long = len(os.fsencode(tempfile.gettempdir())) > _LONGEST_FOR_SOCKETS
    with tempfile.TemporaryDirectory(dir="/tmp" if too_long else None) as scratch:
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
