from kronspec._workflow.job import job

with job(snakemake):
    from kronspec._workflow.sources import store_for
    from kronspec._workflow.spectra import retrieve_entry
    from kronspec.data.files import write_json

    params, store = snakemake.params, store_for(snakemake.config)
    write_json(snakemake.output[0], retrieve_entry(params.entry, params.planet, store))
