from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import write_arrays
    from kronspec.paper.studies.simulations.batch import Simulation
    from kronspec.paper.studies.simulations.design import Design
    from kronspec.paper.studies.simulations.hosts import Hosts

    params, wildcards = snakemake.params, snakemake.wildcards
    design, hosts = Design.from_config(params.design), Hosts.read(snakemake.input.hosts)
    first, last = map(int, wildcards.datasets.split("-"))
    simulation = Simulation(wildcards.simulation, params.case, design, hosts)
    write_arrays(snakemake.output[0], simulation.run(range(first, last + 1), nuts=params.nuts))
