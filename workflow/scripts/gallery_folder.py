from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.paper.workflow.gallery import copy_folder
    from kronspec.paper.workflow.sources import store_for

    copy_folder(Path(snakemake.output[0]), snakemake.params.sources, store_for(snakemake.config))
