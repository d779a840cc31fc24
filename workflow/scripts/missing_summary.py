from kronspec.paper.workflow.job import job

with job(snakemake):
    from astropy.table import vstack

    from kronspec.data.files import write_json
    from kronspec.data.storage import read_table
    from kronspec.paper.studies.missing import summarise

    write_json(snakemake.output[0], summarise(vstack([read_table(p) for p in snakemake.input])))
