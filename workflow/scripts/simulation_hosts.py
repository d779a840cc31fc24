from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.paper.studies.simulations.design import edges_from
    from kronspec.paper.studies.simulations.hosts import draw_hosts
    from kronspec.paper.workflow.sources import store_for

    params, store = snakemake.params, store_for(snakemake.config)
    hosts = draw_hosts(params.hosts, edges_from(params.wavelength), store, seed=params.seed)
    hosts.write(snakemake.output[0])
