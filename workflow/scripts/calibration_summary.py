from kronspec.paper.workflow.job import job

with job(snakemake):
    from astropy.table import vstack

    from kronspec.data.storage import read_table, write_table
    from kronspec.paper.studies.calibration.summary import summarise

    fits = vstack([read_table(path) for path in snakemake.input])
    write_table(snakemake.output.fits, fits)
    write_table(snakemake.output.summary, summarise(fits))
