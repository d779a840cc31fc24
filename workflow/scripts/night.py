from kronspec._workflow.job import job

with job(snakemake):
    from kronspec._workflow.sources import record_source, store_for
    from kronspec.data.published import read_published
    from kronspec.data.simulated import simulate_night

    name, params = snakemake.wildcards.night, snakemake.params
    if params.source == "published":
        curves = read_published(name, params.night, store_for(snakemake.config))
    else:
        curves = simulate_night(name, params.night, params.planet)
    curves.write(snakemake.output[0])
    record_source(name, params.source, params.night["sources"])
