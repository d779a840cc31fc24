import os
import tempfile

from kronspec.paper.workflow.job import job

with job(snakemake), tempfile.TemporaryDirectory() as private:
    import papermill
    from traitlets.config import Config

    del os.environ["MPLBACKEND"]  # so that the kernel keeps its figures in the notebook
    if packages := snakemake.input.get("packages"):
        paths = [os.environ.get("PYTHONPATH"), os.path.realpath(packages)]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # The kernel opens no port, which the other users of a cluster's node could reach.
    sockets = Config({"KernelManager": {"transport": "ipc", "ip": f"{private}/kernel"}})
    papermill.execute_notebook(
        snakemake.input.notebook,
        snakemake.output.notebook,
        dict(snakemake.params),
        kernel_name="python3",
        progress_bar=False,
        config=sockets,
    )
