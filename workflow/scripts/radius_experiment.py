from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.data.storage import write_table
    from kronspec.studies.radius import experiment

    write_table(snakemake.output[0], experiment(*snakemake.params, nights=500, sampled=8))
