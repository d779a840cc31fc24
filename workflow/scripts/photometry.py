from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.fors2.photometry import measure_night
    from kronspec.fors2.stored import read_dataset, write_dataset

    params, spectra = snakemake.params, read_dataset(snakemake.input[0])
    photometry = measure_night(
        spectra, params.stars, bins=params.bins, planet=params.planet, settings=params.settings
    )
    write_dataset(snakemake.output[0], photometry)
