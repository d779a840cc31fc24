from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.studies.simulations.comparison import compare
    from kronspec.studies.storage import read_table, write_table

    write_table(snakemake.output[0], compare(read_table(snakemake.input[0])))
