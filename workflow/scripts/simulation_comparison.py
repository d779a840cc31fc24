from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.studies.simulations.comparison import compare
    from kronspec.studies.storage import read_table, write_table

    summary = read_table(snakemake.input.summary)
    write_table(snakemake.output[0], compare(summary, snakemake.input.quoted))
