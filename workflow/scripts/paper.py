from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.paper.workflow.sources import store_for
    from kronspec.paper.workflow.typeset import typeset

    paths = Path(snakemake.input.main).parent, Path(snakemake.output[0]), Path(snakemake.log.tex)
    typeset(*paths, offline=store_for(snakemake.config).offline)
