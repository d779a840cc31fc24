from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import read_arrays
    from kronspec.paper.fors2.quality import write_quality_page

    inputs = snakemake.input
    spectra, photometry = read_arrays(inputs.spectra), read_arrays(inputs.photometry)
    write_quality_page(snakemake.output[0], spectra, photometry)
