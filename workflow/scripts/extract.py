from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import write_arrays
    from kronspec.paper.fors2.extraction import extract_night
    from kronspec.paper.fors2.manifest import verified_files

    params, files = snakemake.params, verified_files(snakemake.input.manifest)
    spectra = extract_night(snakemake.wildcards.night, files, params.night, params.settings)
    write_arrays(snakemake.output[0], spectra.assign_attrs(source=params.source))
