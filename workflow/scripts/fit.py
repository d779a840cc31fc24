from pathlib import Path

from kronspec._process import keep_freed_memory
from kronspec._workflow.job import job

with job(snakemake):
    keep_freed_memory()
    from kronspec._workflow.fits import run_fit

    folder = Path(snakemake.output.summary).parent
    run_fit(folder, snakemake.params.settings, snakemake.params.inputs, snakemake.threads)
