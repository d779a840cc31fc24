from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.paper.fors2.manifest import write_manifest

    write_manifest(snakemake.output[0], [Path(file) for file, *_ in snakemake.params.files])
