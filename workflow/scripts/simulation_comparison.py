from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import read_table, write_table
    from kronspec.paper.studies.simulations.comparison import compare

    summary = read_table(snakemake.input.summary)
    write_table(snakemake.output[0], compare(summary, snakemake.input.quoted))
