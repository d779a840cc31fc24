from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import write_table
    from kronspec.paper.studies.missing import run_batch

    write_table(
        snakemake.output[0], run_batch(int(snakemake.wildcards.batch), snakemake.params.size)
    )
