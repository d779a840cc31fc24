from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.fors2.quality import write_quality_page
    from kronspec.fors2.stored import read_dataset

    inputs = snakemake.input
    spectra, photometry = read_dataset(inputs.spectra), read_dataset(inputs.photometry)
    write_quality_page(snakemake.output[0], spectra, photometry)
