from kronspec._workflow.job import job

with job(snakemake):
    from kronspec._workflow.sources import store_for
    from kronspec.studies.simulations.design import edges_from
    from kronspec.studies.simulations.hosts import draw_hosts

    params, store = snakemake.params, store_for(snakemake.config)
    hosts = draw_hosts(params.hosts, edges_from(params.wavelength), store, seed=params.seed)
    hosts.write(snakemake.output[0])
