from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import write_json
    from kronspec.paper.workflow.sources import store_for
    from kronspec.paper.workflow.spectra import retrieve_entry

    params, store = snakemake.params, store_for(snakemake.config)
    write_json(snakemake.output[0], retrieve_entry(params.entry, params.planet, store))
