from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.storage import write_table
    from kronspec.paper.studies.simulations.batch import Simulation
    from kronspec.paper.studies.simulations.control import control
    from kronspec.paper.studies.simulations.design import Design
    from kronspec.paper.studies.simulations.hosts import Hosts

    params = snakemake.params
    design, hosts = Design.from_config(params.design), Hosts.read(snakemake.input.hosts)
    simulations = [Simulation(name, case, design, hosts) for name, case in params.cases.items()]
    write_table(snakemake.output[0], control(simulations, params.datasets))
