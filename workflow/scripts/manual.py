from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.paper.workflow.manual import build_site

    executed = [Path(path) for path in (*snakemake.input.notebooks, *snakemake.input.optional)]
    build_site(Path(snakemake.params.root), executed, Path(snakemake.output[0]))
    print(f"The manual is {Path(snakemake.output[0], 'index.html').resolve()}")
