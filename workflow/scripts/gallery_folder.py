from pathlib import Path

from kronspec._workflow.job import job

with job(snakemake):
    from kronspec._workflow.gallery import copy_folder
    from kronspec._workflow.sources import store_for

    copy_folder(Path(snakemake.output[0]), snakemake.params.sources, store_for(snakemake.config))
