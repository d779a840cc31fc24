from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import read_arrays, write_arrays
    from kronspec.paper.fors2.photometry import measure_night

    params, spectra = snakemake.params, read_arrays(snakemake.input[0])
    photometry = measure_night(
        spectra, params.stars, bins=params.bins, planet=params.planet, settings=params.settings
    )
    write_arrays(snakemake.output[0], photometry)
